"""The model of ``auto``, and a Gibbs sweep that leaves its posterior unchanged. X and y have median 0 and MAD 1.

Slopes    b_j = 0 or, with chance pi, tau t_8.   b_0 ~ N(0, 10^2).
          pi is uniform or has the density c / (pi + 1/2p), with even odds.   tau^2 (pi p + 1/2) ~ 0.6 F(1, 5).
Rows      With a chance that depends on its kind, a row is astray: y_i = s t_3, whatever x_i.
          Otherwise, with chance g, it is gross: y_i is Cauchy(0, 5) beyond +-2.
          Otherwise y_i = b_0 + x_i'b + sigma t_nu.
          Those chances have Beta priors.   log s ~ N(0, 1/4).   sigma^2 and nu are as in ``kernels.student``.
          But s > sigma, or else the ordinary rows could be astray and the outliers follow the model.
Cells     Suspect cell k is wrong with chance delta excess_k, and its true value is then N(0, 1).   delta ~ Beta(5, 1).

The kinds of the rows and the suspect cells depend on X alone, so they are part of the prior.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import Array, Flag, Indices, Whole, kernel
from rsbench_methods.kernels.student import DEGREES, LEAST_VARIANCE, LOG_CONSTANTS, slope_evidence, tails_and_variance
from rsbench_methods.kernels.vectors import add_row

# The places in ``State.levels``: sigma^2, tau^2, pi, the position of nu in DEGREES, s, and delta.
VARIANCE, SLAB, SHARE, TAILS, SPREAD, DISTRUST = range(6)
# The kinds of row. A row in the long tail of a skewed column is never astray, since the model must hold there too.
INNER, REMOTE, OUTER, TAIL = range(4)
# For each kind, and then for g: the Beta prior's parameters, and the largest chance. Most rows follow the model.
GROSS = 3
CHANCES = np.array([[0.3, 5.0, 0.5], [1.0, 1.0, 1.0], [0.3, 1.0, 1.0], [0.3, 5.0, 0.5]])
INTERCEPT_VARIANCE, SLAB_DF, DISTRUST_PRIOR = 100.0, 8.0, 5.0
GROSS_FROM, GROSS_SCALE = 2.0, 5.0
# Without a least s, tied responses would be astray with an infinite density.
SPREAD_SD, LEAST_SPREAD = 0.5, 0.2
_T3 = 2 / (math.pi * math.sqrt(3))
_GROSS = GROSS_SCALE / (math.pi - 2 * math.atan(GROSS_FROM / GROSS_SCALE))


class Suspects(NamedTuple):
    """``remote`` marks rows. The rest list far cells, with the share of such cells that a normal law cannot explain."""

    remote: NDArray[np.bool_]
    rows: Indices
    columns: Indices
    values: Array
    excess: Array


class State(NamedTuple):
    """
    Attributes
    ----------
    Z : (q, n) the design, with a draw in place of each ``wrong`` cell
    r, w : (n,) the residuals and their precisions. A row that is astray or gross has none.
    b, spreads : (q,) the coefficients, and each one's variance in the slab over tau^2
    chances : those that ``CHANCES`` describes
    """

    Z: Array
    r: Array
    w: Array
    b: Array
    spreads: Array
    wrong: NDArray[np.bool_]
    levels: Array
    chances: Array


# The rows of the sums that a sweep adds to. For each coefficient, given all else: its mean, its mean square, and its
# chances of being in the model and of being positive.
MEAN, SQUARE, INCLUDED, POSITIVE = range(4)


@kernel
def draw_beta(rng: Generator, first: float, second: float) -> float:
    part = rng.standard_gamma(first)
    return part / (part + rng.standard_gamma(second))


@kernel
def draw_slopes(rng: Generator, state: State, sums: Array) -> None:
    Z, r, w, b = state.Z, state.r, state.w, state.b
    odds_out = (1 - state.levels[SHARE]) / state.levels[SHARE]
    for j in range(b.size):
        precision, score = slope_evidence(Z, j, b[j], w, r)
        prior = state.levels[SLAB] * state.spreads[j] if j else INTERCEPT_VARIANCE
        variance = prior / (1 + precision * prior)
        mean = score * variance
        chance = 1 / (1 + odds_out * math.sqrt(prior / variance) * math.exp(-0.5 * score * mean)) if j else 1.0
        sums[MEAN, j] += chance * mean
        sums[SQUARE, j] += chance * (variance + mean * mean)
        sums[INCLUDED, j] += chance
        new = mean + math.sqrt(variance) * rng.standard_normal() if rng.random() < chance else 0.0
        sums[POSITIVE, j] += 0.5 * chance * math.erfc(-score * math.sqrt(variance / 2)) if chance > 0.01 else new > 0
        if new != b[j]:
            add_row(Z, j, b[j] - new, r)
            b[j] = new


@kernel
def _log_density(log_odds: float, log_slab: float, size: int, squares: float, p: int) -> float:
    """Of pi's log odds and log tau^2, given how many slopes there are and the sum of their squares."""
    share = 1 / (1 + math.exp(-log_odds))
    total = (share * p + 0.5) * math.exp(log_slab)
    of_share = math.log(1 + 1 / ((share + 0.5 / p) * math.log(2 * p + 1)))
    of_size = (size + 1) * math.log(share) + (p - size + 1) * math.log(1 - share)
    of_slopes = -0.5 * (size * log_slab + squares * math.exp(-log_slab))
    return of_share + of_size + of_slopes + 0.5 * math.log(total) - 3 * math.log(1 + total / 3)


@kernel
def draw_prior(rng: Generator, state: State, idle_too: np.bool_) -> None:
    """The slopes' spreads, and then a few Metropolis steps on pi and tau together."""
    b, levels = state.b, state.levels
    p = b.size - 1
    size, squares = Whole(0), 0.0
    for j in range(1, p + 1):
        is_in = b[j] != 0
        if is_in or idle_too:
            state.spreads[j] = (SLAB_DF + b[j] ** 2 / levels[SLAB]) / (2 * rng.standard_gamma((SLAB_DF + is_in) / 2))
            size += is_in
            squares += b[j] ** 2 / state.spreads[j]
    log_odds, log_slab = math.log(levels[SHARE] / (1 - levels[SHARE])), math.log(levels[SLAB])
    current = _log_density(log_odds, log_slab, size, squares, p)
    for _ in range(4):
        odds = log_odds + 1.5 * rng.standard_normal() * math.sqrt(1 / (size + 1) + 1 / (p - size + 1))
        slab = log_slab + 2 * rng.standard_normal() / math.sqrt(size + 1)
        proposed = _log_density(odds, slab, size, squares, p)
        if math.log(rng.random()) < proposed - current:
            log_odds, log_slab, current = odds, slab, proposed
    levels[SHARE], levels[SLAB] = 1 / (1 + math.exp(-log_odds)), math.exp(log_slab)


@kernel
def draw_cells(rng: Generator, state: State, suspects: Suspects, idle_too: np.bool_) -> None:
    """Whether each suspect cell is wrong and, if so, its true value. With ``idle_too``, also delta.

    Think of a cell as exposed with chance excess_k, and then as wrong with chance delta. Given which are exposed,
    delta has a Beta law. The columns outside the model say nothing of it, so their cells are drawn after it.
    """
    Z, r, w = state.Z, state.r, state.w
    wrong, spared = 0.0, 0.0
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
            spared += rng.random() * (1 - prior) < suspects.excess[k] - prior
        r[i] = without - slope * Z[j, i]
    if not idle_too:
        return
    state.levels[DISTRUST] = draw_beta(rng, DISTRUST_PRIOR + wrong, 1 + spared)
    for k in range(suspects.rows.size):
        if state.b[suspects.columns[k]] == 0:
            state.wrong[k] = rng.random() < state.levels[DISTRUST] * suspects.excess[k]
            Z[suspects.columns[k], suspects.rows[k]] = rng.standard_normal() if state.wrong[k] else suspects.values[k]


@kernel
def _astray_density(y: float, spread: float) -> float:
    return _T3 / spread / (1 + (y / spread) ** 2 / 3) ** 2


@kernel
def _draw_spread(rng: Generator, levels: Array, astray: Array) -> None:
    """A Metropolis step on log s, given the responses of the rows that are astray."""
    old = levels[SPREAD]
    new = old * math.exp(1.5 * rng.standard_normal() / math.sqrt(astray.size + 4))
    gain = (math.log(old) ** 2 - math.log(new) ** 2) / (2 * SPREAD_SD**2)
    for y in astray:
        gain += math.log(_astray_density(y, new) / _astray_density(y, old))
    if new > max(LEAST_SPREAD, math.sqrt(levels[VARIANCE])) and math.log(rng.random()) < gain:
        levels[SPREAD] = new


@kernel
def _draw_rows(rng: Generator, state: State, y: Array, kinds: Indices) -> float:
    """Which rows follow the model, their precisions, and the laws of all rows. Returns the log-likelihood."""
    r, w, levels, chances = state.r, state.w, state.levels, state.chances
    tails, variance = int(levels[TAILS]), levels[VARIANCE]
    nu = DEGREES[tails]
    height = math.exp(LOG_CONSTANTS[tails]) / math.sqrt(math.pi * variance)
    # For each chance, the rows that took it and those that did not.
    counts = np.zeros((chances.size, 2))
    astray = np.zeros(r.size)
    likelihood, squares, strays = 0.0, 0.0, 0
    for i in range(r.size):
        kind = kinds[i]
        chance = 0.0 if kind == TAIL else chances[kind]
        ordinary = (1 - chances[GROSS]) * height * (1 + r[i] * r[i] / (nu * variance)) ** (-(nu + 1) / 2)
        gross = chances[GROSS] * _GROSS / (GROSS_SCALE**2 + y[i] * y[i]) if abs(y[i]) > GROSS_FROM else 0.0
        ordinary, gross = (1 - chance) * ordinary + 1e-300, (1 - chance) * gross
        total = ordinary + gross + chance * _astray_density(y[i], levels[SPREAD])
        likelihood += math.log(total)
        point = rng.random() * total
        w[i] = 0.0
        if point > ordinary + gross:
            counts[kind, 0] += 1
            astray[strays] = y[i]
            strays += 1
            continue
        counts[kind, 1] += kind != TAIL
        counts[GROSS, 0 if point > ordinary else 1] += 1
        if point <= ordinary:
            w[i] = 2 * rng.standard_gamma((nu + 1) / 2) / (nu + r[i] * r[i] / variance)
            squares += w[i] * r[i] * r[i]
    # The prior of sigma^2 is InvGamma(1, a), where a is exponential.
    a = rng.standard_gamma(2.0) / (1 + 1 / variance)
    variance = max((a + squares / 2) / rng.standard_gamma(1 + counts[GROSS, 1] / 2), LEAST_VARIANCE)
    if variance < levels[SPREAD] ** 2:
        levels[VARIANCE] = variance
    for i in range(r.size):
        w[i] /= levels[VARIANCE]
    for k in range(chances.size):
        proposed = draw_beta(rng, CHANCES[k, 0] + counts[k, 0], CHANCES[k, 1] + counts[k, 1])
        if proposed < CHANCES[k, 2]:
            chances[k] = proposed
    _draw_spread(rng, levels, astray[:strays])
    return likelihood


@kernel
def sweep(rng: Generator, state: State, y: Array, kinds: Indices, suspects: Suspects, sums: Array, count: int) -> float:
    """So many sweeps. Returns the last one's log-likelihood."""
    levels, likelihood = state.levels, 0.0
    ordinary = np.zeros(y.size)
    for step in range(count):
        is_last = Flag(step == count - 1)
        draw_slopes(rng, state, sums)
        draw_prior(rng, state, is_last)
        draw_cells(rng, state, suspects, is_last)
        if step % 2 == 0:
            kept = 0
            for i in range(y.size):
                ordinary[kept] = state.r[i]
                kept += state.w[i] > 0
            tails, variance = tails_and_variance(rng, ordinary[:kept], int(levels[TAILS]), levels[VARIANCE])
            if variance < levels[SPREAD] ** 2:
                levels[TAILS], levels[VARIANCE] = tails, variance
        likelihood = _draw_rows(rng, state, y, kinds)
    return likelihood
