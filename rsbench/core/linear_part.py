"""The coefficients of a model that has no ``coef_`` but is linear, such as a pipeline, a search or RANSAC."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rsbench.core.samples import Array

# A prediction may be this far from linear, as a share of the predictions' range, which allows for single precision.
_TOLERANCE = 1e-5
_CELLS = 2_000_000

Predict = Callable[[Array], Array]


def _agree(left: Array, right: Array, seen: Array) -> bool:
    return bool(np.abs(left - right).max() <= _TOLERANCE * np.ptp(seen) + 1e-13 * np.abs(seen).max())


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
        return np.asarray(model.predict(points.copy()), dtype=np.float64).reshape(len(points))  # type: ignore[attr-defined]

    # A model may refuse points unlike its data, as an encoder of categories does.
    with suppress(Exception):
        center = X.mean(axis=0)
        fitted = predict(X)
        # A linear model's predictions mirror with the points. This rules most others out cheaply.
        few = X[:50]
        if not _agree(predict(center - 3 * (few - center)), 4 * predict(center[None]) - 3 * fitted[:50], 7 * fitted):
            return None
        slopes = _slopes(predict, center, np.where(np.ptp(X, axis=0) > 0, np.ptp(X, axis=0), 1.0))
        intercept = float(np.mean(fitted - X @ slopes))
        if _agree(fitted, X @ slopes + intercept, fitted):
            return slopes, intercept
    return None
