"""The common rule for the rows that a fit rejects."""

import numpy as np
from numpy.typing import NDArray

from rsbench.core.samples import Array

CUTOFF, PEARSON_CUTOFF = 2.5, 2.24


def _median(values: Array) -> float:
    """numpy's own takes as long as a small fit."""
    ordered = np.sort(values)
    return ordered[(values.size - 1) // 2] / 2 + ordered[values.size // 2] / 2


def flag_outliers(residuals: Array, size: float = 1.0) -> NDArray[np.bool_]:
    """Which residuals lie more than 2.5 MADs from their median. The MAD has the factor 1.4826.

    `size` is that of a typical response. A residual below 1e-8 of it is rounding error, and is never flagged.
    """
    distances = np.abs(residuals - _median(residuals))
    return distances > max(CUTOFF * 1.4826 * _median(distances), 1e-8 * size)


def pearson_residuals(y: Array, log_odds: Array) -> Array:
    """(y - p) / sqrt(p (1 - p))"""
    return (2 * y - 1) * np.exp(np.minimum((0.5 - y) * log_odds, 300))


def flag_mislabelled(y: Array, log_odds: Array) -> NDArray[np.bool_]:
    """Which rows of a 0/1 response have Pearson residuals beyond 2.24, so their label has a chance below 1 in 6."""
    return np.abs(pearson_residuals(y, log_odds)) > PEARSON_CUTOFF
