"""The rows and cells of X that lie far enough out to be doubted. The response decides later whether they are wrong."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.gibbs import Suspects
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.problem import Problem

# Cells are counted between these sizes, in MADs.
_EDGES = np.array([2.5, 3, 3.5, 4, 5, 6, np.inf])
_REMOTE = 4.0
# The MAD of n normal values is as precise as the standard deviation of this share of them.
_MAD_EFFICIENCY = 0.37
_QUARTILE = 0.6745
# Three standard errors of one side's spread in a normal column, times the root of n.
_CLEARLY = 5.0


def _far(distances: Array) -> NDArray[np.bool_]:
    """Normal rows' distances have a spread of 0.7 or more. The floor is for dummies, whose distances nearly tie."""
    return distances - np.median(distances) > _REMOTE * max(mad(distances), 0.35)


def _wholly_remote(X: Array) -> NDArray[np.bool_]:
    """Rows that many cells put far out, or far along the direction in which the other far rows lie."""
    X = X.clip(-_REMOTE, _REMOTE)
    norms = np.sqrt(np.einsum("ji,ji->i", X, X))
    outer = norms > np.quantile(norms, 0.75)
    pull = X @ (outer / np.maximum(norms, 1e-9))
    return _far(norms) | _far((pull @ X - norms * outer) / np.sqrt(max(outer.sum(), 1)))


def unskewed(X: Array) -> Array:
    """Each cell over the spread of its own side of its column, where that is clearly more than the MAD.

    The quartiles say so for a skewed column, or one with a second peak, and a few wrong cells do not move them.
    """
    lower, middle, upper = np.quantile(X, [0.25, 0.5, 0.75], axis=1, keepdims=True)
    spreads = np.where(middle < X, upper - middle, middle - lower) / _QUARTILE
    return X / np.where(spreads > 1 + _CLEARLY / np.sqrt(X.shape[1]), spreads, 1.0)


def find_suspects(problem: Problem) -> Suspects:
    X = problem.Z[1:]
    whole = _wholly_remote(X)
    sizes = np.zeros_like(X)
    sizes[:, ~whole] = np.abs(unskewed(X[:, ~whole]))
    columns, rows = np.nonzero(sizes > _EDGES[0])
    values = X[columns, rows]
    bins = np.searchsorted(_EDGES, sizes[columns, rows]) - 1
    count = max(int((~whole).sum()), 1)
    expected = np.diff(2 * stdtr(_MAD_EFFICIENCY * count, _EDGES)) * count * problem.p
    seen = np.bincount(bins, minlength=expected.size)
    excess = (1 - expected / np.maximum(seen, 1)).clip(0, 0.999)[bins]
    kept = excess > 0.05
    remote = whole | _far(np.sqrt(np.einsum("ji,ji->i", X, X)))
    return Suspects(remote, rows[kept], columns[kept] + 1, values[kept], excess[kept])
