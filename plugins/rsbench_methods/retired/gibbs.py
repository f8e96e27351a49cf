"""The first sampler of ``auto``. Its steps are not those of any one model: use ``kernels.doubting``."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import Array, Flag, kernel
from rsbench_methods.kernels.doubting import Suspects
from rsbench_methods.kernels.vectors import add_row

# The places in ``State.levels``: the core errors' variance, the share of columns in the model, the slab's squared
# scale, the shifted errors' mean, the share of remote rows that are off the model, and of suspect cells that are wrong.
VARIANCE, SHARE, SLAB, SHIFT, ASTRAY, DISTRUST = range(6)
# An error is normal with one of these multiples of the core's scale, or shifted, or gross: Cauchy, with no weight.
WIDTHS = (1.0, 3.0, 9.0, 27.0)
SHIFTED, GROSS = len(WIDTHS), len(WIDTHS) + 1
_GROSS_SCALE = 10.0
# The slab is Student's t.
SLAB_DF = 4.0
LEAST_VARIANCE = 1e-12
_NORMAL = 1 / math.sqrt(2 * math.pi)
_T3 = 2 / (math.pi * math.sqrt(3))


class State(NamedTuple):
    """
    Attributes
    ----------
    Z : (q, n) the design, with a draw in place of each ``wrong`` cell
    r, w : (n,) the residuals, less any shift, and their precisions
    shifted : (n,) one where the error is shifted
    b, spreads : (q,) the coefficients, and each one's variance in the slab over the slab's squared scale
    mix : the shares of the kinds of error
    """

    Z: Array
    r: Array
    w: Array
    shifted: Array
    b: Array
    spreads: Array
    wrong: NDArray[np.bool_]
    levels: Array
    mix: Array


class Tally(NamedTuple):
    """Sums over sweeps, of the coefficients' conditional means and chances and of rows outside the core."""

    coef: Array
    inclusion: Array
    outlying: Array


@kernel
def draw_slopes(rng: Generator, state: State, tally: Tally) -> None:
    """Each coefficient in turn, given the others. The intercept has a flat prior."""
    Z, r, w, b = state.Z, state.r, state.w, state.b
    log_odds = math.log(state.levels[SHARE] / (1 - state.levels[SHARE]))
    for j in range(b.size):
        precision, score = 0.0, 0.0
        for i in range(r.size):
            weighted = w[i] * Z[j, i]
            precision += weighted * Z[j, i]
            score += weighted * r[i]
        score += precision * b[j]
        prior = state.levels[SLAB] * state.spreads[j] if j else 1e12
        variance = prior / (1 + precision * prior)
        mean = score * variance
        against = math.sqrt(1 + precision * prior) * math.exp(-log_odds - 0.5 * score * mean) if j else 0.0
        chance = 1 / (1 + against)
        tally.coef[j] += chance * mean
        tally.inclusion[j] += chance
        new = mean + math.sqrt(variance) * rng.standard_normal() if rng.random() < chance else 0.0
        if new != b[j]:
            add_row(Z, j, b[j] - new, r)
            b[j] = new


@kernel
def _log_density(log_odds: float, log_slab: float, size: int, squares: float, p: int) -> float:
    """The model's size is about log-uniform a priori. The slopes' total variance is of the order of the response's."""
    share = 1 / (1 + math.exp(-log_odds))
    total = (share * p + 0.5) * math.exp(log_slab)
    of_share = (size + 1) * math.log(share) + (p - size + 1) * math.log(1 - share) - math.log(share + 0.5 / p)
    of_slopes = -0.5 * (size * log_slab + squares * math.exp(-log_slab))
    return of_share + of_slopes + 0.5 * math.log(total) - 3 * math.log(1 + total / 3)


@kernel
def draw_prior(rng: Generator, state: State) -> None:
    """The spreads of the slopes in the model, then a few Metropolis steps on its share and its slab together."""
    b, levels = state.b, state.levels
    p = b.size - 1
    size, squares = 0, 0.0
    for j in range(1, p + 1):
        if b[j] != 0:
            state.spreads[j] = (SLAB_DF + b[j] ** 2 / levels[SLAB]) / (2 * rng.standard_gamma((SLAB_DF + 1) / 2))
            size += 1
            squares += b[j] ** 2 / state.spreads[j]
    log_odds = math.log(levels[SHARE] / (1 - levels[SHARE]))
    log_slab = math.log(levels[SLAB])
    current = _log_density(log_odds, log_slab, size, squares, p)
    for _ in range(4):
        odds = log_odds + 1.5 * rng.standard_normal() * math.sqrt(1 / (size + 1) + 1 / (p - size + 1))
        slab = log_slab + 2 * rng.standard_normal() / math.sqrt(size + 1)
        proposed = _log_density(odds, slab, size, squares, p)
        if math.log(rng.random()) < proposed - current:
            log_odds, log_slab, current = odds, slab, proposed
    levels[SHARE] = 1 / (1 + math.exp(-log_odds))
    levels[SLAB] = math.exp(log_slab)


@kernel
def draw_cells(rng: Generator, state: State, suspects: Suspects, idle_too: np.bool_) -> None:
    """Whether each suspect cell is wrong and, if so, its true value, which is standard normal a priori.

    Only columns in the model tell how far to distrust cells. With ``idle_too``, that is renewed and the others follow.
    """
    Z, r, w = state.Z, state.r, state.w
    wrong, right = 0.0, 0.0
    for k in range(suspects.rows.size):
        i, j, seen = suspects.rows[k], suspects.columns[k], suspects.values[k]
        slope = state.b[j]
        if slope == 0:
            continue
        prior = state.levels[DISTRUST] * suspects.excess[k]
        without = r[i] + slope * Z[j, i]
        inflation = 1 + w[i] * slope * slope
        gain = -0.5 * w[i] * ((without - slope * seen) ** 2 - without * without / inflation)
        for_seen = (1 - prior) * math.sqrt(inflation) * math.exp(min(gain, 50.0))
        state.wrong[k] = rng.random() * (prior + for_seen) < prior
        if state.wrong[k]:
            Z[j, i] = w[i] * slope * without / inflation + rng.standard_normal() / math.sqrt(inflation)
            wrong += 1
        else:
            Z[j, i] = seen
            right += suspects.excess[k]
        r[i] = without - slope * Z[j, i]
    if not idle_too:
        return
    state.levels[DISTRUST] = _beta(rng, 2 + wrong, 1 + right)
    for k in range(suspects.rows.size):
        if state.b[suspects.columns[k]] == 0:
            state.wrong[k] = rng.random() < state.levels[DISTRUST] * suspects.excess[k]
            Z[suspects.columns[k], suspects.rows[k]] = rng.standard_normal() if state.wrong[k] else suspects.values[k]


@kernel
def _beta(rng: Generator, first: float, second: float) -> float:
    part = rng.standard_gamma(first)
    return part / (part + rng.standard_gamma(second))


@kernel
def _draw_mix(rng: Generator, counts: Array, mix: Array) -> None:
    """Dirichlet, but the core holds most rows. No share reaches zero, from which it could not come back."""
    parts = np.zeros(mix.size)
    for _ in range(5):
        total = 0.0
        for kind in range(mix.size):
            parts[kind] = rng.standard_gamma(counts[kind] + (0.3 if kind else 5.0))
            total += parts[kind]
        if parts[0] > 0.5 * total:
            for kind in range(mix.size):
                mix[kind] = parts[kind] / total + 1e-4
            return


@kernel
def draw_errors(rng: Generator, state: State, y: Array, remote: NDArray[np.bool_], tally: Tally) -> float:
    """Each row's kind of error, then the errors' law. Returns the log-likelihood under the law that it found.

    A remote row may instead be astray, with a response that ignores the model and is Student's t3.
    """
    r, w, levels, mix = state.r, state.w, state.levels, state.mix
    scale, shift = math.sqrt(levels[VARIANCE]), levels[SHIFT]
    # A smaller shift would split the core, and a larger one would lose the residuals to rounding.
    may_shift = 3 * scale < abs(shift) < 1e6 * scale
    counts, below = np.zeros(mix.size), np.zeros(mix.size)
    astray, near, shift_sum, likelihood = 0.0, 0.0, 0.0, 0.0
    for i in range(r.size):
        r[i] += state.shifted[i] * shift
        state.shifted[i] = 0.0
        w[i] = 0.0
        density = 0.0
        for kind in range(SHIFTED):
            width = scale * WIDTHS[kind]
            density += mix[kind] * _NORMAL / width * math.exp(-0.5 * (r[i] / width) ** 2)
            below[kind] = density
        if may_shift:
            density += mix[SHIFTED] * _NORMAL / scale * math.exp(-0.5 * ((r[i] - shift) / scale) ** 2)
        below[SHIFTED] = density
        density += mix[GROSS] * _GROSS_SCALE / (math.pi * (_GROSS_SCALE**2 + r[i] * r[i]))
        prior = levels[ASTRAY] if remote[i] else 0.0
        total = density + prior / (1 - prior) * _T3 / (1 + y[i] * y[i] / 3) ** 2
        likelihood += math.log(total * (1 - prior))
        point = rng.random() * total
        if point >= density:
            astray += 1
            tally.outlying[i] += 1
            continue
        near += remote[i]
        kind = 0
        while kind < GROSS and point >= below[kind]:
            kind += 1
        counts[kind] += 1
        tally.outlying[i] += kind > 0
        if kind < SHIFTED:
            w[i] = 1 / WIDTHS[kind] ** 2
        elif kind == SHIFTED:
            w[i] = state.shifted[i] = 1.0
            shift_sum += r[i]
    if counts[SHIFTED]:
        levels[SHIFT] = shift_sum / counts[SHIFTED] + scale * rng.standard_normal() / math.sqrt(counts[SHIFTED])
    else:
        levels[SHIFT] = r[int(rng.random() * r.size)]
    squares, weighted = 0.0, 0.0
    for i in range(r.size):
        r[i] -= state.shifted[i] * levels[SHIFT]
        squares += w[i] * r[i] * r[i]
        weighted += w[i] > 0
    # A flat prior on the variance keeps a wide model from settling on interpolation.
    levels[VARIANCE] = max(squares / (2 * rng.standard_gamma(max(weighted / 2 - 1, 0.5))), LEAST_VARIANCE)
    for i in range(r.size):
        w[i] /= levels[VARIANCE]
    levels[ASTRAY] = _beta(rng, 1 + astray, 1 + near)
    _draw_mix(rng, counts, mix)
    return likelihood


@kernel
def sweep(rng: Generator, state: State, y: Array, suspects: Suspects, tally: Tally, count: int) -> float:
    """So many sweeps. Returns the last one's log-likelihood."""
    likelihood = 0.0
    for step in range(count):
        draw_slopes(rng, state, tally)
        draw_prior(rng, state)
        draw_cells(rng, state, suspects, Flag(step == count - 1))
        likelihood = draw_errors(rng, state, y, suspects.remote, tally)
    return likelihood
