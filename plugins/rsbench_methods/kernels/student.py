"""Gibbs steps for a linear model with Student errors, and a spike and slab or a horseshoe on its slopes.

    y_i = b_0 + x_i'b + sigma t_i,   t_i ~ Student(nu),   nu uniform on DEGREES,   b_0 flat
    sigma^2 has the density 1 / (1 + sigma^2)^2,   tau is half-Cauchy
    spike and slab:   b_j = 0, or with chance pi, b_j ~ N(0, tau^2),   pi ~ Beta(1, against)
    horseshoe:        b_j ~ N(0, tau^2 l_j^2),   l_j is half-Cauchy

``solvers.student`` draws tau. A Student error is a normal one whose precision has a gamma law.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rsbench_methods.kernels.compile import Array, kernel
from rsbench_methods.kernels.vectors import add_row

DEGREES = np.array([1.0, 1.5, 2.0, 3.0, 5.0, 10.0, 30.0, 100.0])
LOG_CONSTANTS = np.array([math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu) / 2 for nu in DEGREES])
# The places in ``State.levels``: sigma^2, tau^2, pi, and the position of nu in DEGREES.
VARIANCE, SLAB, SHARE, TAILS = range(4)
LEAST_VARIANCE = 1e-12


class State(NamedTuple):
    """The residuals ``r``, their precisions ``w``, the coefficients ``b``, and each one's l^2 in ``spreads``."""

    r: Array
    w: Array
    b: Array
    spreads: Array
    levels: Array


@kernel
def slope_evidence(Z: Array, j: int, slope: float, w: Array, r: Array) -> tuple[float, float]:
    """What the data say of coefficient j, given the others: their precision, and that times their estimate."""
    precision, score = 0.0, 0.0
    for i in range(r.size):
        weighted = w[i] * Z[j, i]
        precision += weighted * Z[j, i]
        score += weighted * r[i]
    return precision, score + precision * slope


@kernel
def _draw_slopes(rng: Generator, Z: Array, state: State, against: float, sums: Array) -> None:
    """Each coefficient in turn, and then pi. ``sums`` gains their conditional means, and their chances of being in."""
    r, w, b, levels = state.r, state.w, state.b, state.levels
    odds_out = (1 - levels[SHARE]) / levels[SHARE] if against else 0.0
    size = 0
    for j in range(b.size):
        precision, score = slope_evidence(Z, j, b[j], w, r)
        prior = levels[SLAB] * state.spreads[j] if j else 1e12
        variance = prior / (1 + precision * prior)
        mean = score * variance
        chance = 1.0
        if j and against:
            chance = 1 / (1 + odds_out * math.sqrt(1 + precision * prior) * math.exp(-0.5 * score * mean))
        sums[0, j] += chance * mean
        sums[1, j] += chance
        new = mean + math.sqrt(variance) * rng.standard_normal() if rng.random() < chance else 0.0
        if new != b[j]:
            add_row(Z, j, b[j] - new, r)
            b[j] = new
        size += j > 0 and new != 0.0
    if against:
        part = rng.standard_gamma(1.0 + size)
        levels[SHARE] = part / (part + rng.standard_gamma(against + b.size - 1 - size))


@kernel
def _draw_spreads(rng: Generator, state: State) -> None:
    """A half-Cauchy l has l^2 ~ InvGamma(1/2, a), where a ~ Gamma(1/2). So both conditionals need an exponential."""
    for j in range(1, state.b.size):
        a = rng.standard_exponential() / (1 + 1 / state.spreads[j])
        state.spreads[j] = (a + 0.5 * state.b[j] ** 2 / state.levels[SLAB]) / rng.standard_exponential()


@kernel
def _log_likelihood(r: Array, variance: float, tails: int) -> float:
    total = 0.0
    for i in range(r.size):
        total += math.log1p(r[i] * r[i] / (DEGREES[tails] * variance))
    return r.size * (LOG_CONSTANTS[tails] - 0.5 * math.log(variance)) - 0.5 * (DEGREES[tails] + 1) * total


@kernel
def tails_and_variance(rng: Generator, r: Array, tails: int, variance: float) -> tuple[int, float]:
    """A Metropolis step on nu and sigma together, with the precisions integrated out. They must be drawn next."""
    step = 1 if rng.random() < 0.5 else -1
    if not 0 <= tails + step < DEGREES.size:
        return tails, variance
    # Lighter tails need a larger scale for the same residuals.
    other = variance * math.exp(1 / DEGREES[tails] - 1 / DEGREES[tails + step])
    gain = _log_likelihood(r, other, tails + step) - _log_likelihood(r, variance, tails)
    gain += math.log(other / variance) - 2 * math.log((1 + other) / (1 + variance))
    return (tails + step, other) if math.log(rng.random()) < gain else (tails, variance)


@kernel
def _draw_errors(rng: Generator, state: State) -> None:
    """The precisions, and then sigma^2. Its prior is InvGamma(1, a), where a is exponential."""
    r, w, levels = state.r, state.w, state.levels
    nu = DEGREES[int(levels[TAILS])]
    squares = 0.0
    for i in range(r.size):
        w[i] = 2 * rng.standard_gamma((nu + 1) / 2) / (nu + r[i] * r[i] / levels[VARIANCE])
        squares += w[i] * r[i] * r[i]
    a = rng.standard_gamma(2.0) / (1 + 1 / levels[VARIANCE])
    levels[VARIANCE] = max((a + squares / 2) / rng.standard_gamma(1 + r.size / 2), LEAST_VARIANCE)
    for i in range(r.size):
        w[i] /= levels[VARIANCE]


@kernel
def sweep(rng: Generator, Z: Array, state: State, against: float, sums: Array, count: int) -> None:
    """So many sweeps. With ``against`` zero, the prior is the horseshoe."""
    levels = state.levels
    levels[TAILS], levels[VARIANCE] = tails_and_variance(rng, state.r, int(levels[TAILS]), levels[VARIANCE])
    for _ in range(count):
        _draw_errors(rng, state)
        _draw_slopes(rng, Z, state, against, sums)
        if not against:
            _draw_spreads(rng, state)
