"""Iteratively reweighted least squares: the Huber fit, S refinement and the bisquare M step."""

import numpy as np

from rsbench_methods.kernels.bisquare import bisquare_weights, m_scale, rho_sum
from rsbench_methods.kernels.compile import EXACT, Array, Flag, kernel
from rsbench_methods.kernels.linalg import back_substitute, cholesky, cholesky_solve, gram_workspace, weighted_gram
from rsbench_methods.kernels.vectors import add_row, assign, dot, median_deviation, residuals, row_dot, select

# The bisquare scale is then consistent at the normal, with a breakdown point of a half (Rousseeuw and Yohai, 1984).
S_CONSTANT = 1.548
# Fitted values this many scales apart, in root mean square, are on their way to one minimum.
_SAME_FIT = 0.1

Workspace = tuple[Array, Array, Array, Array]


@kernel
def workspace(Z: Array) -> Workspace:
    q, n = Z.shape
    return np.zeros((q, q)), np.zeros(q), np.zeros(n), gram_workspace(Z)


@kernel
def _fit_unweighted_rows(Z: Array, L: Array, b: Array, r: Array) -> None:
    """Settle directions that the weighted rows leave free, by the median of the rows that they move.

    Without this, a dummy whose rows all have weight zero would keep its starting coefficient for ever.
    """
    q, n = Z.shape
    for j in range(q):
        if L[j, j] != 0.0:
            continue
        direction = np.zeros(q)
        moved = np.zeros(n)
        ratios = np.zeros(n)
        for k in range(j):
            direction[k] = -L[j, k]
        back_substitute(L, j, direction)
        direction[j] = 1.0
        for k in range(j + 1):
            add_row(Z, k, direction[k], moved)
        count = 0
        for i in range(n):
            if abs(moved[i]) > 1e-3:
                ratios[count] = r[i] / moved[i]
                count += 1
        if 0 < count <= n // 2:
            step = select(ratios[:count], count // 2)
            for k in range(j + 1):
                b[k] += step * direction[k]
            for i in range(n):
                r[i] -= step * moved[i]


@kernel
def weighted_step(Z: Array, y: Array, w: Array, b: Array, r: Array, work: Workspace) -> float:
    """Move b and its residuals r to the minimum of sum w r^2. Returns the squared change in r.

    Solving for the increment makes each step a round of iterative refinement on the normal equations.
    """
    G, step, other, block = work
    q, n = Z.shape
    weighted_gram(Z, w, G, block)
    dropped = cholesky(G, q)
    for i in range(n):
        other[i] = w[i] * r[i]
    for j in range(q):
        step[j] = row_dot(Z, j, other)
    cholesky_solve(G, q, step)
    for j in range(q):
        b[j] += step[j]
    residuals(Z, y, b, other)
    if dropped:
        _fit_unweighted_rows(Z, G, b, other)
    change = 0.0
    for i in range(n):
        change += (other[i] - r[i]) ** 2
        r[i] = other[i]
    return change


@kernel
def _clipped_squares(r: Array, limit: float) -> float:
    """The size against which a change in r is judged. Clipping keeps huge outliers from ending the iteration."""
    total = 0.0
    for i in range(r.size):
        total += min(r[i] * r[i], limit * limit)
    return total


@kernel
def huber_fit(Z: Array, y: Array, b: Array, k: float, tol: float, max_iter: int) -> tuple[float, int]:
    """Minimise sum huber(r / s; k) from b, renewing s = median |r| / 0.6745 at each step.

    Returns s, and the steps taken, which are one more than ``max_iter`` if it did not converge.
    """
    n = y.size
    r = np.zeros(n)
    w = np.zeros(n)
    work = workspace(Z)
    residuals(Z, y, b, r)
    scale = 0.0
    for step in range(1, max_iter + 1):
        scale = median_deviation(r, 0.0, w) / 0.6745
        if scale < EXACT:
            return 0.0, step
        for i in range(n):
            w[i] = k * scale / max(abs(r[i]), k * scale)
        if weighted_step(Z, y, w, b, r, work) <= tol * tol * _clipped_squares(r, 10.0 * scale):
            return scale, step
    return scale, max_iter + 1


@kernel
def m_step(Z: Array, y: Array, b: Array, scale: float, c: float, tol: float, max_iter: int) -> int:
    """Minimise sum rho(r / (c scale)) from b at a fixed scale. Returns the steps, as ``huber_fit`` does."""
    n = y.size
    r = np.zeros(n)
    w = np.zeros(n)
    work = workspace(Z)
    residuals(Z, y, b, r)
    for step in range(1, max_iter + 1):
        bisquare_weights(r, c * scale, w)
        if weighted_step(Z, y, w, b, r, work) <= tol * tol * _clipped_squares(r, 10.0 * scale):
            return step
    return max_iter + 1


@kernel
def _distance(r: Array, other: Array) -> float:
    total = 0.0
    for i in range(r.size):
        total += (r[i] - other[i]) ** 2
    return np.sqrt(total / r.size)


@kernel
def _extrapolate(b: Array, r: Array, old_b: Array, old_r: Array, scale: float, trial: Array) -> float:
    """Move b and its residuals r further from an earlier fit, for as long as that lowers the S-scale."""
    target = 0.5 * (r.size - b.size)
    reach = 0.5
    for _ in range(8):
        for i in range(r.size):
            trial[i] = r[i] + reach * (r[i] - old_r[i])
        if rho_sum(trial, S_CONSTANT * scale) >= target:
            break
        assign(r, trial)
        for j in range(b.size):
            b[j] += reach * (b[j] - old_b[j])
        scale = m_scale(r, S_CONSTANT, target, scale)
        if scale == 0.0:
            break
    return scale


@kernel
def s_refine(Z: Array, y: Array, starts: Array, steps: int, tol: float, hasten: Flag) -> Array:
    """Lower the S-scale from each row of ``starts``, in place, by up to ``steps`` reweightings. Returns the scales.

    The S-scale s solves sum rho(r / (1.548 s)) = (n - q) / 2. Reweighting creeps along valleys. ``hasten`` follows
    each step by a search along the last two together, which needs no pass over the columns. It also gives up a
    start that is merely closing in on the best fit so far.
    """
    q, n = Z.shape
    target = 0.5 * (n - q)
    r = np.zeros(n)
    w = np.zeros(n)
    work = workspace(Z)
    scales = np.zeros(starts.shape[0])
    old_b = np.zeros((2, q))
    old_r = np.zeros((2, n))
    best_r = np.zeros(n)
    lowest = np.inf
    for k in range(starts.shape[0]):
        b = starts[k]
        residuals(Z, y, b, r)
        scale = m_scale(r, S_CONSTANT, target, 0.3)
        for step in range(steps):
            if scale == 0.0 or (hasten and scale >= lowest and _distance(r, best_r) < _SAME_FIT * lowest):
                break
            assign(old_b[step % 2], b)
            assign(old_r[step % 2], r)
            bisquare_weights(r, S_CONSTANT * scale, w)
            weighted_step(Z, y, w, b, r, work)
            previous = scale
            scale = m_scale(r, S_CONSTANT, target, scale)
            if hasten and scale > 0.0:
                earlier = max(step - 1, 0) % 2
                scale = _extrapolate(b, r, old_b[earlier], old_r[earlier], scale, w)
            if previous - scale < tol * scale:
                break
        scales[k] = scale
        if scale < lowest:
            lowest = scale
            assign(best_r, r)
    return scales


@kernel
def lowest_scales(Z: Array, y: Array, fits: Array, keep: int) -> Array:
    """The ``keep`` rows of ``fits`` with the lowest S-scales, in no order.

    One sum of rho at the worst scale kept so far rejects most fits without solving for their scale.
    """
    q, n = Z.shape
    target = 0.5 * (n - q)
    best = np.zeros((keep, q))
    scales = np.full(keep, 1e100)
    worst = 0
    width = 32
    fitted = np.zeros((width, n))
    r = np.zeros(n)
    for start in range(0, fits.shape[0], width):
        count = min(width, fits.shape[0] - start)
        np.dot(fits[start : start + count], Z, fitted[:count])
        for k in range(count):
            for i in range(n):
                r[i] = y[i] - fitted[k, i]
            if rho_sum(r, S_CONSTANT * scales[worst]) >= target:
                continue
            scales[worst] = m_scale(r, S_CONSTANT, target, min(scales[worst], 1.0))
            for j in range(q):
                best[worst, j] = fits[start + k, j]
            if scales[worst] == 0.0:
                return best
            for other in range(keep):
                if scales[other] > scales[worst]:
                    worst = other
    return best


@kernel
def smallest_weights(values: Array, h: int, w: Array) -> None:
    """w = 1 on the h smallest |values| and 0 elsewhere. Ties go to the earlier rows."""
    for i in range(values.size):
        w[i] = abs(values[i])
    threshold = select(w, h - 1)
    excess = -float(h)
    for i in range(values.size):
        w[i] = 1.0 if abs(values[i]) <= threshold else 0.0
        excess += w[i]
    i = values.size - 1
    while excess > 0.0:
        if abs(values[i]) == threshold:
            w[i] = 0.0
            excess -= 1.0
        i -= 1


@kernel
def concentrate(Z: Array, y: Array, starts: Array, h: int, steps: int) -> Array:
    """Lower the sum of the h smallest squared residuals from each row of ``starts``, in place. Returns the sums."""
    n = y.size
    r = np.zeros(n)
    w = np.zeros(n)
    squares = np.zeros(n)
    work = workspace(Z)
    sums = np.zeros(starts.shape[0])
    for k in range(starts.shape[0]):
        b = starts[k]
        residuals(Z, y, b, r)
        previous = np.inf
        for step in range(steps + 1):
            smallest_weights(r, h, w)
            for i in range(n):
                squares[i] = w[i] * r[i]
            sums[k] = dot(squares, squares)
            if step == steps or sums[k] >= previous * (1.0 - 1e-10):
                break
            previous = sums[k]
            weighted_step(Z, y, w, b, r, work)
    return sums


@kernel
def subset_fits(Z: Array, y: Array, distances: Array, h: int) -> Array:
    """For each row of ``distances``, least squares on the h observations that it puts nearest."""
    q, n = Z.shape
    fits = np.zeros((distances.shape[0], q))
    w = np.zeros(n)
    work = workspace(Z)
    for k in range(distances.shape[0]):
        smallest_weights(distances[k], h, w)
        weighted_step(Z, y, w, fits[k], y.copy(), work)
    return fits
