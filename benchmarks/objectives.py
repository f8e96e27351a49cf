"""The objective of a fitted estimator's selected model, in the caller's units."""

from typing import Any

import numpy as np
from scipy import stats

from rsbench import Array


def mean_loss(name: str, model: Any, r: Array) -> float:
    """That method's loss at these residuals. The quantile is the median."""
    if name == "huber-cv":
        inner = np.minimum(np.abs(r), model.gamma_)
        return np.mean(inner**2 / (2 * model.gamma_) + np.abs(r) - inner)
    if name == "smoothed-quantile":
        z = r / model.bandwidth_
        return np.mean(model.bandwidth_ * stats.norm.pdf(z) + r * (stats.norm.cdf(z) - 0.5))
    if name == "quantile-lasso":
        return np.abs(r).mean() / 2
    if name == "rank-lasso":
        return np.abs(r[:, None] - r).sum() / (r.size * (r.size - 1))
    if name == "mm-lasso":
        return model.cutoff_**2 / 6 * np.mean(1 - np.maximum(1 - (r / model.cutoff_) ** 2, 0) ** 3)
    return np.mean(r**2) / 2


def objective(name: str, model: Any, X: Array, y: Array) -> float:
    """`rlars-mm`, `shooting-s` and `auto` minimise no one objective, so theirs is the residual scale."""
    if name == "auto":
        return model.scale_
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
    return mean_loss(name, model, y - model.predict(X)) + lam * penalty
