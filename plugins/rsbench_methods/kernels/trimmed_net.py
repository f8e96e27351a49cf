"""Sparse least trimmed squares with many columns, or with a ridge, by the active-set solver.

The objective is sum_H r^2 + h lambda sum_j (alpha d_j |b_j| + (1 - alpha) d_j^2 b_j^2 / (2 sqrt(h))), with H and d_j
as in ``trimmed_lasso``.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Flag, Whole, kernel, thin_kernel
from rsbench_methods.kernels.losses import SQUARED
from rsbench_methods.kernels.newton import State, descend_from, new_state
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.kernels.vectors import assign, dot, net_penalty, residuals


@kernel
def subset_penalties(
    Z: Array, w: Array, r: Array, lam: float, alpha: float, b: Array, scores: Array
) -> tuple[Array, Array, Flag]:
    """The l1 and l2 of ``newton`` on the rows where w is one. Slopes in b that those rows cannot have become zero.

    The same pass over Z gives the ``scores`` of the residuals r. The flag says that they hold, as b has not changed.
    """
    l1 = np.zeros(b.size)
    l2 = np.zeros(b.size)
    h = dot(w, w)
    ridge = 0.5 * lam * (1.0 - alpha) * np.sqrt(h)
    scores[0] = dot(w, r)
    is_unchanged = True
    for j in range(1, b.size):
        total, squares, score = 0.0, 0.0, 0.0
        for i in range(w.size):
            value = w[i] * Z[j, i]
            total += value
            squares += value * value
            score += value * r[i]
        scores[j] = score
        spread = squares - total * total / h
        # A column that is constant on the subset would be a second, unpenalised intercept.
        varies = spread > 1e-12 * squares
        is_unchanged &= varies or b[j] == 0.0
        b[j] = b[j] if varies else 0.0
        l1[j] = 0.5 * h * lam * alpha * np.sqrt(max(spread, 0.0)) if varies else 1e200
        l2[j] = ridge * spread if varies else 0.0
    return l1, l2, Flag(is_unchanged)


@thin_kernel
def subset_net(Z: Array, y: Array, lam: float, alpha: float, b: Array, tol: float, state: State) -> float:
    """Minimise the objective on the rows where ``state.w`` is one, from b and ``state.r``. Returns the minimum."""
    l1, l2, has_scores = subset_penalties(Z, state.w, state.r, lam, alpha, b, state.scores)
    norms, none = np.full(b.size, np.sqrt(y.size)), np.empty((0, 0))
    objective = descend_from(
        Z, y, Whole(SQUARED), np.zeros(3), l1, l2, norms, b, tol, Whole(200), state, none, Whole(0), has_scores
    )[2]
    return 2.0 * (objective + net_penalty(l1, l2, b))


@kernel
def concentrate_net(
    Z: Array, y: Array, starts: Array, h: int, lam: float, alpha: float, steps: int, tol: float
) -> tuple[Array, Array]:
    """Take concentration steps from each row of ``starts``, in place, while the objective falls.

    Returns the objectives, and the weights of the subset that each reached.
    """
    objectives = np.full(len(starts), np.inf)
    subsets = np.zeros((len(starts), y.size))
    state = new_state(Z)
    b = np.zeros(len(Z))
    for k in range(len(starts)):
        assign(b, starts[k])
        residuals(Z, y, b, state.r)
        for _ in range(steps):
            smallest_weights(state.r, h, state.w)
            moved = False
            for i in range(y.size):
                moved |= state.w[i] != subsets[k, i]
            if not moved:
                break
            objective = subset_net(Z, y, lam, alpha, b, tol, state)
            if not objective < objectives[k]:
                break
            objectives[k] = objective
            assign(starts[k], b)
            assign(subsets[k], state.w)
    return objectives, subsets
