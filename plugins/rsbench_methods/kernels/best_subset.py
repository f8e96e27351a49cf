"""Robust subset selection: the sum of the h smallest squared residuals, with at most k slopes. A local search."""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.kernels.vectors import assign, residuals

# A fit replaces another only if its objective is lower by this share.
_GAIN = 1e-4
# How many new columns a step considers, and how many are each tried alone when a small model grows.
_OFFERED, _TRIES = 6, 4
# The most passes over the grid. An improvement moves back by one size in each.
_ROUNDS = 100


@kernel
def _sweep(A: Array, size: int, k: int) -> None:
    """Take column k into the regression, or out of it again, in the swept Gram matrix A."""
    pivot = 1.0 / A[k, k]
    row = A[k].copy()
    for i in range(size):
        factor = row[i] * pivot
        for j in range(size):
            A[i, j] -= factor * row[j]
        A[i, k] = factor
    for j in range(size):
        A[k, j] = A[j, k]
    A[k, k] = -pivot


@kernel
def _prune(Z: Array, y: Array, w: Array, columns: Indices, count: int, k: int, b: Array) -> None:
    """Least squares on the weighted rows and these columns, less the least useful ones until k slopes are left."""
    scaled = np.empty((count + 1, y.size))
    for m in range(count + 1):
        source = Z[columns[m]] if m < count else y
        for i in range(y.size):
            scaled[m, i] = w[i] * source[i]
    A = np.dot(scaled, scaled.T)
    floors = np.empty(count)
    inside = np.zeros(count, np.bool_)
    size = -1
    for m in range(count):
        floors[m] = 1e-10 * A[m, m]
    for m in range(count):
        if A[m, m] > floors[m]:
            _sweep(A, count + 1, m)
            inside[m] = True
            size += 1
    while size > k:
        least = np.inf
        worst = 0
        for m in range(1, count):
            if inside[m] and A[m, count] ** 2 / -A[m, m] < least:
                least = A[m, count] ** 2 / -A[m, m]
                worst = m
        _sweep(A, count + 1, worst)
        inside[worst] = False
        size -= 1
    b.fill(0.0)
    for m in range(count):
        b[columns[m]] = A[m, count] if inside[m] else 0.0


@kernel
def _step(Z: Array, y: Array, w: Array, r: Array, k: int, b: Array, scores: Array, skip: int) -> None:
    """Add the columns of steepest gradient on the weighted rows, less the first ``skip``, and prune back to k."""
    columns = np.zeros(np.count_nonzero(b) + 1 + _OFFERED + k, np.int64)
    count = 1
    np.dot(Z, w * r, scores)
    scores[0] = 0.0
    for j in range(1, b.size):
        if b[j] != 0.0:
            columns[count] = j
            scores[j] = 0.0
            count += 1
    for rank in range(skip + 1 if skip else (_OFFERED + max(k - count, 0)) * (k > 0)):
        best = 0
        steepest = 0.0
        for j in range(b.size):
            if abs(scores[j]) > steepest:
                best = j
                steepest = abs(scores[j])
        scores[best] = 0.0
        if best and rank >= skip:
            columns[count] = best
            count += 1
    _prune(Z, y, w, columns, count, k, b)


@kernel
def _descend(Z: Array, y: Array, k: int, h: int, b: Array, skip: int) -> float:
    """Alternate between rows and columns from b, in place, while the objective falls. Returns the objective."""
    r = np.empty(y.size)
    w = np.empty(y.size)
    scores = np.empty(b.size)
    trial = b.copy()
    lowest = np.inf
    for step in range(100):
        residuals(Z, y, trial, r)
        smallest_weights(r, h, w)
        objective = 0.0
        for i in range(y.size):
            objective += (w[i] * r[i]) ** 2
        # The start may have too many slopes.
        if step:
            if not objective < lowest * (1.0 - 1e-6):
                break
            lowest = objective
            assign(b, trial)
        _step(Z, y, w, r, k, trial, scores, skip * (step == 0))
    return lowest


@kernel
def search_subsets(Z: Array, y: Array, sizes: Indices, coverages: Indices, guesses: Array) -> tuple[Array, Array, bool]:
    """The best fit found for each size k and coverage h, shape (K, H, q), its objective, and whether the search ended.

    Each cell starts from zero, and from a neighbour whenever that improves. The lowest coverage, which is last, also
    starts from forward selection on each row of weights in ``guesses``.
    """
    none = Whole(0)
    K = sizes.size
    H = coverages.size
    fits = np.zeros((K, H, len(Z)))
    objectives = np.zeros((K, H))
    fresh = np.ones((K, H), np.bool_)
    b = np.zeros(len(Z))
    r = np.empty(y.size)
    scores = np.empty(len(Z))
    for cell in range(K * H):
        objectives[cell // H, cell % H] = _descend(
            Z, y, sizes[cell // H], coverages[cell % H], fits[cell // H, cell % H], none
        )
    for w in guesses:
        forward = np.zeros(len(Z))
        for a in range(K):
            for size in range(sizes[a - 1] + 1 if a else 0, sizes[a] + 1):
                residuals(Z, y, forward, r)
                _step(Z, y, w, r, size, forward, scores, none)
            assign(b, forward)
            objective = _descend(Z, y, sizes[a], coverages[H - 1], b, none)
            if objective < objectives[a, H - 1]:
                objectives[a, H - 1] = objective
                assign(fits[a, H - 1], b)
    for _ in range(_ROUNDS):
        for cell in range(K * H):
            a = cell // H
            c = H - 1 - cell % H
            if not fresh[a, c]:
                continue
            fresh[a, c] = False
            for to_a, to_c in ((a + 1, c), (a, c - 1), (a - 1, c), (a, c + 1)):
                # The best column to add need not be the steepest, nor the one that pruning leaves.
                tries = _TRIES if to_a > a and sizes[a] < 10 else 1
                for skip in range(tries if 0 <= to_a < K and 0 <= to_c < H else 0):
                    assign(b, fits[a, c])
                    objective = _descend(Z, y, sizes[to_a], coverages[to_c], b, skip)
                    if objective < objectives[to_a, to_c] * (1.0 - _GAIN):
                        objectives[to_a, to_c] = objective
                        assign(fits[to_a, to_c], b)
                        fresh[to_a, to_c] = True
    return fits, objectives, not fresh.any()
