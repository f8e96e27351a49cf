"""A weighted elastic net by coordinate descent: the inner solver of sparse LTS and the Huber lasso on small data.

The model is sum_i (w_i d_i^2 / 2 - u_i d_i) + sum_j (l1_j |b_j| + l2_j b_j^2 / 2), where d is the change in the
fitted values. With u = w r it is weighted least squares. The kernels overwrite u.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Flag, Indices, kernel
from rsbench_methods.kernels.linalg import cholesky, cholesky_solve, gram_workspace, weighted_gram
from rsbench_methods.kernels.vectors import add_row, row_dot

# Up to this many coefficients, forming the Gram matrix costs no more than a few sweeps over the rows.
NARROW = 32


@kernel
def _threshold(score: float, l1: float, curvature: float) -> float:
    return (score - min(max(score, -l1), l1)) * (1.0 / curvature) if curvature > 0.0 else 0.0


@kernel
def _shift(Z: Array, j: int, step: float, w: Array, u: Array) -> None:
    for i in range(u.size):
        u[i] -= step * w[i] * Z[j, i]


@kernel
def sweep(Z: Array, w: Array, u: Array, l1: Array, l2: Array, b: Array, everything: Flag) -> float:
    """Update each nonzero coefficient once, or each coefficient. Returns the largest curvature times step^2."""
    largest = 0.0
    for j in range(b.size):
        if b[j] == 0.0 and (not everything or abs(row_dot(Z, j, u)) <= l1[j]):
            continue
        score, curvature = 0.0, 0.0
        for i in range(u.size):
            score += Z[j, i] * u[i]
            curvature += Z[j, i] * Z[j, i] * w[i]
        score += curvature * b[j]
        curvature += l2[j]
        new = _threshold(score, l1[j], curvature)
        step = new - b[j]
        if step != 0.0:
            b[j] = new
            largest = max(largest, curvature * step * step)
            _shift(Z, j, step, w, u)
    return largest


@kernel
def active_set(b: Array) -> Indices:
    """The intercept and the nonzero slopes."""
    active = np.zeros(b.size, np.int64)
    size = 1
    for j in range(1, b.size):
        if b[j] != 0.0:
            active[size] = j
            size += 1
    return active[:size]


@kernel
def _newton(Z: Array, w: Array, u: Array, l1: Array, l2: Array, b: Array) -> None:
    """Head for the minimum with the present signs, dropping each slope that reaches zero on the way."""
    active = active_set(b)
    size = active.size
    columns = np.empty((size, u.size))
    for k in range(size):
        for i in range(u.size):
            columns[k, i] = Z[active[k], i]
    G = np.zeros((size, size))
    L = np.zeros((size, size))
    direction = np.zeros(size)
    weighted_gram(columns, w, G, gram_workspace(columns))
    for _ in range(3):
        for k in range(size):
            j = active[k]
            moving = j == 0 or b[j] != 0.0
            for i in range(k):
                L[k, i] = G[k, i]
            # The slight damping sends a singular system along its null space, until a slope reaches zero.
            L[k, k] = G[k, k] * (1.0 + 1e-11) + l2[j] if moving else 0.0
            direction[k] = row_dot(Z, j, u) - l1[j] * np.sign(b[j]) - l2[j] * b[j]
        cholesky(L, size)
        cholesky_solve(L, size, direction)
        step, blocker = 1.0, 0
        for k in range(1, size):
            j = active[k]
            if l1[j] > 0.0 and b[j] * (b[j] + step * direction[k]) < 0.0:
                step = -b[j] / direction[k]
                blocker = j
        for k in range(size):
            b[active[k]] += step * direction[k]
            _shift(Z, active[k], step * direction[k], w, u)
        if blocker == 0:
            return
        b[blocker] = 0.0


@kernel
def gram_sweeps(G: Array, scores: Array, l1: Array, l2: Array, b: Array, tol: float) -> bool:
    """Sweep on the Gram matrix, keeping ``scores`` as the negative gradient. Returns whether that converged."""
    for _ in range(200):
        largest = 0.0
        for j in range(b.size):
            curvature = G[j, j] + l2[j]
            step = _threshold(scores[j] + G[j, j] * b[j], l1[j], curvature) - b[j]
            if step != 0.0:
                b[j] += step
                largest = max(largest, curvature * step * step)
                add_row(G, j, -step, scores)
        if largest <= tol:
            return True
    return False


@kernel
def _descend_gram(Z: Array, w: Array, u: Array, l1: Array, l2: Array, b: Array, tol: float) -> bool:
    """If the sweeps do not converge, u is brought up to date for another solver."""
    q = b.size
    G = np.empty((q, q))
    scores = np.empty(q)
    start = b.copy()
    weighted_gram(Z, w, G, gram_workspace(Z))
    for j in range(q):
        scores[j] = row_dot(Z, j, u)
    if gram_sweeps(G, scores, l1, l2, b, tol):
        return True
    for j in range(q):
        _shift(Z, j, b[j] - start[j], w, u)
    return False


@kernel
def descend(Z: Array, w: Array, u: Array, l1: Array, l2: Array, b: Array, tol: float) -> bool:
    """Minimise the model from b, until no update's curvature times step^2 exceeds ``tol``. Returns whether it did."""
    if b.size <= NARROW and _descend_gram(Z, w, u, l1, l2, b, tol):
        return True
    for _ in range(200):
        if sweep(Z, w, u, l1, l2, b, Flag(True)) <= tol:
            return True
        size = 0
        for j in range(b.size):
            size += b[j] != 0.0
        # Sweeps are tried for about as long as a Newton step would take.
        for _ in range(12 + size // 3):
            if sweep(Z, w, u, l1, l2, b, Flag(False)) <= tol:
                break
        else:
            _newton(Z, w, u, l1, l2, b)
    return False
