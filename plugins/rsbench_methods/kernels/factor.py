"""The Cholesky factor of some columns' weighted Gram matrix, kept up as columns join and leave.

L has the form of ``linalg.cholesky``, and row k of it belongs to column ``order[k]``. The diagonal is raised a little.
That sends a singular system along its null space, until a slope reaches zero and leaves.

Where w is empty, Z is that Gram matrix itself.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.linalg import cholesky
from rsbench_methods.kernels.vectors import row_dot

_DAMPING = 1e-11
_TINY = 1e-30
# For fewer new columns than this, a matrix product does not repay the copy that it needs.
_FEW = 8
# A product takes this many rows at a time, which spares it most of the upper triangle.
_BLOCK = 96


@kernel
def _gram_of(Z: Array, w: Array, order: Indices, first: int, size: int) -> Array:
    """Its rows from ``first`` on, as far as the diagonal."""
    G = np.empty((size - first, size))
    if not w.size:
        for k in range(first, size):
            for i in range(k + 1):
                G[k - first, i] = Z[order[k], np.uint64(order[i])]
        return G
    if first and size - first < _FEW:
        weighted = np.empty(w.size)
        for k in range(first, size):
            for i in range(w.size):
                weighted[i] = w[i] * Z[np.uint64(order[k]), i]
            for i in range(k + 1):
                G[k - first, i] = row_dot(Z, order[i], weighted)
        return G
    rows = np.empty(w.size, np.uint64)
    roots = np.empty(w.size)
    count = 0
    for i in range(w.size):
        rows[count] = i
        roots[count] = np.sqrt(w[i])
        count += w[i] > 0.0
    scaled = np.zeros((size, max(count, 1)))
    for k in range(size):
        j = np.uint64(order[k])
        for i in range(count):
            scaled[k, i] = roots[i] * Z[j, rows[i]]
    for start in range(first, size, _BLOCK):
        part = np.dot(scaled[start : start + _BLOCK], scaled[: start + _BLOCK].T)
        for k in range(len(part)):
            for i in range(start + k + 1):
                G[start - first + k, i] = part[k, i]
    return G


@kernel
def checked_factor(Z: Array, w: Array, l2: Array, order: Indices, size: int, L: Array) -> tuple[Array, bool]:
    """The factor of the first ``size`` columns of ``order``, and whether their matrix is positive definite.

    The factor is written in L, if that is large enough.
    """
    G = _gram_of(Z, w, order, Whole(0), size)
    if len(L) < size:
        L = np.empty((size + size // 2, size + size // 2))
    for k in range(size):
        G[k, k] += _DAMPING * G[k, k] + l2[order[k]] + _TINY
        for i in range(k + 1):
            L[k, i] = G[k, i]
    dropped = cholesky(L, size)
    for k in range(size):
        if L[k, k] == 0.0:
            L[k, k] = 1.0 / np.sqrt(_DAMPING * abs(G[k, k]))
    return L, not dropped


@kernel
def refactor(Z: Array, w: Array, l2: Array, order: Indices, size: int, L: Array) -> Array:
    """It stays because it was released."""
    return checked_factor(Z, w, l2, order, size, L)[0]


@kernel
def append(Z: Array, w: Array, l2: Array, order: Indices, size: int, end: int, L: Array) -> Array:
    """The columns ``order[size:end]`` join. They share one pass over the earlier ones."""
    if len(L) < end:
        larger = np.empty((end + end // 2 + 8, end + end // 2 + 8))
        for k in range(size):
            for i in range(k + 1):
                larger[k, i] = L[k, i]
        L = larger
    G = _gram_of(Z, w, order, size, end)
    for k in range(end):
        for m in range(max(k, size), end):
            rest = G[m - size, k]
            for i in range(k):
                rest -= L[k, i] * L[m, i]
            if m > k:
                L[m, k] = rest * L[k, k]
            else:
                L[k, k] = 1.0 / np.sqrt(max(rest + l2[order[k]], 0.0) + _DAMPING * G[m - size, k] + _TINY)
    return L


@kernel
def remove(L: Array, size: int, place: int, cosines: Array, sines: Array) -> None:
    """The column at ``place`` leaves, and the later ones move up. Rotations fold its part into theirs."""
    for k in range(place + 1, size):
        spare = L[k, place]
        for i in range(place):
            L[k - 1, i] = L[k, i]
        for i in range(place + 1, k):
            value = L[k, i]
            L[k - 1, i - 1] = cosines[i] * value + sines[i] * spare
            spare = cosines[i] * spare - sines[i] * value
        diagonal = 1.0 / L[k, k]
        reciprocal = 1.0 / np.sqrt(diagonal * diagonal + spare * spare)
        cosines[k] = diagonal * reciprocal
        sines[k] = spare * reciprocal
        L[k - 1, k - 1] = reciprocal
