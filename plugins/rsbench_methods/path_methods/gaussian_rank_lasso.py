"""The adaptive lasso on a Gaussian-rank covariance matrix."""

import warnings

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from rsbench import Array, stage
from rsbench_methods import FitWarning, Tuned, elastic_net_path, qn_scale


def normal_scores(X: Array, y: Array) -> tuple[Array, Array, Array]:
    """Those of the columns and of the response, with unit variance, and the ratios of their Qn scales, y over x.

    Their products are the correlations, so they serve as the matrix's square root. Where Qn is zero, as it is for a
    column with few values, the standard deviation stands in.
    """
    data = np.column_stack((y, X))
    scores, scales = ndtri(rankdata(data, axis=0) / (len(y) + 1)), qn_scale(data)
    scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
    scales = np.where(scales > 1e-9, scales, data.std(axis=0))
    return scores[:, 1:], scores[:, 0], scales[0] / scales[1:]


def path(X: Array, y: Array, penalties: Array, adaptive: bool = True) -> Array:
    """It minimises (1, -b)' R (1, -b) / 2 + penalty sum |b_j| / |c_j|, where R holds the correlations of normal scores.

    The `adaptive` weights c are the slopes of a ridge of p / n on R, scaled so that the largest is 1. The slopes b
    are then put in units of Qn scales, and the intercept is the median residual. With p >= n, the path ends at
    n / 2 slopes.

    References
    ----------
    Su, P., Tarr, G. and Muller, S. (2021). Robust variable selection under cellwise contamination. arXiv:2110.12406.
    """
    (n, p), (U, v, units) = X.shape, stage(normal_scores, X, y)
    if p < n:
        ridge = np.abs(np.linalg.solve(U.T @ U + p * np.eye(p), v @ U))
    else:
        ridge = np.abs(np.linalg.solve(U @ U.T + p * np.eye(n), v) @ U)
    factors = (ridge.max() + 1e-12) / (ridge + 1e-12) if adaptive else None
    slopes = elastic_net_path(U, v, penalties, factors=factors, max_size=n // 2 if p >= n else None)[:, 1:] * units
    return np.column_stack((np.median(y - slopes @ X.T, axis=1), slopes))


def deviance(coef: Array, X: Array, y: Array) -> float:
    """n times the share of the response's variance that is left, which is what the package robcovsel's BIC weighs."""
    U, v, units = stage(normal_scores, X, y)
    return float(np.sum((v - U @ (coef[1:] / units)) ** 2))


def checked(X: Array, y: Array, coef: Array) -> Array:
    if any(np.unique(column).size < 10 < len(y) for column in X.T[coef[1:] != 0]):
        message = "a selected column has few values, and Gaussian ranks give the slopes of normal columns alone"
        warnings.warn(message, FitWarning, stacklevel=2)
    return coef


METHOD = Tuned(path, tuning="bic", deviance=deviance, refit=checked)
