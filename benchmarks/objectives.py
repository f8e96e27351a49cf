"""The objective of a fitted estimator's selected model, in the caller's units."""

from typing import Any

import numpy as np
from scipy import stats

from rsbench import Array


def smoothed_check(r: Array, bandwidth: float) -> float:
    """The mean check loss of the median, convolved with a Gaussian kernel."""
    return float(np.mean(bandwidth * stats.norm.pdf(r / bandwidth) + r * (stats.norm.cdf(r / bandwidth) - 0.5)))


def _loss(name: str, model: Any, r: Array) -> float:
    if name == "huber-cv":
        inner = np.minimum(np.abs(r), model.gamma_)
        return np.mean(inner**2 / (2 * model.gamma_) + np.abs(r) - inner)
    if name == "smoothed-quantile":
        return smoothed_check(r, model.bandwidth_)
    if name == "quantile-lasso":
        return np.abs(r).mean() / 2
    if name == "rank-lasso":
        return np.abs(r[:, None] - r).sum() / (r.size * (r.size - 1))
    if name == "mm-lasso":
        return model.cutoff_**2 / 6 * np.mean(1 - np.maximum(1 - (r / model.cutoff_) ** 2, 0) ** 3)
    return np.mean(r**2) / 2


def objective(name: str, model: Any, X: Array, y: Array) -> float:
    """`rlars-mm` and `shooting-s` minimise no one objective, so theirs is the residual scale."""
    if hasattr(model, "objective_"):
        return model.objective_
    if hasattr(model, "objectives_"):
        return model.objectives_[model.selected_]
    if hasattr(model, "scales_"):
        return model.scales_[model.selected_]
    lam = model.lambda_ if name == "rank-lasso" else model.lambdas_[model.selected_]
    slopes = model.coef_ * (stats.median_abs_deviation(X, scale="normal") if name == "mm-lasso" else X.std(axis=0))
    share = getattr(model, "l1_ratio", 1.0)
    penalty = share * np.abs(slopes).sum() + (1 - share) * slopes @ slopes / (2 * y.std())
    return _loss(name, model, y - model.predict(X)) + lam * penalty
