"""The rows and cells of X that lie far enough out to be doubted. The response decides later whether they are wrong."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve
from scipy.special import stdtr

from rsbench_methods.kernels.auto_sampler import INNER, OUTER, REMOTE, TAIL, Suspects
from rsbench_methods.kernels.compile import Array, Indices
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
# The bulk of a column is within so many MADs. This share of the rows is outer.
_BULK, _OUTER = 3.0, 0.2
# A tail reaches so many times a column's upper decile: with evidence from the column itself, and from the others alone.
_OWN_REACH, _POOLED_REACH = 1000.0, 10.0
# Beside a tight bulk, the far cells have a MAD of their own that is so many times the column's.
_SPREAD, _SPREAD_IF_TIED = 15.0, 3.0
# Fewer far cells than this show no spread of their own.
_FEW = 5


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


def _skewness(X: Array) -> Array:
    """Of each column's bulk, in standard errors. Wrong cells lie outside it, so they leave a symmetric bulk so."""
    inside = np.abs(X) < _BULK
    counts = inside.sum(axis=1)
    bulk = np.where(inside, X, 0.0)
    bulk -= inside * (bulk.sum(axis=1) / counts)[:, None]
    squares = bulk * bulk
    variances = np.maximum(squares.sum(axis=1) / counts, 1e-12)
    # That of a normal law, cut at the bulk's ends, has a variance of about 4 / n.
    return np.einsum("ji,ji->j", squares, bulk) / counts / variances**1.5 * np.sqrt(counts / 4)


def _is_skewed_throughout(X: Array, skewness: Array) -> bool:
    """Whether the far cells lie on the long sides of their columns' bulks, more often than by chance."""
    columns, rows = np.nonzero(np.abs(X) > _EDGES[0])
    sides = np.sign(np.bincount(columns, np.sign(X[columns, rows]), len(X)))
    count = np.count_nonzero(sides)
    return bool(sides @ skewness > count + 2 * math.sqrt(count))


def _is_tight(bulk: Array, far: Array) -> bool:
    if 5 * np.unique(bulk).size <= bulk.size:
        return far.size < _FEW or mad(np.unique(far)) > _SPREAD_IF_TIED
    return far.size >= _FEW and mad(far) > _SPREAD and abs(np.sign(far).mean()) > 0.8


def tight_columns(X: Array) -> Indices:
    """The columns whose far cells are ordinary values, beside a bulk that is so tight that its MAD means little.

    Those cells lie on one side, and spread far more widely than the bulk does, as shifted cells and codes do not. Less
    will do where the bulk has only a few values. Contamination would also show in many columns, or in the same rows of
    several, unless it took over a third of a column. So do the tails of data that are skewed throughout.
    """
    far = np.abs(X) > _EDGES[-2]
    columns = np.array([j for j in np.flatnonzero(far.any(axis=1)) if _is_tight(X[j, ~far[j]], X[j, far[j]])], np.int64)
    if not columns.size or _is_skewed_throughout(X, _skewness(X)):
        return columns
    counts = far[columns].sum(axis=1)
    is_lone = 2 * (far[columns] & (far.sum(axis=0) == 1)).sum(axis=1) > counts
    return columns[(is_lone | (3 * counts > X.shape[1])) & (columns.size <= max(1, len(X) / 4))]


def long_tails(X: Array) -> tuple[Indices, Indices]:
    """The columns and rows of the far cells that only continue a skewed column's tail, or lie beside a tight bulk.

    A tail's cell is on the long side of a bulk that is clearly skewed. If far cells lie on the long sides throughout X,
    it is enough that it is not clearly on the short side.
    """
    columns, rows = np.nonzero(np.abs(X) > _EDGES[0])
    values, skewness = X[columns, rows], _skewness(X)
    is_general = _is_skewed_throughout(X, skewness)
    evidence = np.sign(values) * skewness[columns]
    reach = np.select([evidence > 2, is_general & (evidence > -2)], [_OWN_REACH, _POOLED_REACH], 0.0)
    used = np.unique(columns[reach > 0])
    deciles = np.ones(len(X))
    deciles[used] = np.quantile(np.abs(X[used]), 0.9, axis=1).clip(1.0)
    kept = (np.abs(values) < reach * deciles[columns]) | np.isin(columns, tight_columns(X))
    return columns[kept], rows[kept]


def _distances(X: Array) -> Array:
    """Each row's squared distance under the shrunken covariance of the nearest 70% of the rows, without itself."""
    X = X.clip(-_REMOTE, _REMOTE)
    p, n = X.shape
    gram = X.T @ X if 2 * p > n else None
    distances = norms = np.einsum("ji,ji->i", X, X)
    for _ in range(4):
        near = distances <= np.quantile(distances, 0.7)
        ridge = 0.1 * (near.sum() + p)
        if gram is None:
            scatter = X[:, near] @ X[:, near].T + ridge * np.eye(p)
            leverage = np.einsum("ji,ji->i", X, np.linalg.inv(scatter) @ X)
        else:
            inner = gram[np.ix_(near, near)] + ridge * np.eye(near.sum())
            leverage = (norms - np.einsum("ji,ji->i", gram[near], solve(inner, gram[near], assume_a="pos"))) / ridge
        distances = np.where(near, leverage / np.maximum(1 - leverage, 1e-9), leverage)
    return distances


def row_kinds_and_suspects(problem: Problem) -> tuple[Indices, Suspects]:
    """Each row's kind in ``kernels.auto_sampler``, and the suspect cells. A long tail makes neither suspect."""
    columns, rows = long_tails(problem.Z[1:])
    values, Z = problem.Z[columns + 1, rows], problem.Z.copy()
    Z[columns + 1, rows] = np.sign(values) * (_EDGES[0] - 0.1)
    suspects = find_suspects(replace(problem, Z=Z))
    in_tail = np.isin(np.arange(problem.n), rows[np.abs(values) > _BULK])
    distances = _distances(problem.Z[1:])
    is_outer = distances > np.quantile(distances, 1 - _OUTER)
    return np.select([suspects.remote, in_tail, is_outer], [REMOTE, TAIL, OUTER], INNER), suspects
