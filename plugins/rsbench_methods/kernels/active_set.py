"""A weighted elastic net, solved exactly by an active-set method.

The model is sum_i (w_i d_i^2 / 2 - u_i d_i) + sum_j (l1_j |b_j| + l2_j b_j^2 / 2), where d is the change in the
fitted values. Where w is empty, Z is the columns' weighted Gram matrix instead, and u holds their scores.

Coordinate descent crawls once the columns in use nearly fill the rows. Newton steps on those columns do not.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, Whole, kernel
from rsbench_methods.kernels.factor import append, remove
from rsbench_methods.kernels.linalg import cholesky_solve
from rsbench_methods.kernels.vectors import add_row, row_dot

# Rows of the work array, which has shape (7, max(n, q)).
_GRADIENT, _DIRECTION, _START, _COSINES, _SINES, _EXCESS, _MOVE = range(7)


@kernel
def _newton(
    Z: Array, l1: Array, b: Array, signs: Array, order: Indices, size: int, L: Array, move: Array, work: Array
) -> int:
    """Go to the minimum with these signs, dropping each slope that reaches zero. Returns how many columns are left.

    ``move`` gains the change in the fitted values.
    """
    gradient = work[_GRADIENT]
    direction = work[_DIRECTION]
    start = work[_START]
    for k in range(size):
        start[k] = b[order[k]]
    while True:
        for k in range(size):
            direction[k] = gradient[k]
        cholesky_solve(L, size, direction)
        step = 1.0
        blocker = Whole(0)
        for k in range(1, size):
            j = order[k]
            if l1[j] > 0.0 and signs[j] * (b[j] + step * direction[k]) < 0.0:
                step = max(-b[j] / direction[k], 0.0)
                blocker = k
        for k in range(size):
            b[order[k]] += step * direction[k]
            gradient[k] *= 1.0 - step
        if blocker == 0:
            break
        j = order[blocker]
        b[j] = signs[j] = 0.0
        add_row(Z, j, -start[blocker], move)
        remove(L, size, blocker, work[_COSINES], work[_SINES])
        size -= 1
        for k in range(blocker, size):
            order[k] = order[k + 1]
            gradient[k] = gradient[k + 1]
            start[k] = start[k + 1]
    for k in range(size):
        add_row(Z, order[k], b[order[k]] - start[k], move)
    return size


@kernel
def solve_model(
    Z: Array,
    w: Array,
    u: Array,
    l1: Array,
    l2: Array,
    b: Array,
    slack: Array,
    members: Indices,
    signs: Array,
    order: Indices,
    size: int,
    L: Array,
    work: Array,
) -> tuple[Array, int]:
    """Minimise over ``members`` and the columns in use, until no optimality condition fails by more than ``slack``.

    L factors the ``size`` columns in use, the intercept first. Only they have nonzero ``signs``. It may have been made
    with a somewhat larger l2, which costs only further steps. Returns the new factor and size.
    """
    n = u.size
    gradient = work[_GRADIENT]
    excess = work[_EXCESS]
    move = work[_MOVE, :n]
    is_gram = w.size == 0
    rows = n if is_gram else 0
    for i in range(w.size):
        rows += w[i] > 0.0
    worst = np.inf
    for turn in range(50 + 4 * members.size):
        previous = worst
        worst = 0.0
        for k in range(size):
            j = order[k]
            gradient[k] = (u[j] if is_gram else row_dot(Z, j, u)) - l1[j] * signs[j] - l2[j] * b[j]
            worst = max(worst, abs(gradient[k]) / slack[j])
        # Steps that no longer help have met rounding error.
        settled = worst <= 1.0 or worst > 0.9 * previous
        # Columns join only after a first step, which changes their scores the most.
        if turn or settled:
            for m in range(members.size):
                j = members[m]
                excess[m] = 0.0 if signs[j] != 0.0 else (abs(u[j] if is_gram else row_dot(Z, j, u)) - l1[j]) / slack[j]
            factored = size
            for added in range(4 + size // 6):
                best = 0
                for m in range(members.size):
                    best = m if excess[m] > excess[best] else best
                j = members[best]
                if not excess[best] > 1.0 or (added and size >= rows and l2[j] == 0.0):
                    break
                excess[best] = 0.0
                score = u[j] if is_gram else row_dot(Z, j, u)
                signs[j] = np.sign(score)
                gradient[size] = score - l1[j] * signs[j]
                order[size] = j
                size += 1
                settled = False
                worst = np.inf
            if size > factored:
                L = append(Z, w, l2, order, factored, size, L)
        if settled:
            break
        move.fill(0.0)
        before = size
        size = _newton(Z, l1, b, signs, order, size, L, move, work)
        worst = worst if size == before else np.inf
        for i in range(n):
            u[i] -= move[i] if is_gram else w[i] * move[i]
    return L, size
