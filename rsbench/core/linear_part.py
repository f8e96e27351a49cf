"""A model's predictions, whether they are linear, and its coefficients if it has no ``coef_``, as in a pipeline."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

Array = NDArray[np.float64]
F = TypeVar("F")

# A prediction may be this far from linear, as a share of the predictions' range, which allows for single precision.
_TOLERANCE = 1e-5
_CELLS = 2_000_000
_LEAST_CHANCE = 1e-15

Predict = Callable[[Array], Array]


def linear_predict(predict: F) -> F:
    """Mark a `predict` method that always returns `X @ coef_ + intercept_`, so that the harness need not call it."""
    predict.is_linear = True  # type: ignore[attr-defined]
    return predict


def may_predict_otherwise(model: Any) -> bool:
    return hasattr(model, "predict") and not getattr(model.predict, "is_linear", False)


def is_classifier(model: Any) -> bool:
    return hasattr(model, "predict_proba") or hasattr(model, "classes_")


def predictions_of(model: Any, X: Array) -> Array:
    """A classifier's are the log odds of the class 1. Without probabilities, they are scores, above 0 for it."""
    if not is_classifier(model):
        return np.asarray(model.predict(X.copy()), dtype=np.float64)
    scores = np.ravel(model.decision_function(X.copy())) if hasattr(model, "decision_function") else None
    if not hasattr(model, "predict_proba"):
        return np.asarray(2.0 * model.predict(X.copy()) - 1 if scores is None else scores, dtype=np.float64)
    chances = np.asarray(model.predict_proba(X.copy()), dtype=np.float64)
    if chances.shape not in ((len(X),), (len(X), 2)) or ((chances < 0) | (chances > 1)).any():
        raise ValueError(f"the probabilities must be from 0 to 1, of shape ({len(X)}, 2) or ({len(X)},)")
    chances = chances.reshape(len(X), -1)[:, -1]
    # The scores keep the digits that a probability near 1 has lost.
    is_same = scores is not None and np.allclose(expit(scores), chances, rtol=0, atol=1e-6)
    return np.asarray(scores if is_same else logit(chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)), dtype=np.float64)


def agree(left: Array, right: Array, seen: Array) -> bool:
    return bool(np.abs(left - right).max() <= _TOLERANCE * np.ptp(seen) + 1e-13 * np.abs(seen).max())


def _filled(X: Array) -> Array:
    return np.where(np.isnan(X), np.nan_to_num(np.nanmedian(X, axis=0)), X) if np.isnan(X).any() else X


def predicts_linearly(model: Any, X: Array, slopes: Array, intercept: float) -> bool:
    """On the training rows, and on a few far ones, where a model may guard its predictions."""
    X = _filled(X)
    center = X.mean(axis=0)
    points = np.vstack((X, center - 30 * (X[:20] - center)))
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        values = predictions_of(model, points).reshape(len(points))
        linear = points @ slopes + intercept
        return all(agree(values[rows], linear[rows], linear[rows]) for rows in (slice(len(X)), slice(None)))
    return False


def _slopes(predict: Predict, center: Array, steps: Array) -> Array:
    """The change in the prediction when one column at a time takes a step from the centre, over that step."""
    p = center.size
    changes = np.empty(p)
    for columns in np.array_split(np.arange(p), 1 + p * p // _CELLS):
        points = np.tile(center, (columns.size + 1, 1))
        points[np.arange(columns.size), columns] += steps[columns]
        values = predict(points)
        differences = values[:-1] - values[-1]
        # Rounding must not select a column.
        changes[columns] = np.where(np.abs(differences) <= 1e-13 * np.abs(values).max(), 0.0, differences)
    return changes / ((center + steps) - center)


def recover_coefficients(model: object, X: Array) -> tuple[Array, float] | None:
    """The slopes and the intercept, in the units of X, or None unless they give all that ``predict`` does."""

    def predict(points: Array) -> Array:
        return predictions_of(model, points).reshape(len(points))

    # A model may refuse points unlike its data, as an encoder of categories does.
    with suppress(Exception):
        X = _filled(X)
        center = X.mean(axis=0)
        fitted = predict(X)
        # A linear model's predictions mirror with the points. This rules most others out cheaply.
        few = X[:50]
        if not agree(predict(center - 3 * (few - center)), 4 * predict(center[None]) - 3 * fitted[:50], 7 * fitted):
            return None
        slopes = _slopes(predict, center, np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), 1.0))
        intercept = float(np.mean(fitted - X @ slopes))
        if agree(fitted, X @ slopes + intercept, fitted):
            return slopes, intercept
    return None
