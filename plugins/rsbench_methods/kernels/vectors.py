"""Loops over one vector. Matrix rows are passed by index, because a view costs a reference count."""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel


@kernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@kernel
def row_dot(A: Array, j: int, x: Array) -> float:
    """A[j] . x"""
    total = 0.0
    for i in range(A.shape[1]):
        total += A[j, i] * x[i]
    return total


@kernel
def add_row(A: Array, j: int, factor: float, x: Array) -> None:
    """x += factor * A[j]"""
    for i in range(A.shape[1]):
        x[i] += factor * A[j, i]


@kernel
def add_rows(A: Array, rows: Indices, factors: Array, x: Array) -> None:
    """x += factors @ A[rows], without a copy of those rows."""
    for k in range(rows.size):
        if factors[k] != 0.0:
            add_row(A, rows[k], factors[k], x)


@kernel
def assign(target: Array, source: Array) -> None:
    """Copy without the shape checks of slice assignment, which are slow to compile."""
    for i in range(target.size):
        target[i] = source[i]


@kernel
def residuals(Z: Array, y: Array, b: Array, r: Array) -> None:
    """r = y - Z'b, skipping zero coefficients."""
    assign(r, y)
    for j in range(Z.shape[0]):
        if b[j] != 0.0:
            add_row(Z, j, -b[j], r)


@kernel
def select(a: Array, k: int) -> float:
    """The k-th smallest value (from 0). Reorders ``a`` so that no larger value stands before position k."""
    low = 0
    high = a.size
    while high - low > 1:
        first = a[low]
        middle = a[(low + high) >> 1]
        last = a[high - 1]
        pivot = max(min(first, middle), min(max(first, middle), last))
        # Partitioning without branches: on random data a mispredicted branch costs more than a swap.
        split = np.uint64(low)
        for i in range(np.uint64(low), np.uint64(high)):
            value = a[i]
            a[i] = a[split]
            a[split] = value
            split += np.uint64(value < pivot)
        if k < int(split):
            high = int(np.int64(split))
        elif int(split) > low:
            low = int(np.int64(split))
        else:
            # The pivot is the minimum. Setting all its ties aside keeps dummy columns linear in time.
            for i in range(low, high):
                value = a[i]
                if not value > pivot:
                    a[i] = a[low]
                    a[low] = value
                    low += 1
            if k < low:
                return pivot
    return a[k]


@kernel
def median(a: Array) -> float:
    """The median. Reorders ``a``."""
    half = a.size // 2
    upper = select(a, half)
    if a.size % 2:
        return upper
    lower = a[0]
    for i in range(1, half):
        lower = max(lower, a[i])
    return 0.5 * lower + 0.5 * upper


@kernel
def median_deviation(x: Array, center: float, work: Array) -> float:
    """The median of |x - center|."""
    for i in range(x.size):
        work[i] = abs(x[i] - center)
    return median(work)


@kernel
def mad(x: Array) -> float:
    """The median absolute deviation, scaled to estimate a normal standard deviation."""
    work = x.copy()
    return 1.4826 * median_deviation(x, median(work), work)


@kernel
def pair_quartiles(ordered: Array) -> Array:
    """For each sorted row, the first quartile of the distances between its values, as Qn takes it. It bisects."""
    n = ordered.shape[1]
    half = n // 2 + 1
    quartiles = np.zeros(len(ordered))
    for j in range(len(ordered)):
        x = ordered[j]
        # Any half of the values holds enough pairs.
        low, high = 0.0, x[(n + half) // 2 - 1] - x[(n + half) // 2 - half]
        for _ in range(50):
            middle, pairs, first = 0.5 * (low + high), 0, 0
            for i in range(n):
                while x[i] - x[first] > middle:
                    first += 1
                pairs += i - first
            low, high = (low, middle) if 2 * pairs >= half * (half - 1) else (middle, high)
        quartiles[j] = high if low > 0.0 else 0.0
    return quartiles


@kernel
def centred_sums(x: Array, y: Array) -> tuple[float, float, float]:
    """The centred sums xx, yy and xy."""
    sx = 0.0
    sy = 0.0
    xx = 0.0
    yy = 0.0
    xy = 0.0
    for i in range(x.size):
        sx += x[i]
        sy += y[i]
        xx += x[i] * x[i]
        yy += y[i] * y[i]
        xy += x[i] * y[i]
    return xx - sx * sx / x.size, yy - sy * sy / x.size, xy - sx * sy / x.size


@kernel
def net_penalty(l1: Array, l2: Array, b: Array) -> float:
    total = 0.0
    for j in range(b.size):
        total += l1[j] * abs(b[j]) + 0.5 * l2[j] * b[j] * b[j]
    return total


@kernel
def optimality_gap(score: float, l1: float, l2: float, b: float) -> float:
    """How far a coefficient of the elastic net is from its optimality condition, given its column's score."""
    return abs(score) - l1 if b == 0.0 else abs(score - l1 * np.sign(b) - l2 * b)
