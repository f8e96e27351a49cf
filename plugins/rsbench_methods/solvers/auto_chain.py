"""One Markov chain on the model of ``kernels.auto_sampler``, with an estimate of the evidence for its mode."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.special import rel_entr

from rsbench_methods.kernels import auto_sampler
from rsbench_methods.kernels.auto_sampler import INCLUDED, SHARE, SLAB, SPREAD, TAILS, VARIANCE, State, Suspects
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.student import DEGREES, LEAST_VARIANCE
from rsbench_methods.solvers.problem import Problem

# A round is so many sweeps over single slopes, and one joint draw.
SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Summary:
    """Means over some rounds of a chain.

    Attributes
    ----------
    moments : (4, q) for each coefficient, the four means that ``kernels.auto_sampler`` lists
    off, weights : (n,) each row's chance of being astray or gross, and its precision times sigma^2
    wrong : each suspect cell's chance of being wrong
    draws : (rounds, q) the coefficients after each round
    """

    moments: Array
    off: Array
    weights: Array
    wrong: Array
    variance: float
    log_evidence: float
    draws: Array


def draw_jointly(rng: np.random.Generator, state: State, y: Array) -> float:
    """All the coefficients in the model at once, which single steps move slowly among correlated columns.

    Returns the logarithm of the factor by which the data narrow their prior. The draw is a ridge fit to perturbed data,
    solved among the columns or the rows, whichever are fewer.
    """
    active = np.flatnonzero(state.b)
    spreads = np.sqrt(np.where(active, state.levels[SLAB] * state.spreads[active], auto_sampler.INTERCEPT_VARIANCE))
    roots, columns = np.sqrt(state.w), state.Z[active]
    B = columns * roots
    B *= spreads[:, None]
    from_prior = rng.standard_normal(active.size)
    left = np.where(roots, y, 0.0) * roots + rng.standard_normal(y.size) - from_prior @ B
    is_wide = active.size > y.size
    gram = B.T @ B if is_wide else B @ B.T
    gram.flat[:: len(gram) + 1] += 1
    factor, solution, failed = lapack.dposv(gram, left if is_wide else B @ left)
    if failed:
        # Rounding has swamped the prior, as in an exact fit on dependent columns.
        return 0.5 * float(np.log(gram.diagonal()).sum())
    state.b[active] = coef = spreads * (from_prior + (B @ solution if is_wide else solution))
    state.r[:] = y - coef @ columns
    return float(np.log(factor.diagonal()).sum())


def unknown_cells(state: State, suspects: Suspects) -> float:
    """What the log-likelihood loses when the wrong cells' draws, which suit the response, are averaged out."""
    if not state.wrong.any():
        return 0.0
    rows, columns = suspects.rows[state.wrong], suspects.columns[state.wrong]
    slopes = state.b[columns]
    inflation = 1 + state.w * np.bincount(rows, slopes**2, state.r.size)
    without = state.r + np.bincount(rows, slopes * state.Z[columns, rows], state.r.size)
    return 0.5 * float((np.log(inflation) + state.w * (without**2 / inflation - state.r**2)).sum())


def learnt(inclusion: Array) -> float:
    """How far the columns' chances of being in the model have moved from a common one, as a relative entropy."""
    chances = inclusion.clip(1e-12, 1 - 1e-12)
    return math.fsum(rel_entr(chances, chances.mean()) + rel_entr(1 - chances, 1 - chances.mean()))


def first_state(problem: Problem, suspects: Suspects, coef: Array, scale: float, rows: NDArray[np.bool_]) -> State:
    """From coefficients, their residual scale, and the rows that they fit. Far cells that they do not use are wrong."""
    wrong = (suspects.excess > 0.5) & ((coef[suspects.columns] == 0) | ~rows[suspects.rows])
    # Without suspect cells the design never changes, so chains can share it.
    Z = problem.Z.copy() if wrong.size else problem.Z
    Z[suspects.columns[wrong], suspects.rows[wrong]] = 0.0
    size = np.count_nonzero(coef[1:])
    levels = np.full(6, 0.9)
    levels[VARIANCE] = max(scale**2, LEAST_VARIANCE)
    levels[SHARE] = min((size + 1) / (problem.p + 1), 0.9)
    levels[SLAB] = (coef[1:] @ coef[1:] + 0.3) / (size + 1)
    levels[SPREAD] = 1.2 * max(scale, 1.0)
    levels[TAILS] = np.searchsorted(DEGREES, 5.0)
    chances = np.array([0.05, 0.9, 0.3, 0.05])
    return State(
        Z, problem.y - coef @ Z, rows / levels[VARIANCE], coef.copy(), np.ones(coef.size), wrong, levels, chances
    )


def advance(
    rng: np.random.Generator, state: State, y: Array, kinds: Indices, suspects: Suspects, rounds: int
) -> Summary:
    """The evidence is the mean log-likelihood, less what the chain has learnt about the slopes and about which are in.

    That is the variational bound, with the columns' memberships taken to be independent.
    """
    q, n = state.Z.shape
    sums, draws = np.zeros((4, q)), np.empty((rounds, q))
    off, weights, wrong = np.zeros(n), np.zeros(n), np.zeros(state.wrong.size)
    variance = evidence = 0.0
    for draw in draws:
        evidence += auto_sampler.sweep(rng, state, y, kinds, suspects, sums, SWEEPS) - unknown_cells(state, suspects)
        evidence -= draw_jointly(rng, state, y)
        draw[:] = state.b
        variance += state.levels[VARIANCE]
        off += state.w == 0
        weights += state.w * state.levels[VARIANCE]
        wrong += state.wrong
    moments = sums / (rounds * SWEEPS)
    means = off / rounds, weights / rounds, wrong / rounds, variance / rounds
    return Summary(moments, *means, evidence / rounds - learnt(moments[INCLUDED, 1:]), draws)
