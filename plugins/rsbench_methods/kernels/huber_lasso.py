"""The Huber lasso path: sum huber(r; gamma) + lambda sum_j penalties_j |b_j|.

The loss is r^2 / (2 gamma) up to |r| = gamma, and |r| - gamma / 2 beyond.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.lasso import descend
from rsbench_methods.kernels.vectors import assign, net_penalty, optimality_gap, residuals, row_dot


@kernel
def _loss_change(r: Array, other: Array, gamma: float) -> float:
    """The loss at ``other`` less that at r, summed row by row so that a huge outlier does not swamp it."""
    total = 0.0
    for i in range(r.size):
        old = min(abs(r[i]), gamma)
        new = min(abs(other[i]), gamma)
        total += (abs(other[i]) - abs(r[i])) + (0.5 * (new * new - old * old) / gamma - (new - old))
    return total


@kernel
def _violation(Z: Array, u: Array, l1: Array, b: Array, norms: Array) -> float:
    """The largest failure of the optimality conditions, per unit of column norm."""
    worst = 0.0
    for j in range(b.size):
        worst = max(worst, optimality_gap(row_dot(Z, j, u), l1[j], 0.0, b[j]) / norms[j])
    return worst


@kernel
def huber_solve(Z: Array, y: Array, gamma: float, l1: Array, norms: Array, b: Array, r: Array, tol: float) -> bool:
    """Proximal Newton from b and its residuals r, until the optimality conditions hold to ``tol``.

    Rows in the linear part have no curvature. They get a share of the curvature that would majorise the loss, and
    the share grows when a step fails.
    """
    q, n = Z.shape
    u = np.zeros(n)
    w = np.zeros(n)
    l2 = np.zeros(q)
    trial = np.zeros(q)
    other = np.zeros(n)
    share = 0.02
    for _ in range(1000):
        for i in range(n):
            size = max(abs(r[i]), gamma)
            u[i] = r[i] / size
            w[i] = (1.0 if size == gamma else share) / size
        violation = _violation(Z, u, l1, b, norms)
        if violation <= tol:
            return True
        assign(trial, b)
        descend(Z, w, u, l1, l2, trial, gamma * max(0.1 * violation, 0.5 * tol) ** 2)
        residuals(Z, y, trial, other)
        if share == 1.0 or _loss_change(r, other, gamma) + net_penalty(l1, l2, trial) - net_penalty(l1, l2, b) < 0.0:
            assign(b, trial)
            assign(r, other)
            share *= 0.3
        else:
            share = min(1.0, max(10.0 * share, 0.1))
    return False


@kernel
def _solve_on(
    Z: Array, y: Array, gamma: float, l1: Array, norms: Array, b: Array, r: Array, tol: float, members: Indices
) -> bool:
    """``huber_solve`` on a compact copy of some columns, which hold all the nonzero coefficients."""
    size = members.size
    columns = np.empty((size, y.size))
    compact = np.empty((3, size))
    for k in range(size):
        j = members[k]
        compact[0, k] = l1[j]
        compact[1, k] = norms[j]
        compact[2, k] = b[j]
        for i in range(y.size):
            columns[k, i] = Z[j, i]
    residuals(columns, y, compact[2], r)
    converged = huber_solve(columns, y, gamma, compact[0], compact[1], compact[2], r, tol)
    for k in range(size):
        b[members[k]] = compact[2, k]
    return converged


@kernel
def huber_path(
    Z: Array, y: Array, gamma: float, penalties: Array, norms: Array, lambdas: Array, start: Array, tol: float
) -> tuple[Array, Array, bool]:
    """The states, shape (L, q), their mean losses, and whether all converged."""
    q, n = Z.shape
    states = np.zeros((lambdas.size, q))
    losses = np.zeros(lambdas.size)
    b = start.copy()
    r = np.zeros(n)
    u = np.zeros(n)
    zeros = np.zeros(n)
    l1 = np.zeros(q)
    scores = np.zeros(q)
    members = np.zeros(q, np.int64)
    converged = True
    for index in range(lambdas.size):
        if index >= 2:
            # The path is piecewise linear in lambda, so its last segment predicts the next state.
            ratio = (lambdas[index] - lambdas[index - 1]) / (lambdas[index - 1] - lambdas[index - 2])
            for j in range(q):
                ahead = b[j] + ratio * (b[j] - states[index - 2, j])
                b[j] = ahead if j == 0 or ahead * b[j] > 0.0 else 0.0
        # The strong rule picks the columns likely to enter, and a pass over all of them checks it.
        likely = 2.0 * lambdas[index] - lambdas[max(index - 1, 0)]
        inside = np.zeros(q, np.bool_)
        while True:
            size = 0
            for j in range(q):
                l1[j] = lambdas[index] * penalties[j]
                inside[j] |= b[j] != 0.0 or scores[j] >= likely * penalties[j]
                members[size] = j
                size += inside[j]
            converged &= _solve_on(Z, y, gamma, l1, norms, b, r, tol, members[:size])
            for i in range(n):
                u[i] = r[i] / max(abs(r[i]), gamma)
            np.dot(Z, u, scores)
            missed = False
            for j in range(q):
                scores[j] = abs(scores[j])
                missed |= not inside[j] and scores[j] > l1[j] + tol * norms[j]
            if not missed:
                break
        assign(states[index], b)
        losses[index] = _loss_change(zeros, r, gamma) / n
    return states, losses, converged


@kernel
def check_states(
    Z: Array, y: Array, gamma: float, penalties: Array, norms: Array, lambdas: Array, states: Array, tol: float
) -> tuple[Array, int]:
    """The states' mean losses, and how many of the first meet the optimality conditions to ``tol``."""
    q, n = Z.shape
    count = len(states)
    losses = np.zeros(count)
    slopes = np.zeros((count, n))
    r = np.zeros(n)
    zeros = np.zeros(n)
    for index in range(count):
        residuals(Z, y, states[index], r)
        losses[index] = _loss_change(zeros, r, gamma) / n
        for i in range(n):
            slopes[index, i] = r[i] / max(abs(r[i]), gamma)
    scores = np.dot(slopes, Z.T)
    for index in range(count):
        for j in range(q):
            gap = optimality_gap(scores[index, j], lambdas[index] * penalties[j], 0.0, states[index, j])
            if not gap <= tol * norms[j]:
                return losses, index
    return losses, count
