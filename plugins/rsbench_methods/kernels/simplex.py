"""The weighted median lasso, sum |r| + sum_j W_j |b_j|, solved exactly by a simplex method.

A vertex fits k observations exactly with k coefficients. Every vertex is feasible for every W, so a path of
penalties needs only a few pivots from one solution to the next. The response must have no degenerate ties.
"""

from typing import NamedTuple

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.linalg import add_rank_one
from rsbench_methods.kernels.vectors import add_row, assign, residuals, row_dot


class Vertex(NamedTuple):
    size: Indices  # (1,) k
    rows: Indices  # the k observations fitted exactly
    columns: Indices  # the k coefficients in use, the intercept first
    inverse: Array  # [c, e]: the change in coefficient c for a unit change in the fit at observation e
    b: Array  # (q,)
    r: Array  # (n,)
    signs: Array  # (n,) of the residuals; zero on the exact observations
    scores: Array  # (q,) Z signs


def null_vertex(Z: Array, y: Array, row: int | None = None) -> Vertex:
    """The intercept through one observation, by default the median."""
    q, n = Z.shape
    limit = min(q, n)
    middle = np.argpartition(y / Z[0], n // 2)[n // 2] if row is None else row
    rows = np.zeros(limit, np.int64)
    inverse = np.zeros((limit, limit))
    b = np.zeros(q)
    rows[0] = middle
    inverse[0, 0] = 1.0 / Z[0, middle]
    b[0] = y[middle] / Z[0, middle]
    r = y - b[0] * Z[0]
    r[middle] = 0.0
    signs = np.sign(r)
    return Vertex(np.ones(1, np.int64), rows, np.zeros(limit, np.int64), inverse, b, r, signs, Z @ signs)


@kernel
def _set_sign(Zt: Array, signs: Array, scores: Array, i: int, sign: float) -> None:
    add_row(Zt, i, sign - signs[i], scores)
    signs[i] = sign


@kernel
def _combine_rows(A: Array, k: int, weights: Array, out: Array) -> None:
    """out = weights' A[:k, :k]"""
    for e in range(k):
        out[e] = 0.0
    for c in range(k):
        weight = weights[c]
        for e in range(k):
            out[e] += weight * A[c, e]


@kernel
def _sift(keys: Array, items: Indices, position: int, count: int) -> None:
    """Restore a max-heap below ``position``."""
    key = keys[position]
    item = items[position]
    while 2 * position + 1 < count:
        child = 2 * position + 1
        child += child + 1 < count and keys[child + 1] > keys[child]
        if keys[child] <= key:
            break
        keys[position] = keys[child]
        items[position] = items[child]
        position = child
    keys[position] = key
    items[position] = item


@kernel
def _line_search(
    vertex: Vertex, W: Array, direction: Array, moves: Array, slope: float, keys: Array, items: Indices
) -> tuple[int, float]:
    """Pass kinks, nearest first, until the objective stops falling.

    Returns the last kink, an observation or n plus a coefficient's place, and the step to it; or -1 if there is none.
    """
    n = vertex.r.size
    r = vertex.r
    b = vertex.b
    # Keys are reciprocals of the distances. Only the few largest matter, so a floor keeps the heap small.
    top = 0.0
    for i in range(n):
        keys[n + i] = moves[i] / r[i] if vertex.signs[i] != 0.0 else 0.0
    for i in range(n):
        top += abs(moves[i]) * abs(vertex.signs[i])
    for floor in (0.25 * top / -slope, 0.02 * top / -slope, 0.0):
        count, rise = Whole(0), 0.0
        for i in range(n):
            if keys[n + i] > floor:
                keys[count] = keys[n + i]
                items[count] = i
                rise += 2.0 * abs(moves[i])
                count += 1
        if rise > -slope:
            break
    for c in range(1, vertex.size[0]):
        j = vertex.columns[c]
        if W[j] > 0.0 and direction[c] * b[j] < 0.0 and -direction[c] / b[j] > floor:
            keys[count] = -direction[c] / b[j]
            items[count] = n + c
            count += 1
    for position in range(count // 2 - 1, -1, -1):
        _sift(keys, items, position, count)
    while count:
        item = items[0]
        slope += 2.0 * (abs(moves[item]) if item < n else W[vertex.columns[item - n]] * abs(direction[item - n]))
        if slope >= 0.0:
            return item, 1.0 / keys[0]
        count -= 1
        keys[0] = keys[count]
        items[0] = items[count]
        _sift(keys, items, Whole(0), count)
    return -1, 0.0


@kernel
def _exchange(Zt: Array, vertex: Vertex, freed: int, entering: int, kink: int, change: Array, work: Array) -> None:
    """Update the vertex's sets and inverse.

    Either the observation at place ``freed`` leaves or the column ``entering`` joins (the other is -1). ``change`` is
    how the coefficients in use respond: the inverse's column for that observation, or the inverse times that column.
    """
    n = Zt.shape[0]
    k = vertex.size[0]
    inverse = vertex.inverse
    rows = vertex.rows
    columns = vertex.columns
    across = work[0]
    gathered = work[1]
    if kink < n:
        for c in range(k):
            gathered[c] = Zt[kink, columns[c]]
        _combine_rows(inverse, k, gathered, across)
        if entering < 0:
            pivot = across[freed]
            across[freed] -= 1.0
            add_rank_one(inverse, k, change, across, -1.0 / pivot)
            rows[freed] = kink
            return
        pivot = Zt[kink, entering]
        for c in range(k):
            pivot -= gathered[c] * change[c]
        add_rank_one(inverse, k, change, across, 1.0 / pivot)
        for c in range(k):
            inverse[c, k] = -change[c] / pivot
            inverse[k, c] = -across[c] / pivot
        inverse[k, k] = 1.0 / pivot
        rows[k] = kink
        columns[k] = entering
        vertex.size[0] = k + 1
        return
    place = kink - n
    for e in range(k):
        across[e] = inverse[place, e] / change[place]
    add_rank_one(inverse, k, change, across, -1.0)
    if entering >= 0:
        for e in range(k):
            inverse[place, e] = across[e]
        columns[place] = entering
        return
    last = k - 1
    for e in range(k):
        inverse[place, e] = inverse[last, e]
    for c in range(k):
        inverse[c, freed] = inverse[c, last]
    columns[place] = columns[last]
    rows[freed] = rows[last]
    vertex.size[0] = last


@kernel
def pivot_to_optimum(Z: Array, Zt: Array, W: Array, norms: Array, vertex: Vertex, max_pivots: int) -> int:
    """Pivot until the vertex is optimal for W, or ``max_pivots`` times. Returns the number of pivots.

    ``Zt`` is the transpose of Z, and ``norms`` holds the root mean squares of its rows.
    """
    q, n = Z.shape
    rows = vertex.rows
    columns = vertex.columns
    inverse = vertex.inverse
    b = vertex.b
    r = vertex.r
    limit = rows.size
    duals = np.zeros(limit)
    change = np.zeros(limit)
    direction = np.zeros(limit)
    work = np.zeros((2, limit))
    lengths = np.zeros(limit)
    scores = np.zeros(q)
    moves = np.zeros(n)
    keys = np.zeros(2 * n + limit)
    items = np.zeros(n + limit, np.int64)
    none = Whole(-1)
    for pivots in range(max_pivots):
        k = vertex.size[0]
        for e in range(k):
            duals[e], lengths[e] = 0.0, 0.0
        for c in range(k):
            j = columns[c]
            pull = W[j] * np.sign(b[j]) - vertex.scores[j]
            norm = norms[j]
            for e in range(k):
                duals[e] += pull * inverse[c, e]
                lengths[e] += (norm * inverse[c, e]) ** 2
        # Choose the edge that falls most steeply for the distance that the coefficients travel.
        freed = entering = none
        steepest = 0.0
        slope = 0.0
        sign = 0.0
        typical = 1.0
        for e in range(k):
            excess = abs(duals[e]) - 1.0
            typical += lengths[e]
            if excess > 1e-9 and excess * excess > steepest * lengths[e]:
                freed = e
                steepest = excess * excess / lengths[e]
                slope = -excess
                sign = -np.sign(duals[e])
        if k < limit or q > n:
            assign(scores, vertex.scores)
            for e in range(k):
                add_row(Zt, rows[e], duals[e], scores)
            for j in range(1, q):
                excess = abs(scores[j]) - W[j]
                length = typical * norms[j] ** 2
                if b[j] == 0.0 and excess > 1e-9 * n * norms[j] and excess * excess > steepest * length:
                    freed = none
                    entering = j
                    steepest = excess * excess / length
                    slope = -excess
                    sign = np.sign(scores[j])
        if steepest == 0.0:
            return pivots

        for i in range(n):
            moves[i] = 0.0
        if entering < 0:
            for c in range(k):
                change[c] = inverse[c, freed]
                direction[c] = sign * change[c]
        else:
            for e in range(k):
                duals[e] = Z[entering, rows[e]]
            for c in range(k):
                total = 0.0
                for e in range(k):
                    total += inverse[c, e] * duals[e]
                change[c] = total
                direction[c] = -sign * total
            add_row(Z, entering, sign, moves)
        for c in range(k):
            add_row(Z, columns[c], direction[c], moves)
        kink, step = _line_search(vertex, W, direction, moves, slope, keys, items)
        if kink < 0:
            return max_pivots

        for c in range(k):
            b[columns[c]] += step * direction[c]
        for i in range(n):
            r[i] -= step * moves[i] * abs(vertex.signs[i])
        if entering < 0:
            r[rows[freed]] = -sign * step
            _set_sign(Zt, vertex.signs, vertex.scores, rows[freed], -sign)
        else:
            b[entering] = sign * step
        if kink < n:
            r[kink] = 0.0
            _set_sign(Zt, vertex.signs, vertex.scores, kink, 0.0)
        else:
            b[columns[kink - n]] = 0.0
        for i in range(n):
            if r[i] * vertex.signs[i] < 0.0:
                _set_sign(Zt, vertex.signs, vertex.scores, i, -vertex.signs[i])
        _exchange(Zt, vertex, freed, entering, kink, change, work)
    return max_pivots


@kernel
def solution(Z: Array, y: Array, vertex: Vertex, b: Array) -> float:
    """Set b to the vertex's coefficients for the response y, which may be the untouched one. Returns mean |r|."""
    k = vertex.size[0]
    r = np.zeros(y.size)
    assign(b, vertex.b)
    residuals(Z, y, b, r)
    exact = np.zeros(vertex.rows.size)
    for e in range(k):
        exact[e] = r[vertex.rows[e]]
    for c in range(k):
        step = row_dot(vertex.inverse, c, exact)
        b[vertex.columns[c]] += step
        add_row(Z, vertex.columns[c], -step, r)
    total = 0.0
    for i in range(r.size):
        total += abs(r[i])
    return total / r.size
