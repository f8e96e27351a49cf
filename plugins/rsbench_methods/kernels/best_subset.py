"""Robust subset selection: the sum of the h smallest squared residuals, with at most k slopes. A local search."""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.gram import Gram, changed_rows, new_gram, update_gram
from rsbench_methods.kernels.newton import is_tall
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.kernels.vectors import assign, dot, residuals

# A fit replaces another only if its objective is lower by this share.
_GAIN = 1e-4
# How many new columns a step considers, and how many are each tried alone when a small model grows.
_OFFERED, _TRIES = 6, 4
# The most passes over the grid. An improvement moves back by one size in each.
_ROUNDS = 100
# A descent is given up if this many more steps like its last would not reach the fit that it is to beat.
_PATIENCE = 4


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
def _products(Z: Array, y: Array, w: Array, columns: Indices, count: int, gram: Gram) -> Array:
    """The weighted Gram matrix of these columns, and then the response."""
    if gram.weights.size:
        A = np.empty((count + 1, count + 1))
        columns[count] = len(Z)
        for m in range(count + 1):
            for i in range(count + 1):
                A[m, i] = gram.matrix[np.uint64(columns[m]), np.uint64(columns[i])]
        return A
    scaled = np.empty((count + 1, y.size))
    for m in range(count + 1):
        source = Z[columns[m]] if m < count else y
        for i in range(y.size):
            scaled[m, i] = w[i] * source[i]
    return np.dot(scaled, scaled.T)


@kernel
def _prune(A: Array, columns: Indices, count: int, k: int, b: Array) -> None:
    """Least squares on these columns, from their products, less the least useful ones until k slopes are left."""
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
def _step(Zy: Array, w: Array, r: Array, k: int, b: Array, scores: Array, skip: int, gram: Gram) -> None:
    """Add the columns of steepest gradient on the weighted rows, less the first ``skip``, and prune back to k.

    ``Zy`` is Z with the response as a last row. On a tall problem, ``gram`` follows its products from step to step.
    """
    Z, y = Zy[:-1], Zy[-1]
    columns = np.zeros(np.count_nonzero(b) + 2 + _OFFERED + k, np.int64)
    count = Whole(1)
    if gram.weights.size:
        update_gram(Zy, w, gram, np.arange(len(Zy)), changed_rows(w, gram, 0.0, 0.0))
        for j in range(b.size):
            scores[j] = gram.matrix[j, b.size] - dot(b, gram.matrix[j])
    else:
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
    _prune(_products(Z, y, w, columns, count, gram), columns, count, k, b)


@kernel
def _descend(Zy: Array, k: int, h: int, b: Array, skip: int, record: float, gram: Gram) -> float:
    """Alternate between rows and columns from b, in place, while the objective falls. Returns the objective."""
    Z, y = Zy[:-1], Zy[-1]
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
            gain, lowest = lowest - objective, objective
            assign(b, trial)
            is_the_record = abs(objective - record) <= 1e-10 * objective
            if is_the_record or (gram.weights.size and objective - _PATIENCE * gain > record * (1.0 - _GAIN)):
                break
        _step(Zy, w, r, k, trial, scores, skip * (step == 0), gram)
    return lowest


@kernel
def extend_subsets(
    Zy: Array, sizes: Indices, coverages: Indices, guesses: Array, fits: Array, objectives: Array, known: int
) -> bool:
    """The search of ``search_subsets``, in place, where the first ``known`` sizes have been searched before."""
    Z, y = Zy[:-1], Zy[-1]
    none = Whole(0)
    K, H = objectives.shape
    grams = [new_gram(len(Zy) * is_tall(Z), y.size * is_tall(Z)) for _ in range(H)]
    fresh = np.zeros((K, H), np.bool_)
    b = np.zeros(len(Z))
    r = np.empty(y.size)
    scores = np.empty(len(Z))
    for a in range(max(known - 1, 0), K):
        for c in range(H):
            fresh[a, c] = True
            if a >= known:
                objectives[a, c] = _descend(Zy, sizes[a], coverages[c], fits[a, c], none, np.inf, grams[c])
    for w in guesses:
        forward = np.zeros(len(Z))
        for a in range(K):
            for size in range(sizes[a - 1] + 1 if a else 0, sizes[a] + 1):
                residuals(Z, y, forward, r)
                _step(Zy, w, r, size, forward, scores, none, grams[0])
            if a < known:
                continue
            assign(b, forward)
            objective = _descend(Zy, sizes[a], coverages[H - 1], b, none, objectives[a, H - 1], grams[H - 1])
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
                    record = objectives[to_a, to_c]
                    objective = _descend(Zy, sizes[to_a], coverages[to_c], b, skip, record, grams[to_c])
                    if objective < record * (1.0 - _GAIN):
                        objectives[to_a, to_c] = objective
                        assign(fits[to_a, to_c], b)
                        fresh[to_a, to_c] = True
    return not fresh.any()


def search_subsets(
    Z: Array, y: Array, sizes: Indices, coverages: Indices, guesses: Array, earlier: tuple[Array, Array] | None = None
) -> tuple[Array, Array, bool]:
    """The best fit found for each size k and coverage h, shape (K, H, q), its objective, and whether the search ended.

    Each cell starts from zero, and from a neighbour whenever that improves. The lowest coverage, which is last, also
    starts from forward selection on each row of weights in ``guesses``. ``earlier`` may hold the fits and objectives
    that a search found for the first few sizes.
    """
    fits, objectives = np.zeros((sizes.size, coverages.size, len(Z))), np.zeros((sizes.size, coverages.size))
    known = 0
    if earlier is not None:
        known = len(earlier[1])
        fits[:known], objectives[:known] = earlier
    return fits, objectives, extend_subsets(np.vstack((Z, y)), sizes, coverages, guesses, fits, objectives, known)
