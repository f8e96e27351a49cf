"""Gram matrices, and a Cholesky solver that tolerates dependent columns."""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel

# A column is dependent when the others explain all but this share of its squared norm.
_DEPENDENT = 1e-12
# Observations per matrix product: enough for BLAS, few enough to stay in cache.
_BLOCK = 512


@kernel
def gram_workspace(Z: Array) -> Array:
    return np.empty((Z.shape[0], min(Z.shape[1], _BLOCK)))


@kernel
def weighted_gram(Z: Array, w: Array, G: Array, work: Array) -> None:
    """G = Z diag(w) Z', for w >= 0."""
    q, n = Z.shape
    width = work.shape[1]
    for start in range(0, n, width):
        count = min(width, n - start)
        # The intercept's row of ones, once scaled, is the roots of the weights.
        roots = work[0]
        weights = w[start:]
        for i in range(count):
            roots[i] = np.sqrt(weights[i])
        for i in range(count, width):
            roots[i] = 0.0
        for j in range(1, q):
            column = Z[j, start:]
            for i in range(count):
                work[j, i] = roots[i] * column[i]
            for i in range(count, width):
                work[j, i] = 0.0
        if start == 0:
            np.dot(work, work.T, G)
        else:
            part = np.zeros((q, q))
            np.dot(work, work.T, part)
            for j in range(q):
                for k in range(q):
                    G[j, k] += part[j, k]


@kernel
def cholesky(G: Array, size: int) -> int:
    """Factor the leading block of G in place, into its lower triangle with reciprocals on the diagonal.

    A column that depends on earlier ones, or makes the block indefinite, gets a zero there. Returns their count.
    """
    dropped = 0
    done = 0
    for j in range(size):
        if j % 4 == 0:
            # Four rows share each pass over an earlier one, which takes less than half the time.
            done = j if j + 4 <= size else 0
            for k in range(done):
                a, b, c, d = G[j, k], G[j + 1, k], G[j + 2, k], G[j + 3, k]
                for i in range(k):
                    a -= G[j, i] * G[k, i]
                    b -= G[j + 1, i] * G[k, i]
                    c -= G[j + 2, i] * G[k, i]
                    d -= G[j + 3, i] * G[k, i]
                G[j, k], G[j + 1, k], G[j + 2, k], G[j + 3, k] = a * G[k, k], b * G[k, k], c * G[k, k], d * G[k, k]
        for k in range(done, j):
            total = G[j, k]
            for i in range(k):
                total -= G[j, i] * G[k, i]
            G[j, k] = total * G[k, k]
        pivot = G[j, j]
        for i in range(j):
            pivot -= G[j, i] * G[j, i]
        if pivot > _DEPENDENT * abs(G[j, j]):
            G[j, j] = 1.0 / np.sqrt(pivot)
        else:
            G[j, j] = 0.0
            dropped += 1
    return dropped


@kernel
def back_substitute(L: Array, size: int, x: Array) -> None:
    """Solve L'x = x in place, with L from ``cholesky``."""
    for j in range(size - 1, -1, -1):
        x[j] *= L[j, j]
        value = x[j]
        for k in range(j):
            x[k] -= value * L[j, k]


@kernel
def cholesky_solve(L: Array, size: int, x: Array) -> None:
    """Solve LL'x = x in place. Dependent columns get zero."""
    for j in range(size):
        total = x[j]
        for k in range(j):
            total -= L[j, k] * x[k]
        x[j] = total * L[j, j]
    back_substitute(L, size, x)


@kernel
def add_rank_one(A: Array, k: int, left: Array, right: Array, factor: float) -> None:
    """A[:k, :k] += factor left right'"""
    for c in range(k):
        weight = factor * left[c]
        for e in range(k):
            A[c, e] += weight * right[e]
