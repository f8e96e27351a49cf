"""A linear fit as plain data, and its predictions with intervals and warnings."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from rsbench.core.samples import Array, Dataset
from rsbench.errors import UsageError
from rsbench.storage.manifest import ModelRecord

_MAX_RESIDUALS = 1999
_MAX_DIMENSIONS = 20
# A value is far if it leaves the training range by this share of its length. A row is, at this many times the reach.
_BEYOND, _FURTHER = 0.5, 2.0


def _whitening(X: Array) -> Array:
    """A direction in which the rows do not vary gets a hundredth of the columns' spread."""
    spreads = X.std(axis=0)
    spreads[spreads == 0] = 1.0
    scaled = (X - X.mean(axis=0)) / spreads
    variances, directions = np.linalg.eigh(scaled.T @ scaled / len(X))
    return directions / np.sqrt(np.maximum(variances, 1e-4)) / spreads[:, None]


def model_record(
    data: Dataset, intercept: float, slopes: Array, order: np.ndarray, kept: NDArray[np.bool_], residuals: Array
) -> ModelRecord:
    """``order`` lists the columns that have a slope, and ``kept`` the rows that the fit does not reject."""
    fills = np.nanmedian(data.X[:, order], axis=0)
    X = np.where(np.isnan(data.X[:, order]), fills, data.X[:, order])
    # A dummy's rare level is no far value, even if all its rows were rejected.
    is_dummy = np.asarray(np.isin(X, (0.0, 1.0)).all(axis=0))
    X = X[kept] if kept.sum() > 1 else X
    leading = X[:, : max(1, min(_MAX_DIMENSIONS, len(X) // 5))]
    centers, whitening = leading.mean(axis=0), _whitening(leading) * ~is_dummy[: leading.shape[1], None]
    if residuals.size > _MAX_RESIDUALS:
        residuals = np.quantile(residuals, np.arange(1, _MAX_RESIDUALS + 1) / (_MAX_RESIDUALS + 1))
    return ModelRecord(
        intercept=intercept,
        columns=[data.columns[j] for j in order],
        slopes=slopes[order].tolist(),
        fills=fills.tolist(),
        lows=np.where(is_dummy, 0.0, X.min(axis=0)).tolist(),
        highs=np.where(is_dummy, 1.0, X.max(axis=0)).tolist(),
        centers=centers.tolist(),
        whitening=whitening.tolist(),
        reach=float(np.linalg.norm((leading - centers) @ whitening, axis=1).max()),
        residuals=[] if data.classes else np.sort(residuals).tolist(),
        units=data.y.size if data.groups is None else np.unique(data.groups).size,
        coding=dict(data.coding or {}),
        classes=data.classes,
    )


def highest_level(model: ModelRecord) -> float:
    """A new error exceeds the largest of n earlier ones once in n + 1 times."""
    return model.units / (model.units + 1)


def interval_offsets(model: ModelRecord, level: float) -> tuple[float, float]:
    """Quantiles of the held-out residuals, or of their sizes where there are too few for each side to have its own."""
    if not 0 < level < 1:
        raise UsageError(f"the level must be between 0 and 1, such as 0.95, not {level}")
    if level > highest_level(model):
        return -np.inf, np.inf
    if (1 - level) / 2 * (model.units + 1) >= 1:
        lower, upper = np.quantile(model.residuals, [(1 - level) / 2, (1 + level) / 2], method="weibull")
        return float(lower), float(upper)
    size = float(np.quantile(np.abs(model.residuals), level, method="weibull"))
    return -size, size


def _names(model: ModelRecord, marked: NDArray[np.bool_]) -> list[str]:
    """For each row, the first few of its marked columns."""
    row_names = ([model.columns[j] for j in np.flatnonzero(row)] for row in marked)
    return [", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3) for names in row_names]


def _answers(model: ModelRecord, values: Array, level: float) -> dict[str, np.ndarray]:
    if model.classes:
        return {"prediction": np.array(model.classes, object)[(values > 0).astype(int)], "probability": expit(values)}
    lower, upper = interval_offsets(model, level)
    # The inverse of a logarithm keeps the quantiles, so the prediction is then a median.
    restore = np.exp if model.coding.get("is_logarithm") else np.asarray
    return {"prediction": restore(values), "lower": restore(values + lower), "upper": restore(values + upper)}


def predictions(model: ModelRecord, given: Array, level: float) -> pd.DataFrame:
    """``given`` has the model's columns, with NaN for a missing value."""
    X = np.where(np.isnan(given), model.fills, given)
    lows, highs = np.array(model.lows), np.array(model.highs)
    outside = np.maximum(lows - X, X - highs) > _BEYOND * (highs - lows)
    whitening = np.reshape(model.whitening, (len(model.centers),) * 2)
    distances = np.linalg.norm((X[:, : len(model.centers)] - model.centers) @ whitening, axis=1)
    far = outside.any(axis=1) | (distances > _FURTHER * model.reach)
    values = model.intercept + X @ model.slopes
    causes = [
        names or "the columns together" * bool(is_far)
        for names, is_far in zip(_names(model, outside), far, strict=True)
    ]
    return pd.DataFrame(
        {
            **_answers(model, values, level),
            "far": far,
            "far_in": causes,
            "imputed": _names(model, np.isnan(given)),
        }
    )
