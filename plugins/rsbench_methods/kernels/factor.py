"""The Cholesky factor of some columns' weighted Gram matrix, kept up as columns join and leave.

L has the form of ``linalg.cholesky``, and row k of it belongs to column ``order[k]``. The diagonal is raised a little.
That sends a singular system along its null space, until a slope reaches zero and leaves.

Where w is empty, Z is that Gram matrix itself.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.linalg import cholesky
from rsbench_methods.kernels.vectors import row_dot

_DAMPING = 1e-11
_TINY = 1e-30


@kernel
def _gram_of(Z: Array, w: Array, order: Indices, size: int) -> Array:
    if not w.size:
        G = np.empty((size, size))
        for k in range(size):
            for i in range(k + 1):
                G[k, i] = Z[order[k], np.uint64(order[i])]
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
        j = order[k]
        for i in range(count):
            scaled[k, i] = roots[i] * Z[j, rows[i]]
    return np.dot(scaled, scaled.T)


@kernel
def checked_factor(Z: Array, w: Array, l2: Array, order: Indices, size: int, L: Array) -> tuple[Array, bool]:
    """The factor of the first ``size`` columns of ``order``, and whether their matrix is positive definite.

    The factor is written in L, if that is large enough.
    """
    G = _gram_of(Z, w, order, size)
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
    return checked_factor(Z, w, l2, order, size, L)[0]


@kernel
def append(Z: Array, w: Array, l2: Array, order: Indices, size: int, L: Array, work: Array) -> Array:
    """The column ``order[size]`` joins. ``work`` has length n."""
    if len(L) == size:
        larger = np.empty((size + size // 2 + 8, size + size // 2 + 8))
        for k in range(size):
            for i in range(k + 1):
                larger[k, i] = L[k, i]
        L = larger
    j = order[size]
    for i in range(w.size):
        work[i] = w[i] * Z[j, i]
    diagonal = row_dot(Z, j, work) if w.size else Z[j, j]
    pivot = diagonal
    for k in range(size):
        total = row_dot(Z, order[k], work) if w.size else Z[j, order[k]]
        for i in range(k):
            total -= L[k, i] * L[size, i]
        L[size, k] = total * L[k, k]
        pivot -= L[size, k] ** 2
    L[size, size] = 1.0 / np.sqrt(max(pivot + l2[j], 0.0) + _DAMPING * diagonal + _TINY)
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
