"""The weighted Gram matrix of some columns, kept up as the rows' weights change.

With many more rows than columns, a step on this matrix is far cheaper than a pass over the rows. From one step to the
next, few rows change their weight by much, and only those are counted again.
"""

from typing import NamedTuple

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.vectors import row_dot

# Rows per matrix product: enough for BLAS, few enough to stay in cache.
_BLOCK = 256
# Up to this many new columns join one by one. For more, the matrix is made afresh.
_FEW_COLUMNS = 6


class Gram(NamedTuple):
    """``matrix`` is Z diag(``weights``) Z' among the first ``size[0]`` of ``columns``, and stale elsewhere."""

    matrix: Array
    weights: Array
    columns: Indices
    size: Indices


@kernel
def new_gram(q: int, n: int) -> Gram:
    return Gram(np.zeros((q, q)), np.zeros(n), np.zeros(q, np.int64), np.zeros(1, np.int64))


@kernel
def _recount(Z: Array, w: Array, gram: Gram, rows: Indices, sign: float) -> bool:
    """Give these rows their weights in w, which all rise or all fall. Returns whether enough digits are left."""
    size = gram.size[0]
    columns = gram.columns
    matrix = gram.matrix
    product = np.empty((size, size))
    roots = np.empty(_BLOCK)
    is_precise = True
    for start in range(0, rows.size, _BLOCK):
        width = min(_BLOCK, rows.size - start)
        scaled = np.empty((size, width))
        for i in range(width):
            row = rows[start + i]
            roots[i] = np.sqrt(abs(w[row] - gram.weights[row]))
            gram.weights[row] = w[row]
        for k in range(size):
            j = np.uint64(columns[k])
            for i in range(width):
                scaled[k, i] = roots[i] * Z[j, np.uint64(rows[start + i])]
        np.dot(scaled, scaled.T, product)
        for k in range(size):
            j = np.uint64(columns[k])
            for m in range(size):
                matrix[j, np.uint64(columns[m])] += sign * product[k, m]
            is_precise &= product[k, k] <= 1e3 * abs(matrix[j, j])
    return is_precise


@kernel
def changed_rows(w: Array, gram: Gram, share: float, least: float) -> Indices:
    """The rows whose weights in w differ from the matrix's by over that ``share``, and by over ``least``."""
    rows = np.empty(w.size, np.int64)
    count = 0
    for i in range(w.size):
        rows[count] = i
        count += abs(w[i] - gram.weights[i]) > max(share * abs(w[i]), least)
    return rows[:count]


@kernel
def _move(Z: Array, w: Array, gram: Gram, rows: Indices) -> bool:
    rising = np.empty(rows.size, np.int64)
    falling = np.empty(rows.size, np.int64)
    up, down = 0, 0
    for i in rows:
        rising[up], falling[down] = i, i
        up += w[i] > gram.weights[i]
        down += w[i] < gram.weights[i]
    _recount(Z, w, gram, rising[:up], 1.0)
    return _recount(Z, w, gram, falling[:down], -1.0)


@kernel
def _join(Z: Array, gram: Gram, j: int) -> None:
    """The column j joins."""
    weighted = np.empty(gram.weights.size)
    for i in range(weighted.size):
        weighted[i] = gram.weights[i] * Z[j, i]
    gram.columns[gram.size[0]] = j
    gram.size[0] += 1
    for k in gram.columns[: gram.size[0]]:
        gram.matrix[j, k] = gram.matrix[k, j] = row_dot(Z, k, weighted)


@kernel
def update_gram(Z: Array, w: Array, gram: Gram, columns: Indices, rows: Indices) -> None:
    """Make the matrix hold these columns, and give these rows their weights in w. If that is dear, all rows do."""
    is_held = np.zeros(len(Z), np.bool_)
    for j in gram.columns[: gram.size[0]]:
        is_held[j] = True
    missing = 0
    for j in columns:
        missing += not is_held[j]
    if gram.size[0] and missing <= _FEW_COLUMNS and 2 * rows.size < w.size and _move(Z, w, gram, rows):
        for j in columns:
            if not is_held[j]:
                _join(Z, gram, Whole(j))
        return
    gram.matrix.fill(0.0)
    gram.weights.fill(0.0)
    gram.size[0] = columns.size
    for k in range(columns.size):
        gram.columns[k] = columns[k]
    _move(Z, w, gram, changed_rows(w, gram, 0.0, 0.0))
