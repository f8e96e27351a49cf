"""Exact fits through random sets of q observations."""

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import Array, Indices, kernel

State = NDArray[np.uint64]

_LANES = 64


@kernel
def draw_below(state: State, bound: int) -> int:
    """A uniform integer in [0, bound), from the high bits of a 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(((state[0] >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32)))


@kernel
def draw_subsets(state: State, n: int, size: int, count: int) -> Indices:
    """``count`` rows, each of ``size`` distinct observations."""
    order = np.arange(n)
    subsets = np.empty((count, size), np.int64)
    for k in range(count):
        for j in range(size):
            i = j + draw_below(state, n - j)
            order[i], order[j] = order[j], order[i]
            subsets[k, j] = order[j]
    return subsets


@kernel
def solve_subsets(rows: Array, subsets: Indices) -> Array:
    """The exact fit through each subset of ``rows``, whose shape is (n, q + 1) with the response last.

    Subsets lie along the innermost axis, so that elimination vectorises across them. That rules out pivoting: a
    singular or unlucky subset gives huge or non-finite coefficients, for the caller to replace.
    """
    count, q = subsets.shape
    fits = np.empty((count, q))
    A = np.zeros((q, q + 1, _LANES))
    factor = np.zeros(_LANES)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for i in range(q):
            for lane in range(lanes):
                row = np.uint64(subsets[start + lane, i])
                for j in range(q + 1):
                    A[i, j, lane] = rows[row, j]
        for k in range(q):
            for lane in range(lanes):
                factor[lane] = 1.0 / A[k, k, lane]
            for j in range(k + 1, q + 1):
                pivots = A[k, j]
                for lane in range(lanes):
                    pivots[lane] *= factor[lane]
                for i in range(k + 1, q):
                    target = A[i, j]
                    multipliers = A[i, k]
                    for lane in range(lanes):
                        target[lane] -= multipliers[lane] * pivots[lane]
        for k in range(q - 1, -1, -1):
            solved = A[k, q]
            for i in range(k):
                target = A[i, q]
                multipliers = A[i, k]
                for lane in range(lanes):
                    target[lane] -= multipliers[lane] * solved[lane]
            for lane in range(lanes):
                fits[start + lane, k] = solved[lane]
    return fits


@kernel
def nonsingular_fits(rows: Array, state: State, count: int) -> tuple[Array, Indices]:
    """Exact fits through random subsets that are nonsingular by construction, and the last such subset.

    Observations arrive in random order, and one that adds no rank is passed over. So rare dummy levels, which make
    nearly every plain subset singular, are always represented.
    """
    n = rows.shape[0]
    q = rows.shape[1] - 1
    fits = np.zeros((count, q))
    order = np.arange(n)
    # Row j says how column j follows from the pivot columns, on the observations chosen so far.
    through = np.zeros((q + 1, q))
    columns = np.zeros(q + 1, np.int64)
    chosen = np.zeros(q, np.int64)
    at_pivots = np.zeros(q)
    left = np.zeros(q + 1)
    for fit in range(count):
        # The first ``rank`` of ``columns`` are the pivots.
        rank = 0
        for j in range(q + 1):
            columns[j] = j
        for drawn in range(n):
            i = drawn + draw_below(state, n - drawn)
            order[i], order[drawn] = order[drawn], order[i]
            row = order[drawn]
            size = 0.0
            for k in range(rank):
                at_pivots[k] = rows[row, np.uint64(columns[k])]
                size = max(size, abs(at_pivots[k]))
            place = rank
            for m in range(rank, q + 1):
                j = columns[m]
                total = rows[row, j]
                for k in range(rank):
                    total -= at_pivots[k] * through[j, k]
                left[m] = total
                place = m if m < q and abs(total) > abs(left[place]) else place
            if abs(left[place]) <= 1e-9 * size:
                continue
            columns[rank], columns[place] = columns[place], columns[rank]
            left[rank], left[place] = left[place], left[rank]
            pivot = columns[rank]
            for m in range(rank + 1, q + 1):
                j = columns[m]
                factor = left[m] / left[rank]
                for k in range(rank):
                    through[j, k] -= factor * through[pivot, k]
                through[j, rank] = factor
            chosen[rank] = row
            rank += 1
            if rank == q:
                break
        for k in range(rank):
            fits[fit, columns[k]] = through[q, k]
    return fits, chosen


@kernel
def reduced_system(T: Array, places: Indices, subset: Indices, buffer: Array) -> tuple[Array, Indices, Indices]:
    """The part of a subset's system that is left once the rows it shares with a basis are eliminated.

    T holds every observation in the basis's coordinates, and ``places`` its position in the basis or -1. Returns the
    square system in ``buffer``, the observations that form its rows, and the basis positions that form its columns.
    """
    q = subset.size
    shared = np.zeros(q, np.bool_)
    rows = np.zeros(q, np.int64)
    columns = np.zeros(q, np.int64)
    size = 0
    for i in subset:
        if places[i] >= 0:
            shared[places[i]] = True
        else:
            rows[size] = i
            size += 1
    size = 0
    for j in range(q):
        if not shared[j]:
            columns[size] = j
            size += 1
    system = buffer[: size * size].reshape(size, size)
    for k in range(size):
        source = T[rows[k]]
        for j in range(size):
            system[k, j] = source[np.uint64(columns[j])]
    return system, rows[:size], columns[:size]
