"""A released sampler that no method uses: that of ``kernels.auto_sampler``, with a normal mixture for the errors."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rsbench_methods.kernels import auto_sampler
from rsbench_methods.kernels.auto_sampler import Suspects, draw_beta, draw_cells as draw_cells
from rsbench_methods.kernels.compile import Array, Flag, kernel
from rsbench_methods.kernels.student import LEAST_VARIANCE as LEAST_VARIANCE

# The places in ``State.levels``: the core errors' variance, the slab's squared scale, the share of columns in the
# model, the shifted errors' mean, the share of remote rows that are off the model, and of suspect cells that are wrong.
VARIANCE, SLAB, SHARE, SHIFT, ASTRAY, DISTRUST = range(6)
# An error is normal with one of these multiples of the core's scale, or shifted, or gross: Cauchy, with no weight.
WIDTHS = (1.0, 3.0, 9.0, 27.0)
SHIFTED, GROSS = len(WIDTHS), len(WIDTHS) + 1
_GROSS_SCALE = 10.0
SLAB_DF = auto_sampler.SLAB_DF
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
def draw_slopes(rng: Generator, state: Any, tally: Tally) -> None:
    """Each coefficient in turn, given the others."""
    sums = np.zeros((4, state.b.size))
    auto_sampler.draw_slopes(rng, state, sums)
    tally.coef[:] += sums[auto_sampler.MEAN]
    tally.inclusion[:] += sums[auto_sampler.INCLUDED]


@kernel
def draw_prior(rng: Generator, state: Any) -> None:
    """The spreads of the slopes in the model, then a few Metropolis steps on its share and its slab together."""
    auto_sampler.draw_prior(rng, state, Flag(False))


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
    levels[ASTRAY] = draw_beta(rng, 1 + astray, 1 + near)
    _draw_mix(rng, counts, mix)
    return likelihood


@kernel
def sweep(rng: Generator, state: Any, y: Array, suspects: Suspects, tally: Tally, count: int) -> float:
    """So many sweeps. Returns the last one's log-likelihood."""
    likelihood = 0.0
    for step in range(count):
        draw_slopes(rng, state, tally)
        draw_prior(rng, state)
        draw_cells(rng, state, suspects, Flag(step == count - 1))
        likelihood = draw_errors(rng, state, y, suspects.remote, tally)
    return likelihood
