"""Turning a class, an instance, a factory or a plain function into fresh, seeded estimators."""

import copy
import inspect
import pkgutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench.core.contracts import Method
from rsbench.core.parameters import REQUIRED, Parameter, check_names, parameters_of, takes_any_keyword
from rsbench.core.path_choice import OUTSIDE_RULES
from rsbench.core.samples import BINARY, CONTINUOUS, Array
from rsbench.errors import UsageError, describe

_SUPPLIED = ("random_state", "rng", "truth", "groups")
_PLUGIN_RULES = ("default", "bic", "gic", "cv", "cv-1se", *OUTSIDE_RULES)


class FunctionRegressor(RegressorMixin, BaseEstimator):
    """A function of X and y as a regressor.

    The function returns p + 1 coefficients with the intercept first, p slopes, a pair (intercept, slopes), or a
    function that predicts. If it names ``rng`` or ``random_state``, it gets a seeded generator or the seed. For a
    binary response, a function that predicts gives the probabilities of the class 1.
    """

    response: str | None = None

    def __init__(self, function: Callable[..., Any], params: Mapping[str, Any] | None = None, random_state: Any = None):
        self.function = function
        self.params = params
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, **needs: Any) -> Self:
        matrix, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_all_finite="allow-nan")
        wanted = parameters_of(self.function)
        if "rng" in wanted:
            needs["rng"] = np.random.default_rng(self.random_state)
        if "random_state" in wanted:
            needs["random_state"] = self.random_state
        result = self.function(matrix, response, **{**needs, **(self.params or {})})
        if callable(result):
            self.predictor_ = result
            if self.response == BINARY:
                self.predict_proba = result
            return self
        if isinstance(result, tuple) and len(result) == 2:
            result = np.append(*result)
        coef = np.asarray(result, dtype=np.float64).squeeze()
        p = matrix.shape[1]
        if result is None or coef.ndim > 1 or coef.size not in (p, p + 1):
            got = "None" if result is None else f"shape {coef.shape}"
            raise ValueError(f"the function returned {got}, but {p + 1} coefficients are needed, the intercept first")
        self.coef_ = coef.ravel()[-p:]
        self.intercept_ = float(coef.flat[0]) if coef.size > p else 0.0
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        matrix = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return self.predictor_(matrix) if hasattr(self, "predictor_") else matrix @ self.coef_ + self.intercept_


def import_regressor(path: str) -> Any:
    """The regressor class at an import path. Anything else there is a `UsageError`."""
    try:
        target = pkgutil.resolve_name(path)
    except Exception as error:
        raise UsageError(f"cannot import the method '{path}': {describe(error)}") from None
    # A study file is data. It may name an estimator, but not have any function called.
    if not (inspect.isclass(target) and hasattr(target, "fit") and hasattr(target, "get_params")):
        raise UsageError(f"'{path}' is not a scikit-learn regressor class")
    return target


def is_instance(target: Any) -> bool:
    return not inspect.isclass(target) and hasattr(target, "fit")


def _is_fit_function(target: Any) -> bool:
    if inspect.isclass(target) or is_instance(target):
        return False
    leading = list(parameters_of(target).values())[:2]
    return len(leading) == 2 and all(parameter.default is REQUIRED for parameter in leading)


def method_parameters(method: Method) -> dict[str, Parameter]:
    """The parameters that a study may set, with the defaults that the entry gives them."""
    target = method.estimator
    if is_instance(target):
        values = target.get_params() if hasattr(target, "get_params") else {}
        parameters = {name: Parameter(name, value, Any, None) for name, value in values.items()}
    elif not callable(target):
        raise UsageError(f"{target!r:.80} is not a regressor or a function of X and y")
    elif _is_fit_function(target):
        parameters = {
            name: p for name, p in list(parameters_of(target).items())[2:] if name not in (*_SUPPLIED, *method.needs)
        }
    else:
        parameters = dict(parameters_of(target))
    for name, value in method.params.items():
        old = parameters.get(name, Parameter(name, value, Any, None))
        parameters[name] = Parameter(name, value, old.annotation, old.adapter)
    return parameters


@dataclass(frozen=True, eq=False)
class Recipe:
    """Builds one method's estimator.

    Attributes
    ----------
    seeded : the ``random_state`` parameters that the harness sets
    tuning : the rule by which the harness chooses from the estimator's ``coef_path_``, if it does
    path_key : equal for the methods that differ only in that, and so share one fit
    imputes : whether the harness fills in missing cells for it
    response : the only kind that it takes. If None, the estimator's own ``response`` is set to the sample's.
    """

    target: Any
    params: Mapping[str, Any]
    needs: tuple[str, ...] = ()
    seeded: tuple[str, ...] = ()
    tuning: str | None = None
    path_key: str | None = None
    imputes: bool = False
    response: str | None = None

    def build(self, seed: int | None = None, response: str | None = None) -> Any:
        if is_instance(self.target):
            model = clone(self.target, safe=False)
            model = model.set_params(**self.params) if self.params else model
        else:
            # A fit may modify a list or an estimator that it was given.
            simple = all(isinstance(value, str | int | float | None) for value in self.params.values())
            model = self.target(**(self.params if simple else copy.deepcopy(self.params)))
        if (response or self.response) == BINARY and getattr(model, "response", "") is None:
            model.response = BINARY
        if seed is not None:
            for name in self.seeded:
                if name == "random_state":
                    model.random_state = seed
                else:
                    model.set_params(**{name: seed})
        return model


def _plugin_rule(rule: Any) -> str | None:
    if rule not in _PLUGIN_RULES:
        raise UsageError(
            f"tuning = {rule!r:.80} is not valid. The method has no such parameter of its own, so it can only keep its "
            "'default' choice, or be tuned on its coef_path_ by "
            f"{', '.join(_PLUGIN_RULES[1:])}."
        )
    return None if rule == "default" else rule


def _needs(method: Method, model: Any) -> tuple[str, ...]:
    """The method's needs, and what its own ``tuning`` calls for if ``fit`` takes it."""
    rule = getattr(model, "tuning", None)
    wanted = {**OUTSIDE_RULES, "cv": "groups", "cv-1se": "groups"}.get(rule) if isinstance(rule, str) else None
    is_taken = wanted is not None and wanted in inspect.signature(model.fit).parameters
    return tuple(dict.fromkeys((*method.needs, *[wanted or ""] * is_taken)))


def _response_of(model: Any) -> str | None:
    """An estimator whose ``response`` is None takes either kind."""
    if getattr(model, "response", "") is None:
        return None
    with suppress(Exception):
        if get_tags(model).estimator_type == "classifier":
            return BINARY
    return BINARY if hasattr(model, "predict_proba") else CONTINUOUS


def _check_parameters(model: Any) -> None:
    """By scikit-learn's own check, which is private. Without it, a bad value shows as an error in each fit."""
    check = getattr(model, "_validate_params", None)
    if check and hasattr(model, "_parameter_constraints") and not inspect.signature(check).parameters:
        check()


def make_recipe(method: Method, overrides: Mapping[str, Any]) -> Recipe:
    """Check the parameters and build the estimator once, so that a mistake shows before anything runs."""
    known = method_parameters(method)
    target = method.estimator
    params = {**method.params, **overrides}
    open_ended = not is_instance(target) and takes_any_keyword(target)
    tuning = None
    if (
        "tuning" in params
        and "tuning" not in known
        and (not open_ended or params["tuning"] in ("default", *OUTSIDE_RULES))
    ):
        tuning = _plugin_rule(params.pop("tuning"))
    check_names([name for name in params if name in known or not open_ended], known)
    for name in params.keys() & known.keys():
        known[name].check(params[name])
    if _is_fit_function(target):
        target = FunctionRegressor(target, params)
        params = {}
    try:
        model = Recipe(target, params).build()
        _check_parameters(model)
        names = list(model.get_params()) if hasattr(model, "get_params") else list(getattr(model, "__dict__", ()))
    except Exception as error:
        raise UsageError(str(error) if isinstance(error, ValueError) else describe(error)) from None
    if not callable(getattr(model, "fit", None)):
        raise UsageError(f"{type(model).__name__} is not a regressor: it has no fit method")
    seeded = tuple(name for name in names if name.split("__")[-1] == "random_state" and name not in overrides)
    return Recipe(
        target, params, _needs(method, model), seeded, tuning, response=method.response or _response_of(model)
    )
