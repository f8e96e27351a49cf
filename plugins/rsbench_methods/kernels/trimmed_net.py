"""Sparse least trimmed squares with many columns, or with a ridge, by the active-set solver.

The objective is sum_H r^2 + h lambda sum_j (alpha d_j |b_j| + (1 - alpha) d_j^2 b_j^2 / (2 sqrt(h))), with H and d_j
as in ``trimmed_lasso``. ``squares`` holds those of Z.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Whole, kernel, thin_kernel
from rsbench_methods.kernels.losses import SQUARED
from rsbench_methods.kernels.newton import State, minimize, new_state
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.kernels.vectors import assign, net_penalty, residuals


@kernel
def subset_penalties(Z: Array, squares: Array, w: Array, lam: float, alpha: float, b: Array) -> tuple[Array, Array]:
    """The l1 and l2 of ``newton`` on the rows where w is one. Slopes in b that those rows cannot have become zero."""
    l1 = np.dot(Z, w)
    l2 = np.dot(squares, w)
    h = l1[0]
    ridge = 0.5 * lam * (1.0 - alpha) * np.sqrt(h)
    for j in range(b.size):
        spread = l2[j] - l1[j] * l1[j] / h
        # A column that is constant on the subset would be a second, unpenalised intercept.
        varies = spread > 1e-12 * l2[j]
        b[j] = b[j] if varies or j == 0 else 0.0
        l1[j] = 0.5 * h * lam * alpha * np.sqrt(max(spread, 0.0)) if varies else 1e200
        l2[j] = ridge * spread if varies else 0.0
    l1[0] = 0.0
    return l1, l2


@thin_kernel
def subset_net(
    Z: Array, squares: Array, y: Array, lam: float, alpha: float, b: Array, tol: float, state: State
) -> float:
    """Minimise the objective on the rows where ``state.w`` is one, from b. Returns the minimum."""
    l1, l2 = subset_penalties(Z, squares, state.w, lam, alpha, b)
    objective = minimize(Z, y, Whole(SQUARED), np.zeros(3), l1, l2, b, tol, Whole(200), state)
    return 2.0 * (objective + net_penalty(l1, l2, b))


@kernel
def concentrate_net(
    Z: Array, squares: Array, y: Array, starts: Array, h: int, lam: float, alpha: float, steps: int, tol: float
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
            objective = subset_net(Z, squares, y, lam, alpha, b, tol, state)
            if not objective < objectives[k]:
                break
            objectives[k] = objective
            assign(starts[k], b)
            assign(subsets[k], state.w)
    return objectives, subsets
