"""Penalised S-estimation (PENSE): s^2 / 2 + lambda sum_j (l1_j |b_j| + l2_j b_j^2 / 2).

The scale s solves mean rho(r / (2.937 s)) = 0.25, with the bisquare rho.
"""

import numpy as np

from rsbench_methods.kernels.bisquare import bisquare_weights, m_scale
from rsbench_methods.kernels.compile import Array, Flag, Indices, Whole, kernel
from rsbench_methods.kernels.losses import S_SCALE, SQUARED
from rsbench_methods.kernels.newton import descend_from, minimize, new_state, penalty
from rsbench_methods.kernels.vectors import assign, centred_sums, median_deviation, net_penalty, residuals

# The bisquare scale is then consistent at the normal, with the breakdown point of PENSE (Cohen Freue et al., 2019).
CONSTANT = 2.937
BREAKDOWN = 0.25
# The most steps in a descent, and how many descents along a path may run out of them before it ends.
_STEPS, _FAILURES = 200, 20


@kernel
def robust_scale(r: Array, guess: float) -> float:
    return m_scale(r, CONSTANT, BREAKDOWN * r.size, guess if guess > 0.0 else 1.0)


@kernel
def gradient_weights(r: Array, scale: float, w: Array, u: Array) -> None:
    """Weights for which sum w r^2 / 2 has the gradient of s^2 / 2, and u = w r."""
    bisquare_weights(r, CONSTANT * scale, w)
    total = 0.0
    for i in range(r.size):
        total += w[i] * r[i] * r[i]
    factor = scale * scale / total if total > 0.0 else 1.0 / r.size
    for i in range(r.size):
        w[i] *= factor
        u[i] = w[i] * r[i]


@kernel
def descend(
    Z: Array, y: Array, l1: Array, l2: Array, b: Array, scale: float, tol: float, steps: int
) -> tuple[float, float, bool]:
    """Descend from b, in place, with penalties already multiplied by lambda. ``scale`` is a guess.

    Returns the objective, the scale, and whether no score was off by ``tol`` scales within so many steps.
    """
    constants = np.array([CONSTANT, BREAKDOWN, scale])
    root = np.sqrt(y.size)
    norms = np.full(b.size, root)
    none = np.empty((0, 0))
    _, _, objective, converged = descend_from(
        Z, y, Whole(S_SCALE), constants, l1, l2, norms, b, tol * root, steps, new_state(Z), none, Whole(0), Flag(False)
    )
    return objective + net_penalty(l1, l2, b), constants[2], converged


@kernel
def local_minimum(
    Z: Array, y: Array, l1: Array, l2: Array, b: Array, scale: float, tol: float, steps: int, work: Array
) -> tuple[float, float]:
    """``descend``, which also leaves the residuals in the first row of ``work``."""
    objective, scale, _ = descend(Z, y, l1, l2, b, scale, tol, steps)
    residuals(Z, y, b, work[0])
    return objective, scale


@kernel
def _scaled(unit: Array, lam: float, out: Array) -> None:
    for j in range(unit.size):
        out[j] = lam * unit[j]


@kernel
def _admit(pool: Array, values: Array, b: Array, objective: float, scale: float) -> bool:
    """Insert a minimum into a pool sorted by objective, unless the pool has it or only better ones.

    ``values`` holds each member's objective and scale, and an infinite objective marks an empty place.
    """
    size = pool.shape[0]
    for k in range(size):
        if values[k, 0] < np.inf and abs(values[k, 0] - objective) <= 1e-3 * objective:
            distance = 0.0
            for j in range(b.size):
                distance += (pool[k, j] - b[j]) ** 2
            if distance <= (0.05 * scale) ** 2:
                return False
    if not objective < values[size - 1, 0]:
        return False
    k = size - 1
    while k > 0 and values[k - 1, 0] > objective:
        assign(pool[k], pool[k - 1])
        assign(values[k], values[k - 1])
        k -= 1
    assign(pool[k], b)
    values[k, 0] = objective
    values[k, 1] = scale
    return True


@kernel
def _is_saturated(b: Array, l1: Array, l2: Array, shrinkage: float, n: int) -> bool:
    """Whether the fit is on its way to interpolating three quarters of the rows, where the scale means nothing.

    An elastic net is once it has n / 2 slopes, each counted by the share that its ridge leaves. A ridge with n
    columns is once its scale has shrunk to a twentieth.
    """
    if l1[-1] == 0.0:
        return b.size > n and shrinkage < 0.05
    df = 0.0
    for j in range(1, b.size):
        df += (b[j] != 0.0) / (1.0 + l2[j])
    return 2 * df > n


@kernel
def minima_path(
    Z: Array, y: Array, l1: Array, l2: Array, lambdas: Array, starts: Array, start_at: Indices, keep: int, tol: float
) -> tuple[Array, Array, bool]:
    """Up to ``keep`` local minima at each lambda, shape (L, keep, q), with their objectives and scales.

    Row m of ``starts`` is tried at position ``start_at[m]``. Minima are followed down the path, and those not met on
    the way down are followed back up. With more columns than half of the rows, the path ends once it saturates. It
    also ends, and the last result is false, once too many descents have run out of steps.
    """
    q, n = Z.shape
    count = lambdas.size
    pools = np.zeros((count, keep, q))
    values = np.full((count, keep, 2), np.inf)
    b = np.zeros(q)
    lasso = np.zeros(q)
    ridge = np.zeros(q)
    steps = Whole(_STEPS)
    failures = 0
    for index in range(count):
        _scaled(l1, lambdas[index], lasso)
        _scaled(l2, lambdas[index], ridge)
        for k in range(keep if index else 0):
            if values[index - 1, k, 0] < np.inf:
                assign(b, pools[index - 1, k])
                objective, scale, converged = descend(Z, y, lasso, ridge, b, values[index - 1, k, 1], tol, steps)
                failures += not converged
                _admit(pools[index], values[index], b, objective, scale)
        for m in range(start_at.size):
            if start_at[m] != index:
                continue
            assign(b, starts[m])
            scale = 1.0
            for back in range(index, -1, -1):
                _scaled(l1, lambdas[back], lasso)
                _scaled(l2, lambdas[back], ridge)
                objective, scale, converged = descend(Z, y, lasso, ridge, b, scale, tol, steps)
                failures += not converged
                if not _admit(pools[back], values[back], b, objective, scale):
                    break
        if (
            index
            and 2 * q > n
            and _is_saturated(pools[index, 0], l1, lambdas[index] * l2, values[index, 0, 1] / values[0, 0, 1], n)
        ):
            return pools[:index], values[:index], True
        if failures >= _FAILURES:
            return pools[: index + 1], values[: index + 1], False
    return pools, values, True


@kernel
def _correlation(a: Array, b: Array) -> float:
    aa, bb, ab = centred_sums(a, b)
    return ab / np.sqrt(aa * bb) if aa * bb > 0.0 else 0.0


@kernel
def fold_fits(
    Z: Array, y: Array, l1: Array, l2: Array, lambdas: Array, pools: Array, values: Array, tol: float
) -> Array:
    """On one fold's training rows, the solution that stands in for each full-sample minimum, shape (L, keep, q).

    Each minimum starts a fit, and takes the fit whose robustness weights correlate best with its own. The minima have
    seen the held-out rows, so no estimator uses this. It stays because it was released.
    """
    q, n = Z.shape
    keep = pools.shape[1]
    matched = np.zeros(pools.shape)
    fits = np.zeros((keep, q))
    weights = np.zeros(n)
    theirs = np.zeros((keep, n))
    lasso = np.zeros(q)
    ridge = np.zeros(q)
    work = np.zeros((3, n))
    for index in range(lambdas.size):
        _scaled(l1, lambdas[index], lasso)
        _scaled(l2, lambdas[index], ridge)
        size = 0
        while size < keep and values[index, size, 0] < np.inf:
            assign(fits[size], pools[index, size])
            scale = local_minimum(Z, y, lasso, ridge, fits[size], values[index, size, 1], tol, Whole(200), work)[1]
            bisquare_weights(work[0], CONSTANT * max(scale, 1e-10), theirs[size])
            size += 1
        for k in range(size):
            best = k
            highest = -np.inf
            if size > 1:
                residuals(Z, y, pools[index, k], work[0])
                bisquare_weights(work[0], CONSTANT * max(values[index, k, 1], 1e-10), weights)
                for other in range(size):
                    similarity = _correlation(weights, theirs[other])
                    if similarity > highest:
                        best = other
                        highest = similarity
            assign(matched[index, k], fits[best])
    return matched


@kernel
def fixed_scale_path(
    Z: Array, y: Array, l1: Array, l2: Array, lambdas: Array, tol: float, breakdown: float = BREAKDOWN
) -> Array:
    """The path, shape (L, q), as pense 2.5.2 follows it in a fold: from zero, with a scale that can rise but not fall.

    Its Newton iteration for the scale stops at once if the scale is too large. At each lambda it descends twice, each
    time until the objective stops falling. With the scale stuck, a step only adds penalty, so a descent is one step.
    """
    q, n = Z.shape
    states = np.zeros((lambdas.size, q))
    b = np.zeros(q)
    lasso = np.zeros(q)
    ridge = np.zeros(q)
    state = new_state(Z)
    r = state.r
    assign(r, y)
    scale = max(1.4826 * median_deviation(y, 0.0, state.u), m_scale(y, CONSTANT, breakdown * n, 1.0), 1e-10)
    columns = np.arange(q)
    for index in range(lambdas.size):
        _scaled(l1, lambdas[index], lasso)
        _scaled(l2, lambdas[index], ridge)
        objective = 0.5 * scale * scale + penalty(lasso, ridge, b, columns)
        descents = 0
        for _ in range(_STEPS):
            # As the fit nears interpolation, the weights grow without bound.
            if descents == 2 or not median_deviation(r, 0.0, state.u) > 1e-4 * scale:
                break
            gradient_weights(r, scale, state.w, state.u)
            minimize(Z, y, Whole(SQUARED), np.zeros(3), lasso, ridge, b, tol, Whole(200), state)
            scale = max(scale, m_scale(r, CONSTANT, breakdown * n, scale))
            previous = objective
            objective = 0.5 * scale * scale + penalty(lasso, ridge, b, columns)
            descents += not previous - objective >= 1e-6
        assign(states[index], b)
    return states
