"""A weighted elastic net with more columns in use than rows, by Newton's method on its n dual variables.

With A the weighted and centred columns and t the target, they minimise the convex, piecewise quadratic
|v|^2 / 2 - t'v + sum_j soft(a_j'v, l1_j)^2 / (2 l2_j). Then b_j = soft(a_j'v, l1_j) / l2_j.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.linalg import cholesky, cholesky_solve
from rsbench_methods.kernels.vectors import add_row, dot, row_dot


@kernel
def _slopes(A: Array, t: Array, v: Array, l1: Array, l2: Array, columns: Indices, slopes: Array) -> float:
    """Write the slopes at v, and return the dual objective."""
    total = 0.5 * dot(v, v) - dot(t, v)
    for m in range(columns.size):
        j = columns[m]
        score = row_dot(A, m, v)
        slopes[m] = (score - min(max(score, -l1[j]), l1[j])) / l2[j]
        total += 0.5 * l2[j] * slopes[m] ** 2
    return total


@kernel
def solve_dual(Z: Array, w: Array, u: Array, l1: Array, l2: Array, b: Array, columns: Indices) -> None:
    """Minimise the model of ``active_set`` over the intercept and these columns, each of which has a ridge."""
    n = u.size
    count = columns.size
    mass, level = 0.0, 0.0
    for i in range(n):
        mass += w[i]
        level += u[i]
    level /= mass
    roots, v, t = np.empty(n), np.empty(n), np.empty(n)
    for i in range(n):
        roots[i] = np.sqrt(w[i])
        v[i] = t[i] = u[i] / roots[i] - level * roots[i] if w[i] > 0.0 else 0.0
    A = np.empty((count, n))
    means = np.empty(count)
    for m in range(count):
        means[m] = row_dot(Z, columns[m], w) / mass
        for i in range(n):
            A[m, i] = roots[i] * (Z[columns[m], i] - means[m])
        add_row(A, m, b[columns[m]], t)
    slopes = np.empty(count)
    scaled = np.empty((count + 1, n))
    step = np.empty(n)
    objective = _slopes(A, t, v, l1, l2, columns, slopes)
    for _ in range(100):
        used = 1
        for i in range(n):
            step[i] = t[i] - v[i]
            scaled[0, i] = 0.0
        for m in range(count):
            if slopes[m] != 0.0:
                add_row(A, m, -slopes[m], step)
                root = 1.0 / np.sqrt(l2[columns[m]])
                for i in range(n):
                    scaled[used, i] = root * A[m, i]
                used += 1
        if dot(step, step) <= 1e-20 * dot(v, v):
            break
        H = np.dot(scaled[:used].T, scaled[:used])
        for i in range(n):
            H[i, i] += 1.0
        cholesky(H, n)
        cholesky_solve(H, n, step)
        previous = objective
        length = 1.0
        for _ in range(40):
            for i in range(n):
                v[i] += length * step[i]
            objective = _slopes(A, t, v, l1, l2, columns, slopes)
            if objective <= previous + 1e-14 * abs(previous):
                break
            length = -0.5 * abs(length)
        if not objective < previous:
            break
    b[0] += level
    for m in range(count):
        b[0] -= means[m] * (slopes[m] - b[columns[m]])
        b[columns[m]] = slopes[m]
