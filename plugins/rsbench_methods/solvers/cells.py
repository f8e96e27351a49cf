"""DDC: finding the cells that their row's other cells do not predict, and replacing them by that prediction."""

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.cells import CONNECTED, CUTOFF, location, predict_column, scale, slope
from rsbench_methods.kernels.compile import Array

# A column is predicted from at most this many others. Only pairs with this plain correlation get the robust one.
_NEIGHBOURS, _PROMISING = 100, 0.6 * CONNECTED


def _is_usable(column: Array) -> bool:
    """A column with up to three values, or mostly one, has no scale by which to judge its cells."""
    return np.unique(column).size > 3 and scale(column - location(column)) > 1e-12 * np.abs(column).max()


def deviating_cells(X: Array) -> tuple[NDArray[np.bool_], Array]:
    """Which cells of X deviate, and X with the predictions in their place."""
    columns = np.ascontiguousarray(X.T)
    usable = np.flatnonzero([_is_usable(column) for column in columns])
    centers = np.array([location(column) for column in columns[usable]])
    Z = columns[usable] - centers[:, None]
    scales = np.array([scale(column) for column in Z])
    Z /= scales[:, None]
    is_far = np.abs(Z) > CUTOFF
    U, plain = np.where(is_far, np.nan, Z), np.where(is_far, 0.0, Z)
    plain /= np.linalg.norm(plain, axis=1, keepdims=True)
    flags, imputed = np.zeros(X.shape, bool), X.copy()
    for j, z in enumerate(Z):
        sizes = np.abs(plain @ plain[j])
        others = np.flatnonzero(sizes >= _PROMISING)
        predicted = np.zeros(z.size)
        if predict_column(U, j, others[np.argsort(-sizes[others], kind="stable")[: _NEIGHBOURS + 1]], predicted):
            # An average of regressions is shrunk towards zero.
            predicted *= slope(predicted, z)
            bad = np.abs(z - predicted) > CUTOFF * max(scale(z - predicted), 1e-8)
        else:
            predicted, bad = 0 * z, is_far[j]
        flags[:, usable[j]] = bad
        imputed[bad, usable[j]] = centers[j] + scales[j] * predicted[bad]
    return flags, imputed
