"""A conformance kit for method authors: the contract that the harness relies on, and statistical behaviour."""

import pickle
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import cloudpickle
import numpy as np

from rsbench.core.adapters import FunctionRegressor, Recipe
from rsbench.core.linear_part import predictions_of, recover_coefficients
from rsbench.core.registry import load_registry
from rsbench.core.samples import BINARY, Array, Truth
from rsbench.errors import NotApplicable, UsageError, describe
from rsbench.planning.methods import plan_method
from rsbench.workflows.arguments import File, as_files

# Errors have unit variance. Fits count as equal within a twentieth of that, which allows for a random search.
_EQUAL = 0.05


class Unmet(Exception):
    """What a check found, when it is not what it looked for."""


@dataclass(frozen=True)
class Finding:
    kind: Literal["contract", "behaviour"]
    name: str
    outcome: Literal["pass", "fail", "yes", "no", "n/a"]
    detail: str


@dataclass(frozen=True)
class Conformance:
    method: str
    findings: list[Finding]

    @property
    def failures(self) -> list[Finding]:
        """The broken parts of the contract. Behaviour is information, and never fails."""
        return [finding for finding in self.findings if finding.outcome == "fail"]

    def outcome(self, name: str) -> str:
        return next(finding.outcome for finding in self.findings if finding.name == name)

    def assert_ok(self) -> None:
        """For a test: raise ``AssertionError`` if the contract is broken."""
        if self.failures:
            lines = "".join(f"\n  {finding.name}: {finding.detail}" for finding in self.failures)
            raise AssertionError(f"{self.method} breaks the contract:{lines}")


class Trial:
    """A method, and a linear sample with three signals to try it on."""

    def __init__(self, recipe: Recipe, n: int, p: int) -> None:
        rng = np.random.default_rng(1)
        self.recipe = recipe
        self.beta = np.resize([3, 1.5, 0, 0, 2, *[0] * p], p).astype(np.float64)
        self.X = rng.standard_normal((n, p))
        self.noise = rng.standard_normal(n)
        self.y = self.X @ self.beta + self.noise
        if recipe.response == BINARY:
            # With such slopes, the noise would hardly change a label.
            self.beta /= 2
            self.y = (self.X @ self.beta + rng.logistic(size=n) > 0).astype(np.float64)

    def fit(self, X: Array, y: Array, beta: Array | None = None) -> Any:
        offered: dict[str, Any] = {"truth": Truth(self.beta if beta is None else beta), "groups": None}
        offered |= {"contaminated": np.zeros(len(y), bool), "validation": (X, y)}
        model = self.recipe.build(seed=7)
        model.fit(X, y, **{name: offered[name] for name in self.recipe.needs})
        return model

    def surface(self, X: Array, y: Array, at: Array | None = None, beta: Array | None = None) -> Array:
        return _predict(self.fit(X.copy(), y.copy(), beta), X if at is None else at)

    def error(self, fitted: Array) -> float:
        return _gap(fitted, self.X @ self.beta)


def _predict(model: Any, X: Array) -> Array:
    if hasattr(model, "predict"):
        return predictions_of(model, X).ravel()
    return X @ np.ravel(model.coef_) + np.ravel(getattr(model, "intercept_", 0.0))


def _gap(left: Array, right: Array) -> float:
    return float(np.sqrt(np.mean((left - right) ** 2)))


def _require(condition: Any, complaint: str) -> None:
    if not condition:
        raise Unmet(complaint)


def _shapes(trial: Trial) -> str:
    n, p = trial.X.shape
    model = trial.fit(trial.X.copy(), trial.y.copy())
    _require(hasattr(model, "coef_") or hasattr(model, "predict"), "it has neither coef_ nor predict")
    if hasattr(model, "coef_"):
        _require(
            np.shape(model.coef_) in ((p,), (1, p), (p, 1)), f"coef_ has shape {np.shape(model.coef_)}, not ({p},)"
        )
        _require(np.size(getattr(model, "intercept_", 0.0)) == 1, "intercept_ is not one number")
    if hasattr(model, "predict"):
        shape = np.shape(model.predict(trial.X[: n // 2].copy()))
        _require(shape in ((n // 2,), (n // 2, 1)), f"predict gave shape {shape} for {n // 2} rows")
    if hasattr(model, "coef_"):
        return ""
    if recover_coefficients(model, trial.X):
        return "no coef_, but it is linear, so its coefficients are recovered from predict"
    return "no coef_ and not linear, so it gets only the prediction metrics"


def _finite(trial: Trial) -> str:
    model = trial.fit(trial.X.copy(), trial.y.copy())
    for name in ("coef_", "intercept_"):
        _require(np.isfinite(getattr(model, name, 0.0)).all(), f"{name} holds NaN or infinity")
    _require(np.isfinite(_predict(model, trial.X)).all(), "predict gave NaN or infinity")
    return ""


def _consistent(trial: Trial) -> str:
    model = trial.fit(trial.X.copy(), trial.y.copy())
    if not hasattr(model, "coef_"):
        raise NotApplicable("it has no coef_")
    gap = _gap(_predict(model, trial.X), trial.X @ np.ravel(model.coef_) + np.ravel(getattr(model, "intercept_", 0.0)))
    if gap > 1e-4 and not recover_coefficients(model, trial.X):
        return "predict is not linear, so the metrics of predictions use it, and those of slopes use coef_"
    _require(not gap > 1e-4, f"predict is {gap:.2g} from X @ coef_ + intercept_; report them in the caller's units")
    return ""


def _attribute(trial: Trial, name: str) -> tuple[Any, Any]:
    """The fitted model, and that attribute as an array."""
    model = trial.fit(trial.X.copy(), trial.y.copy())
    if getattr(model, name, None) is None:
        raise NotApplicable(f"it has no {name}")
    return model, np.asarray(getattr(model, name))


def _support(trial: Trial) -> str:
    support, p = _attribute(trial, "support_")[1], trial.beta.size
    actual = f"{support.dtype} of shape {support.shape}"
    _require(support.dtype == bool and support.shape == (p,), f"it is {actual}, not {p} booleans, so it is ignored")
    return f"it reports columns {np.flatnonzero(support).tolist()}, of the true {np.flatnonzero(trial.beta).tolist()}"


def _intervals(trial: Trial) -> str:
    """Intervals in other units than the slopes' are the likely slip, so the columns get odd ones."""
    intervals, p = _attribute(trial, "intervals_")[1], trial.beta.size
    _require(intervals.shape == (p, 2), f"intervals_ has shape {intervals.shape}, not ({p}, 2)")
    _require(not (intervals[:, 0] > intervals[:, 1]).any(), "a lower end is above its upper end")
    model = trial.fit(trial.X / 100, trial.y.copy(), trial.beta * 100)
    lower, upper = np.asarray(model.intervals_, dtype=np.float64)[0] / 100
    _require(
        lower < 2 * trial.beta[0] and upper > trial.beta[0] / 2, "they are not in the units of the caller's slopes"
    )
    return f"{((intervals[:, 0] <= trial.beta) & (trial.beta <= intervals[:, 1])).sum()} of {p} hold their true slope"


def _repeatable(trial: Trial) -> str:
    first, second = (trial.surface(trial.X, trial.y) for _ in range(2))
    _require(
        np.array_equal(first, second, equal_nan=True), "two fits with one seed differ; draw only from random_state"
    )
    return ""


def _untouched(trial: Trial) -> str:
    X = trial.X.copy()
    y = trial.y.copy()
    trial.fit(X, y)
    _require(np.array_equal(X, trial.X) and np.array_equal(y, trial.y), "it wrote to X or y; copy them first")
    X.flags.writeable = y.flags.writeable = False
    trial.fit(X, y)
    return ""


def _pickles(trial: Trial) -> str:
    model = trial.fit(trial.X.copy(), trial.y.copy())
    # Only cloudpickle can carry a function or a class defined inside another, and the harness uses it for those.
    nested = isinstance(model, FunctionRegressor) or "<locals>" in type(model).__qualname__
    copy = pickle.loads((cloudpickle if nested else pickle).dumps(model))
    _require(
        np.array_equal(_predict(copy, trial.X), _predict(model, trial.X), equal_nan=True), "the copy predicts otherwise"
    )
    return ""


def _same_fit(trial: Trial, other: Array) -> str:
    gap = _gap(other, trial.surface(trial.X, trial.y))
    _require(gap <= _EQUAL, f"the fit moves by {gap:.2g} error SDs")
    return ""


def _shifts(trial: Trial) -> str:
    return _same_fit(trial, trial.surface(trial.X + 50, trial.y + 1000) - 1000)


def _column_units(trial: Trial) -> str:
    return _same_fit(trial, trial.surface(trial.X * np.resize([1e-3, 1e3, 20], trial.beta.size), trial.y))


def _response_units(trial: Trial) -> str:
    return _same_fit(trial, 100 * trial.surface(trial.X, trial.y / 100))


def _column_order(trial: Trial) -> str:
    return _same_fit(trial, trial.surface(trial.X[:, ::-1], trial.y, beta=trial.beta[::-1]))


def _survives(trial: Trial, X: Array, y: Array) -> str:
    clean = trial.error(trial.surface(trial.X, trial.y))
    hit = trial.error(trial.surface(X, y, trial.X))
    detail = f"error {hit:.2g}, against {clean:.2g} on clean data"
    _require(hit <= max(2 * clean, 0.5) and hit < 0.5 * trial.error(0 * trial.y), detail)
    return detail


def _vertical(trial: Trial) -> str:
    return _survives(trial, trial.X, trial.y + 100 * (np.arange(trial.y.size) % 10 == 0))


def _leverage(trial: Trial) -> str:
    bad = np.arange(trial.y.size) % 10 == 0
    return _survives(trial, trial.X + 10 * bad[:, None], np.where(bad, trial.noise, trial.y))


def _wide(trial: Trial) -> str:
    wide = Trial(trial.recipe, 60, 120)
    fresh = np.random.default_rng(2).standard_normal((500, 120))
    error = _gap(wide.surface(wide.X, wide.y, fresh), fresh @ wide.beta)
    null = float(np.linalg.norm(wide.beta))
    detail = f"error {error:.2g} at n = 60, p = 120, against {null:.2g} for the null model"
    _require(error < 0.5 * null, detail)
    return detail


def _with_column(make: Callable[[Trial], Array]) -> Callable[[Trial], str]:
    def test(trial: Trial) -> str:
        fitted = trial.surface(np.column_stack((trial.X, make(trial))), trial.y, beta=np.append(trial.beta, 0))
        error = trial.error(fitted)
        plain = trial.error(trial.surface(trial.X, trial.y))
        _require(error <= max(2 * plain, 0.5), f"error {error:.2g}, against {plain:.2g} without it")
        return ""

    return test


CONTRACT = {
    "shapes": _shapes,
    "finite": _finite,
    "predict matches coef_": _consistent,
    "repeatable": _repeatable,
    "input untouched": _untouched,
    "pickles": _pickles,
}
BEHAVIOUR = {
    "gives support_": _support,
    "gives intervals_": _intervals,
    "shift equivariant": _shifts,
    "column units equivariant": _column_units,
    "response units equivariant": _response_units,
    "column order equivariant": _column_order,
    "survives vertical outliers": _vertical,
    "survives leverage outliers": _leverage,
    "handles p > n": _wide,
    "handles a constant column": _with_column(lambda trial: np.full(trial.y.size, 3.0)),
    "handles a duplicate column": _with_column(lambda trial: trial.X[:, 0]),
    "handles a rare dummy": _with_column(lambda trial: np.where(np.arange(trial.y.size) < 2, 1.0, 0.0)),
}
# Those that make no change to the response, and do not judge by the size of its errors.
_FOR_CLASSES = (
    "gives support_",
    "column units equivariant",
    "column order equivariant",
    "handles a constant column",
    "handles a duplicate column",
)


def _attempt(test: Callable[[Trial], str], trial: Trial, good: Any, bad: Any) -> tuple[Any, str]:
    try:
        return good, test(trial)
    except NotApplicable as reason:
        return "n/a", str(reason)
    except Unmet as complaint:
        return bad, str(complaint)
    except Exception as error:
        return bad, describe(error)


def check(method: Any, plugins: File | Iterable[File] = ()) -> Conformance:
    """Try a method, given as to ``run``, on small samples in this process."""
    planned = plan_method(method, load_registry(as_files(plugins)))
    if planned.record.unavailable:
        raise UsageError(f"the method '{planned.record.name}' is unavailable: {planned.record.unavailable}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for p in (8, 1):
            trial = Trial(planned.recipe, 150, p)
            outcome, reason = _attempt(_finite, trial, "pass", "fail")
            if outcome != "n/a":
                break
        else:
            return Conformance(
                planned.record.label, [Finding("contract", "applicable", "fail", f"no trial sample suits it: {reason}")]
            )
        findings = [
            Finding("contract", name, *_attempt(test, trial, "pass", "fail")) for name, test in CONTRACT.items()
        ]
        findings += [
            Finding("behaviour", name, *_attempt(test, trial, "yes", "no"))
            for name, test in BEHAVIOUR.items()
            if planned.recipe.response != BINARY or name in _FOR_CLASSES
        ]
    return Conformance(planned.record.label, findings)
