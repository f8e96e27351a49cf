"""Standardising the columns, and ranking the observations by them."""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel
from rsbench_methods.kernels.vectors import add_row, assign, median, median_deviation, row_dot, select

# The rows of ``outlyingness``: the response, the norm of x, a squared norm of x and y together, and the projection of
# x on the direction in which the remote rows lie.
RESPONSE, NORM, JOINT_NORM, CLUSTER = range(4)


@kernel
def standardize_rows(A: Array) -> tuple[Array, Array]:
    """Centre each row of A at its median and divide it by its MAD, in place. Returns centres and scales.

    Where more than half of a row is tied, the scale is the median deviation of the rest. A row that is constant up
    to rounding becomes zero, with scale zero.
    """
    count, n = A.shape
    centers = np.zeros(count)
    scales = np.zeros(count)
    work = np.zeros(n)
    for j in range(count):
        row = A[j]
        assign(work, row)
        center = median(work)
        rounding = 1e-15 * abs(center)
        scale = 1.4826 * median_deviation(row, center, work)
        if scale <= rounding:
            untied = 0
            for i in range(n):
                if abs(row[i] - center) > rounding:
                    work[untied] = abs(row[i] - center)
                    untied += 1
            scale = median(work[:untied]) if untied else 0.0
        centers[j] = center
        scales[j] = scale
        for i in range(n):
            row[i] = (row[i] - center) / scale if scale > 0.0 else 0.0
    return centers, scales


@kernel
def outlyingness(Z: Array, y: Array) -> Array:
    """Ways to rank the observations from central to outlying, one a row, that need no regression fit."""
    q, n = Z.shape
    ranks = np.zeros((4, y.size))
    for j in range(1, q):
        for i in range(n):
            ranks[JOINT_NORM, i] += Z[j, i] * Z[j, i]
    norms, pull = ranks[NORM], np.zeros(n)
    for i in range(n):
        norms[i] = pull[i] = np.sqrt(ranks[JOINT_NORM, i])
    # A cluster of leverage points pulls the mean of the spatial signs towards itself.
    limit = select(pull, n * 3 // 4)
    for i in range(n):
        ranks[RESPONSE, i] = y[i]
        ranks[JOINT_NORM, i] += (q - 1) * y[i] * y[i]
        pull[i] = 1.0 / norms[i] if norms[i] > limit else 0.0
    for j in range(1, q):
        add_row(Z, j, row_dot(Z, j, pull), ranks[CLUSTER])
    return ranks
