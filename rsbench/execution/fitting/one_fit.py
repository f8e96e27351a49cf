"""Fits one method to one sample, checks that what it returns keeps the contract, and scores it."""

import copy
import json
import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsbench.core.adapters import FunctionRegressor, Recipe
from rsbench.core.contracts import Metric
from rsbench.core.gaps import filled
from rsbench.core.linear_part import is_classifier, may_predict_otherwise, predicts_linearly, recover_coefficients
from rsbench.core.path_choice import OUTSIDE_RULES
from rsbench.core.samples import (
    BINARY,
    NO_PROBABILITIES,
    OWN_PREDICT,
    REPORTED_SUPPORT,
    SUPPORT_THRESHOLD,
    WHOLE_SUPPORT,
    Array,
    Fit,
    Sample,
)
from rsbench.core.software import BUILT_IN
from rsbench.core.stages import stage
from rsbench.errors import NotApplicable, describe
from rsbench.execution.fitting.path_rules import Choice, choose
from rsbench.execution.fitting.process_state import kept_state, seed_globals
from rsbench.storage.fit_row import pack, unpack


class BadFit(ValueError):
    """The method returned, but broke the contract."""


def _linear_part(model: Any, prefix: str, p: int) -> tuple[Array | None, float]:
    slopes = getattr(model, f"{prefix}coef_", None)
    if slopes is None:
        return None, math.nan
    slopes = np.array(slopes, dtype=np.float64)
    intercept = getattr(model, f"{prefix}intercept_", 0.0)
    if slopes.shape not in ((p,), (1, p), (p, 1)):
        raise BadFit(f"{prefix}coef_ has shape {slopes.shape}, but X has {p} columns")
    if not isinstance(intercept, float):
        if np.size(intercept) != 1:
            raise BadFit(f"{prefix}intercept_ has shape {np.shape(intercept)}, but it must be one number")
        intercept = float(np.ravel(intercept)[0])
    if not (math.isfinite(intercept) and np.count_nonzero(np.isfinite(slopes)) == p):
        raise BadFit(f"{prefix}coef_ or {prefix}intercept_ holds NaN or infinity")
    return slopes.ravel(), intercept


def _note_support(fit: Fit, sample: Sample) -> None:
    """Only one boolean for each column counts. Other estimators use the name for rows, as support vectors do."""
    reported = getattr(fit.model, "support_", None)
    if fit.coef is None or not isinstance(reported, np.ndarray | list | tuple):
        return
    mask = np.asarray(reported)
    if mask.dtype == bool and mask.shape == fit.coef.shape and (mask != (np.abs(fit.coef) > SUPPORT_THRESHOLD)).any():
        fit.diagnostics = {**fit.diagnostics, REPORTED_SUPPORT: np.flatnonzero(mask).tolist()}
        if sample.screened is not None:
            fit.diagnostics[WHOLE_SUPPORT] = np.flatnonzero(sample.screened)[mask].tolist()


def _unchanged(given: Array, original: Array) -> bool:
    return given.shape == original.shape and given.tobytes() == original.tobytes()


def _supply(need: str, sample: Sample) -> Any:
    if need == "truth" and need not in sample.offers:
        raise NotApplicable("it needs the true coefficients, and this design has none")
    return tuple(part.copy() for part in sample.validation_rows) if need == "validation" else getattr(sample, need)


def _is_coefficients(model: Any) -> bool:
    return isinstance(model, FunctionRegressor) and hasattr(model, "coef_")


def _bridged_seconds(model: Any) -> float | None:
    """The time inside R, as rsbench's bridge measured it. No other class is believed, nor one that borrows its name."""
    kind = type(model)
    is_ours = kind.__module__.partition(".")[0] in BUILT_IN
    is_ours = is_ours and getattr(sys.modules.get(kind.__module__), kind.__name__, None) is kind
    return vars(model).get("seconds_") if is_ours else None


def _own_fit(recipe: Recipe, sample: Sample, seed: int) -> tuple[Fit, float]:
    if recipe.response not in (None, sample.response):
        raise NotApplicable(f"it is for a {recipe.response} response")
    if sample.response == BINARY and sample.y.min() == sample.y.max():
        raise NotApplicable("the training rows have only one class")
    start = perf_counter()
    sample = filled(sample) if recipe.imputes and sample.has_gaps else sample
    imputing = perf_counter() - start
    needs = {name: _supply(name, sample) for name in recipe.needs}
    # Read-only arrays stop most writes. Copies contain those that compiled code makes regardless.
    X = sample.X.copy()
    y = sample.y.copy()
    X.flags.writeable = y.flags.writeable = False
    model = recipe.build(seed, sample.response)
    seed_globals(seed)
    with kept_state():
        start = perf_counter()
        model.fit(X, y, **needs)
        seconds = perf_counter() - start
    if not (_unchanged(X, sample.X) and _unchanged(y, sample.y)):
        raise BadFit("the method wrote to its input")
    p = sample.X.shape[1]
    fit = Fit(
        *_linear_part(model, "", p), *_linear_part(model, "initial_", p), getattr(model, "diagnostics_", {}), model
    )
    if is_classifier(model) and not hasattr(model, "predict_proba"):
        fit.diagnostics = {**fit.diagnostics, NO_PROBABILITIES: True}
    if fit.coef is None:
        if not (hasattr(model, "predict") or is_classifier(model)):
            raise BadFit("the fitted method has neither coef_ nor predict")
        with kept_state():
            fit.predict(sample.X)
            fit.coef, fit.intercept = recover_coefficients(model, sample.X) or (None, math.nan)
    if fit.coef is not None and may_predict_otherwise(model) and not _is_coefficients(model):
        fit._asks_model = True
        with kept_state():
            if not predicts_linearly(model, sample.X, fit.coef, fit.intercept):
                fit.diagnostics = {**fit.diagnostics, OWN_PREDICT: True}
    _note_support(fit, sample)
    fit._is_imputed = recipe.imputes
    return fit, imputing + (_bridged_seconds(model) or seconds)


@dataclass(frozen=True)
class _Shared:
    """As a stage's argument, it is equal for all the tunings of one method."""

    key: str
    recipe: Recipe = field(compare=False)


def _shared_fit(shared: _Shared, sample: Sample, seed: int) -> tuple[Fit, list[Warning]]:
    with warnings.catch_warnings(record=True) as caught:
        fit, _ = _own_fit(shared.recipe, sample, seed)
    return fit, [record.message for record in caught if isinstance(record.message, Warning)]


def _path_of(model: Any, rule: str, p: int) -> Array:
    path = np.asarray(getattr(model, "coef_path_", ()), dtype=np.float64)
    if path.ndim != 2 or path.shape[1] != p + 1 or not len(path):
        actual = f"shape {path.shape}" if hasattr(model, "coef_path_") else "none"
        raise BadFit(
            f"tuning = '{rule}' needs a coef_path_ of shape (L, {p + 1}), intercept first, but it has {actual}"
        )
    if not np.isfinite(path).all():
        raise BadFit("coef_path_ holds NaN or infinity")
    return path


def _fold_path(shared: _Shared, sample: Sample, seed: int, rows: NDArray[np.bool_]) -> Array:
    by_row = {name: getattr(sample, name) for name in ("X", "y", "groups", "contaminated")}
    part = replace(sample, **{name: values[rows] for name, values in by_row.items() if values is not None})
    return _path_of(_own_fit(shared.recipe, part, seed)[0].model, "cv", sample.X.shape[1])


def _tuned(fit: Fit, path: Array, choice: Choice) -> Fit:
    """The chosen fit on the model's path, with a copy of the model that holds it."""
    selected = choice.selected
    slopes = path[selected, 1:].copy()
    intercept = float(path[selected, 0])
    model = copy.copy(fit.model)
    vars(model).update(coef_=slopes, intercept_=intercept, selected_=selected)
    vars(model).update(criterion_=choice.criterion, criterion_errors_=choice.errors)
    # Those belong to another fit.
    for name in ("outliers_", "support_", "intervals_"):
        vars(model).pop(name, None)
    diagnostics = {**fit.diagnostics, "selected": selected, "endpoint": selected in (0, len(path) - 1)}
    for name in (REPORTED_SUPPORT, WHOLE_SUPPORT, OWN_PREDICT):
        diagnostics.pop(name, None)
    return Fit(slopes, intercept, fit.initial_coef, fit.initial_intercept, diagnostics, model)


def fit_sample(recipe: Recipe, sample: Sample, seed: int) -> tuple[Fit, float]:
    """The fit, and the seconds that it took. Raises whatever the method raises, or ``BadFit``."""
    if not (recipe.path_key or recipe.tuning):
        return _own_fit(recipe, sample, seed)
    evidence = _supply(OUTSIDE_RULES[recipe.tuning], sample) if recipe.tuning in OUTSIDE_RULES else None
    start, shared = perf_counter(), _Shared(recipe.path_key or "", recipe)
    fit, caught = stage(_shared_fit, shared, sample, seed)
    for warning in caught:
        warnings.warn(warning, stacklevel=2)
    if recipe.tuning:
        path = _path_of(fit.model, recipe.tuning, sample.X.shape[1])
        fold_path = partial(stage, _fold_path, shared, sample, seed)
        whole = filled(sample) if sample.has_gaps else sample
        fit = _tuned(fit, path, choose(recipe.tuning, path, whole, seed, evidence, fold_path))
    return fit, perf_counter() - start


def widened(slopes: Array | None, sample: Sample) -> Array | None:
    """Slopes as they are stored: for all of a data set's columns, also where a screen has left some out."""
    if slopes is None or sample.screened is None:
        return slopes
    whole = np.zeros(sample.screened.size)
    whole[sample.screened] = slopes
    return whole


def narrowed(packed: bytes | None, sample: Sample) -> tuple[Array | None, float]:
    """Stored slopes for the sample's own columns, and the intercept."""
    slopes, intercept = unpack(packed)
    return slopes if slopes is None or sample.screened is None else slopes[sample.screened], intercept


def score(fit: Fit, sample: Sample, metrics: Sequence[Metric]) -> tuple[tuple[float, ...], dict[str, str]]:
    """Each metric's value, NaN where it does not apply, and the errors of those that failed."""
    # Coefficients alone cannot predict a row with gaps.
    if sample.has_gaps and (fit._is_imputed or (fit.coef is not None and not fit._asks_model)):
        sample = filled(sample)
    held = {"coef": fit.coef, "linear": fit.coef, "initial": fit.initial_coef, "model": fit.model}
    offers = sample.offers.union([name for name, value in held.items() if value is not None])
    values = []
    errors = {}
    for metric in metrics:
        value = math.nan
        if offers.issuperset(metric.needs) and metric.response in (None, sample.response):
            try:
                if "linear" in metric.needs and not fit.is_linear:
                    raise BadFit("it needs predictions that are X @ coef_ + intercept_, and this method's are not")
                result = metric.score(fit, sample)
                value = math.nan if result is None else float(result)
                if result is not None and not math.isfinite(value):
                    raise ValueError(f"its value is {value}")
            except Exception as error:
                value = math.nan
                errors[metric.name] = str(error) if isinstance(error, BadFit) else describe(error)
        values.append(value)
    return tuple(values), errors


def in_original_units(fit: Fit, sample: Sample) -> bytes | None:
    scaling = sample.scaling
    if scaling is None or fit.coef is None:
        return None
    slopes = fit.coef * scaling.y_scale / scaling.x_scale
    return pack(
        scaling.y_center + scaling.y_scale * fit.intercept - float(slopes @ scaling.x_center), widened(slopes, sample)
    )


def path_digest(fit: Fit) -> dict[str, Any]:
    """For a plot: the slopes along a model's path, of the 40 columns that matter most at its end or in the fit."""
    path = np.asarray(getattr(fit.model, "coef_path_", ()), dtype=np.float64)
    if fit.coef is None or path.ndim != 2 or path.shape[1] != fit.coef.size + 1 or not np.isfinite(path).all():
        return {}
    largest = np.abs(path[:, 1:]).max(axis=0, initial=0.0)
    columns = np.lexsort((-largest, -np.abs(fit.coef)))[: min(40, np.count_nonzero(largest))]
    nearest = int(np.argmin(np.abs(path[:, 1:] - fit.coef).sum(axis=1)))
    selected = int(getattr(fit.model, "selected_", nearest))
    return {"path": {"columns": columns, "slopes": path[:, columns + 1].T.round(6), "selected": selected}}


_ENCODER = json.JSONEncoder(default=lambda value: value.tolist() if hasattr(value, "tolist") else repr(value))


def encode_diagnostics(diagnostics: Mapping[str, Any]) -> str:
    return _ENCODER.encode(dict(diagnostics)) if diagnostics else ""
