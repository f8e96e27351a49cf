"""The safeguarded SCAD path of Shin and Park's Algorithm 1, on a Gram matrix.

The objective is Q(b) = (total - 2 c'b + b'Gb) / 2 + sum scad(|b_j|; lambda, a). The kernels keep g = c - Gb.
The penalty is the lasso up to ``knot`` times lambda. With a knot of zero in place of one, it is MCP.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Flag, Indices, kernel
from rsbench_methods.kernels.linalg import cholesky, cholesky_solve
from rsbench_methods.kernels.vectors import add_row, assign, residuals

# Columns of the audit array, and the codes in its last column.
SWEEPS, GAP, START, CANDIDATE, RETAINED, MISFIT, REASON = range(7)
ACCEPTED, NOT_FINITE, NOT_CONVERGED, INCREASED = range(4)
# After this many sweeps at one penalty, the columns are taken to be nearly collinear for the rest of the path.
_CRAWL = 1000
# Once this many penalties have run out of sweeps, each of the others gets a hundredth as many.
_FAILURES = 3


@kernel
def penalty(t: float, lam: float, a: float, knot: float = 1.0) -> float:
    """The penalty at t >= 0."""
    if t <= knot * lam:
        return lam * t
    if t <= a * lam:
        return (2.0 * a * lam * t - t * t - (knot * lam) ** 2) / (2.0 * (a - knot))
    return 0.5 * (a + knot) * lam * lam


@kernel
def total_penalty(b: Array, lam: float, a: float, knot: float = 1.0) -> float:
    total = 0.0
    for j in range(b.size):
        total += penalty(abs(b[j]), lam, a, knot)
    return total


@kernel
def scalar_update(z: float, v: float, lam: float, a: float, current: float, knot: float = 1.0) -> float:
    """The global minimiser of v b^2 / 2 - z b + scad(|b|). A tie keeps ``current``."""
    u = abs(z)
    sign = 1.0 if z >= 0.0 else -1.0
    if v * (a - knot) > 1.0:
        # The problem is convex, so its one stationary point is the minimum.
        if u <= lam * (1.0 + knot * v):
            return sign * max(u - lam, 0.0) / v
        if u <= a * lam * v:
            return sign * (u - a * lam / (a - knot)) / (v - 1.0 / (a - knot))
        return z / v
    # The middle piece is concave. Its minimum is at an end, which each outer piece's clipped minimiser covers.
    best = current
    lowest = 0.5 * v * current * current - z * current + penalty(abs(current), lam, a, knot)
    for t in (min(max(u - lam, 0.0) / v, knot * lam), max(u / v, a * lam)):
        value = 0.5 * v * t * t - u * t + penalty(t, lam, a, knot)
        if value < lowest or (value == lowest and sign * t * current > 0.0):
            best = sign * t
            lowest = value
    return best


@kernel
def _sweep(G: Array, b: Array, g: Array, lam: float, a: float, knot: float, move: Flag) -> float:
    """The largest scalar update, scaled by its column's norm. With ``move``, a Gauss-Seidel sweep makes them."""
    largest = 0.0
    for j in range(b.size):
        v = G[j, j]
        if v <= 0.0 or (b[j] == 0.0 and abs(g[j]) <= lam and v * (a + knot) >= 1.0):
            continue
        step = scalar_update(g[j] + v * b[j], v, lam, a, b[j], knot) - b[j]
        if step != 0.0:
            largest = max(largest, v * step * step)
            if move:
                b[j] += step
                add_row(G, j, -step, g)
    return np.sqrt(largest)


@kernel
def _active_system(G: Array, b: Array, g: Array, lam: float, a: float, knot: float) -> tuple[Indices, Array, Array]:
    """The nonzero slopes, the lower triangle of their Gram matrix, and the objective's negative gradient in them."""
    size = _size(b)
    active, H, descent = np.zeros(size, np.int64), np.zeros((size, size)), np.zeros(size)
    k = 0
    for j in range(b.size):
        if b[j] != 0.0:
            active[k] = j
            for i in range(k + 1):
                H[k, i] = G[j, active[i]]
            descent[k] = g[j] - np.sign(b[j]) * min(lam, max(a * lam - abs(b[j]), 0.0) / (a - knot))
            k += 1
    return active, H, descent


@kernel
def _newton(G: Array, b: Array, g: Array, lam: float, a: float, knot: float) -> None:
    """Step towards the stationary point of the quadratic piece that holds b, as far as the piece extends.

    This is where the sweeps are heading while no coefficient changes piece. On ill-conditioned designs they need
    thousands of steps to get there.
    """
    active, H, direction = _active_system(G, b, g, lam, a, knot)
    size = active.size
    for k in range(size):
        if knot * lam < abs(b[active[k]]) < a * lam:
            H[k, k] -= 1.0 / (a - knot)
    if cholesky(H, size):
        return
    cholesky_solve(H, size, direction)
    step = 1.0
    for k in range(size):
        t = abs(b[active[k]])
        rate = direction[k] * np.sign(b[active[k]])
        for end in (0.0, knot * lam, a * lam):
            if (end - t) * rate > 0.0:
                step = min(step, (end - t) / rate)
    for k in range(size):
        b[active[k]] += step * direction[k]
        add_row(G, active[k], -step * direction[k], g)


@kernel
def _tangent_steps(G: Array, b: Array, g: Array, lam: float, a: float, knot: float) -> None:
    """Minimise over the slopes in use, with the penalty replaced by its tangent, which lies above it.

    Among nearly collinear columns the objective's own piece has no minimum, so ``_newton`` cannot move. This one has.
    A slope that reaches zero stays there, and the others go on.
    """
    for _ in range(b.size):
        active, H, direction = _active_system(G, b, g, lam, a, knot)
        size = active.size
        for k in range(size):
            # The damping sends a singular system along its null space.
            H[k, k] *= 1.0 + 1e-11
        cholesky(H, size)
        cholesky_solve(H, size, direction)
        step = 1.0
        blocker = -1
        for k in range(size):
            j = active[k]
            if abs(b[j]) < a * lam and b[j] * (b[j] + step * direction[k]) < 0.0:
                step = -b[j] / direction[k]
                blocker = j
        for k in range(size):
            b[active[k]] += step * direction[k]
            add_row(G, active[k], -step * direction[k], g)
        if blocker < 0:
            return
        b[blocker] = 0.0


@kernel
def _size(b: Array) -> int:
    size = 0
    for j in range(b.size):
        size += b[j] != 0.0
    return size


@kernel
def _misfit(c: Array, total: float, b: Array, g: Array) -> float:
    """The mean squared residual."""
    for j in range(b.size):
        total -= b[j] * (c[j] + g[j])
    return total


@kernel
def scad_path(
    G: Array,
    c: Array,
    total: float,
    lambdas: Array,
    a: float,
    tol: float,
    max_sweeps: int,
    max_size: int,
    start: Array,
    knot: float = 1.0,
) -> tuple[Array, Array]:
    """Follow ``lambdas`` from ``start``. Returns the retained states, shape (L, p), and their audit, shape (L, 7).

    A candidate replaces the warm start only if it is finite, its last sweep and its fixed-point gap are both below
    ``tol``, and its objective is no higher. The path ends before the first state with more than ``max_size`` slopes.
    """
    p = c.size
    states = np.zeros((lambdas.size, p))
    audit = np.zeros((lambdas.size, 7))
    retained = start.copy()
    b = start.copy()
    g = np.zeros(p)
    residuals(G, c, b, g)
    misfit = _misfit(c, total, b, g)
    crawls = False
    failures = 0
    for index in range(lambdas.size):
        lam = lambdas[index]
        limit = max_sweeps if failures < _FAILURES else 1 + max_sweeps // 100
        converged = False
        sweeps = 0
        waited = 0
        gap = np.inf
        while sweeps < limit and not converged:
            change = _sweep(G, b, g, lam, a, knot, Flag(True))
            sweeps += 1
            waited += 1
            if change < tol or sweeps == limit:
                residuals(G, c, b, g)
                gap = _sweep(G, b, g, lam, a, knot, Flag(False))
                converged = change < tol and gap < tol
            elif waited >= 20:
                size = _size(b)
                # Factor only once the sweeps have cost as much as a factorisation will.
                if 2 * waited * p >= size * size:
                    crawls |= sweeps >= _CRAWL
                    if crawls:
                        _tangent_steps(G, b, g, lam, a, knot)
                    _newton(G, b, g, lam, a, knot)
                    waited = 0
        before = 0.5 * misfit + total_penalty(retained, lam, a, knot)
        candidate_misfit = _misfit(c, total, b, g)
        after = 0.5 * candidate_misfit + total_penalty(b, lam, a, knot)
        reason = ACCEPTED
        if not np.isfinite(after):
            reason = NOT_FINITE
        elif not converged:
            reason = NOT_CONVERGED
            failures += 1
        elif after > before + 1e-12 * total:
            reason = INCREASED
        if reason == ACCEPTED:
            assign(retained, b)
            misfit = candidate_misfit
        else:
            assign(b, retained)
            residuals(G, c, b, g)
        if _size(retained) > max_size:
            return states[:index], audit[:index]
        assign(states[index], retained)
        record = audit[index]
        record[SWEEPS] = sweeps
        record[GAP] = gap
        record[START] = before
        record[CANDIDATE] = after
        record[RETAINED] = after if reason == ACCEPTED else before
        record[MISFIT] = max(misfit, 0.0)
        record[REASON] = reason
    return states, audit
