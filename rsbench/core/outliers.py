"""The common rule for the rows that a fit rejects."""

import numpy as np
from numpy.typing import NDArray

from rsbench.core.samples import Array

CUTOFF = 2.5


def _median(values: Array) -> float:
    """numpy's own takes as long as a small fit."""
    middle = [(values.size - 1) // 2, values.size // 2]
    lower, upper = np.partition(values, middle)[middle]
    return lower / 2 + upper / 2


def flag_outliers(residuals: Array, size: float = 1.0) -> NDArray[np.bool_]:
    """Which residuals lie more than 2.5 MADs from their median. The MAD has the factor 1.4826.

    `size` is that of a typical response. A residual below 1e-8 of it is rounding error, and is never flagged.
    """
    distances = np.abs(residuals - _median(residuals))
    return distances > max(CUTOFF * 1.4826 * _median(distances), 1e-8 * size)
