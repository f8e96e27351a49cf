"""The Huber lasso path, followed exactly from knot to knot (Rosset and Zhu). See ``huber_lasso`` for the objective.

The path is linear in lambda until a row crosses the threshold, or a column enters or leaves. Each such knot changes
H, the inverse of the active columns' Hessian, by rank one.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.linalg import add_rank_one
from rsbench_methods.kernels.vectors import add_row, residuals, row_dot

# A pivot below this share of its usual size means a singular Hessian, where the path is no longer unique.
_SINGULAR = 1e-7


@kernel
def _multiply(H: Array, size: int, x: Array, out: Array) -> float:
    """out = H x on the leading block. Returns x . out."""
    quadratic = 0.0
    for k in range(size):
        total = 0.0
        for i in range(size):
            total += H[k, i] * x[i]
        out[k] = total
        quadratic += total * x[k]
    return quadratic


@kernel
def _cross(Z: Array, i: int, change: float, active: Indices, size: int, H: Array, z: Array, h: Array) -> bool:
    """Row i's curvature changes by ``change``."""
    for k in range(size):
        z[k] = Z[active[k], i]
    pivot = 1.0 + change * _multiply(H, size, z, h)
    add_rank_one(H, size, h, h, -change / pivot)
    return pivot > _SINGULAR


@kernel
def _enter(Z: Array, j: int, w: Array, active: Indices, size: int, H: Array, z: Array, h: Array) -> bool:
    weighted = w * Z[j]
    for k in range(size):
        z[k] = row_dot(Z, active[k], weighted)
        H[k, size] = H[size, k] = 0.0
    diagonal = row_dot(Z, j, weighted)
    pivot = diagonal - _multiply(H, size, z, h)
    active[size] = j
    H[size, size] = 0.0
    h[size] = -1.0
    add_rank_one(H, size + 1, h, h, 1.0 / pivot)
    return pivot > _SINGULAR * diagonal


@kernel
def _leave(slot: int, active: Indices, size: int, H: Array, h: Array) -> None:
    """The last active column takes the slot."""
    for k in range(size):
        h[k] = H[slot, k]
    add_rank_one(H, size, h, h, -1.0 / h[slot])
    last = size - 1
    for k in range(last):
        H[slot, k] = H[k, slot] = H[last, k]
    active[slot] = active[last]
    H[slot, slot] = H[last, last]


@kernel
def _row_speeds(r: Array, v: Array, w: Array, gamma: float, speeds: Array) -> None:
    """One over the time until each r - t v crosses the threshold. It is negative for a row that never will."""
    for i in range(r.size):
        ahead = r[i] if v[i] > 0.0 else -r[i]
        distance = gamma + ahead if w[i] > 0.0 else abs(r[i]) - gamma
        speeds[i] = (abs(v[i]) if w[i] > 0.0 or ahead > 0.0 else -1.0) / max(distance, 1e-300)


@kernel
def _column_speeds(scores: Array, drift: Array, penalties: Array, lam: float, signs: Array, speeds: Array) -> None:
    """Likewise, until an inactive column's |scores - t drift| reaches (lam - t) penalties."""
    for j in range(scores.size):
        up = (penalties[j] - drift[j]) / max(lam * penalties[j] - scores[j], 1e-300)
        down = (penalties[j] + drift[j]) / max(lam * penalties[j] + scores[j], 1e-300)
        speeds[j] = max(up, down) if signs[j] == 0.0 else -1.0


@kernel
def follow_knots(Z: Array, y: Array, gamma: float, penalties: Array, lambdas: Array, intercept: float) -> Array:
    """The leading states, from the null model at ``lambdas[0]`` until the Hessian turns singular.

    Rounding errors add up along the way, so the caller should check them.
    """
    q, n = Z.shape
    Zt = np.ascontiguousarray(Z.T)
    most = min(Z.shape[0], Z.shape[1]) + 1
    states = np.zeros((lambdas.size, q))
    b = np.zeros(q)
    signs = np.zeros(q)
    drift = np.zeros(q)
    r = np.zeros(n)
    v = np.zeros(n)
    w = np.zeros(n)
    speeds = np.zeros(q + n)
    H = np.zeros((most, most))
    active = np.zeros(most, np.int64)
    z = np.zeros(most)
    d = np.zeros(most)
    b[0] = intercept
    signs[0] = 1.0
    scores = np.zeros(q)
    residuals(Z, y, b, r)
    for i in range(n):
        w[i] = (abs(r[i]) <= gamma) / gamma
        add_row(Zt, i, r[i] / max(abs(r[i]), gamma), scores)
    regular = _enter(Z, 0, w, active, 0, H, z, d)
    size = 1
    lam = lambdas[0]
    done = 0
    for _ in range(20 * n):
        if not regular or size == most:
            break
        for k in range(size):
            z[k] = penalties[active[k]] * signs[active[k]]
        _multiply(H, size, z, d)
        v.fill(0.0)
        drift.fill(0.0)
        for k in range(size):
            add_row(Z, active[k], d[k], v)
        for i in range(n):
            if w[i] > 0.0:
                add_row(Zt, i, w[i] * v[i], drift)
        _column_speeds(scores, drift, penalties, lam, signs, speeds[:q])
        _row_speeds(r, v, w, gamma, speeds[q:])
        for k in range(1, size):
            speeds[active[k]] = -signs[active[k]] * d[k] / max(abs(b[active[k]]), 1e-300)
        knot, fastest = 0, 0.0
        for event in range(1, q + n):
            if speeds[event] > fastest:
                knot = event
                fastest = speeds[event]
        step = 1.0 / fastest
        while done < lambdas.size and lam - lambdas[done] <= step:
            for k in range(size):
                states[done, active[k]] = b[active[k]] + (lam - lambdas[done]) * d[k]
            done += 1
        if done == lambdas.size:
            break
        lam -= step
        slot = 0
        for k in range(size):
            b[active[k]] += step * d[k]
            slot = k if active[k] == knot else slot
        for i in range(n):
            r[i] -= step * v[i]
        for j in range(q):
            scores[j] -= step * drift[j]
        if knot >= q:
            change = -w[knot - q] if w[knot - q] > 0.0 else 1.0 / gamma
            w[knot - q] += change
            regular = _cross(Z, knot - q, change, active, size, H, z, d)
        elif slot:
            _leave(slot, active, size, H, d)
            b[knot] = 0.0
            signs[knot] = 0.0
            size = size - 1
        else:
            regular = _enter(Z, knot, w, active, size, H, z, d)
            signs[knot] = np.sign(scores[knot])
            size = size + 1
    return states[:done]
