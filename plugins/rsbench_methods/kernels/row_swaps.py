"""Improving a least trimmed squares fit by swapping single rows across the trimming boundary.

Concentration ignores how the fit would bend towards a new row, so it stops at subsets that one swap improves.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel
from rsbench_methods.kernels.reweighting import smallest_weights, weighted_step, workspace
from rsbench_methods.kernels.vectors import assign, residuals, select

# Swaps are sought among this many rows on each side of the boundary.
_EDGE = 16


@kernel
def _best_swap(Z: Array, r: Array, w: Array, L: Array, h: int) -> tuple[int, int, float]:
    """The row to leave, the row to join, and the fall in the sum of squares. L factors the subset's Gram matrix."""
    q, n = Z.shape
    sizes = np.abs(r)
    low = select(sizes, max(h - _EDGE, 0))
    high = select(sizes, min(h + _EDGE, n) - 1)
    rows = np.empty(2 * _EDGE, np.int64)
    count = 0
    for i in range(n):
        if low <= abs(r[i]) <= high and count < rows.size:
            rows[count] = i
            count += 1
    whitened = np.empty((q, count))
    for j in range(q):
        for m in range(count):
            whitened[j, m] = Z[j, rows[m]]
        for k in range(j):
            for m in range(count):
                whitened[j, m] -= L[j, k] * whitened[k, m]
        for m in range(count):
            whitened[j, m] *= L[j, j]
    hat = np.dot(whitened.T, whitened)
    best = (0, 0, 0.0)
    for a in range(count):
        if w[rows[a]] == 0.0:
            continue
        old = r[rows[a]]
        out = 1.0 - hat[a, a]
        for c in range(count):
            new = r[rows[c]]
            into = 1.0 + hat[c, c]
            gain = (old * old * into - new * new * out - 2.0 * old * new * hat[a, c]) / max(
                out * into + hat[a, c] ** 2, 1e-8
            )
            if gain > best[2] and w[rows[c]] == 0.0:
                best = (rows[a], rows[c], gain)
    return best


@kernel
def swap_rows(Z: Array, y: Array, fits: Array, h: int) -> Array:
    """Concentrate and swap from each row of ``fits``, in place, until neither helps. Returns the trimmed sums."""
    n = y.size
    r = np.zeros(n)
    w = np.zeros(n)
    nearest = np.zeros(n)
    b = np.zeros(len(Z))
    work = workspace(Z)
    sums = np.full(len(fits), np.inf)
    for k in range(len(fits)):
        assign(b, fits[k])
        residuals(Z, y, b, r)
        smallest_weights(r, h, w)
        # Each round lowers the sum, and a swap moves one row, so n rounds are far more than are ever taken.
        for _ in range(500 + n):
            weighted_step(Z, y, w, b, r, work)
            smallest_weights(r, h, nearest)
            total = 0.0
            settled = True
            for i in range(n):
                total += (nearest[i] * r[i]) ** 2
                settled &= nearest[i] == w[i]
            if not total < sums[k] * (1.0 - 1e-10):
                break
            sums[k] = total
            assign(fits[k], b)
            assign(w, nearest)
            if settled:
                leaving, joining, gain = _best_swap(Z, r, w, work[0], h)
                if not gain > 1e-9 * total:
                    break
                w[leaving] = 0.0
                w[joining] = 1.0
    return sums
