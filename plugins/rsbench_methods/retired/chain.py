"""One Markov chain on the model of ``retired.gibbs``, and an estimate of the evidence for the mode that it is in."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.special import rel_entr

from rsbench_methods.kernels.compile import Array
from rsbench_methods.retired import gibbs
from rsbench_methods.retired.gibbs import State, Suspects, Tally
from rsbench_methods.solvers.problem import Problem

# A round is so many sweeps over single slopes, and one joint draw.
SWEEPS = 6


@dataclass(frozen=True, eq=False)
class Start:
    """Coefficients, their residual scale, and the rows that they fit. With ``distrusts``, far cells start as wrong."""

    coef: Array
    scale: float
    rows: NDArray[np.bool_]
    distrusts: bool = False


@dataclass(frozen=True, eq=False)
class Chain:
    """Means over the rounds after the first quarter.

    Attributes
    ----------
    coef, inclusion : (q,) the coefficients, and their chances of being in the model
    outlying, weights : (n,) each row's chance of an error outside the core, and its weight against the core's
    wrong : each suspect cell's chance of being wrong
    draws : (rounds, q) the coefficients after each round
    """

    coef: Array
    inclusion: Array
    outlying: Array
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
    active = np.flatnonzero(state.b[1:]) + 1
    total = state.w.sum()
    if not (active.size and total):
        return 0.0
    target = y - state.shifted * state.levels[gibbs.SHIFT]
    columns = state.Z[active]
    means, level = columns @ state.w / total, target @ state.w / total
    spreads = np.sqrt(state.levels[gibbs.SLAB] * state.spreads[active])
    roots = np.sqrt(state.w)
    B = (columns - means[:, None]) * roots * spreads[:, None]
    from_prior = rng.standard_normal(active.size)
    left = (target - level) * roots + rng.standard_normal(y.size) - from_prior @ B
    is_wide = active.size > y.size
    gram = B.T @ B if is_wide else B @ B.T
    gram.flat[:: len(gram) + 1] += 1
    factor, solution, failed = lapack.dposv(gram, left if is_wide else B @ left)
    if failed:
        # Rounding has swamped the prior, as in an exact fit on dependent columns.
        return 0.5 * float(np.log(gram.diagonal()).sum())
    slopes = spreads * (from_prior + (B @ solution if is_wide else solution))
    state.b[active] = slopes
    state.b[0] = level - slopes @ means + rng.standard_normal() / math.sqrt(total)
    state.r[:] = target - state.b[0] - slopes @ columns
    return float(np.log(factor.diagonal()).sum())


def _unknown_cells(state: State, suspects: Suspects) -> float:
    """What the log-likelihood loses when the wrong cells' draws, which suit the response, are averaged out."""
    rows, columns = suspects.rows[state.wrong], suspects.columns[state.wrong]
    slopes = state.b[columns]
    inflation = 1 + state.w * np.bincount(rows, slopes**2, state.r.size)
    without = state.r + np.bincount(rows, slopes * state.Z[columns, rows], state.r.size)
    return 0.5 * float((np.log(inflation) + state.w * (without**2 / inflation - state.r**2)).sum())


def _first_state(problem: Problem, suspects: Suspects, start: Start) -> State:
    b = start.coef.copy()
    Z = problem.Z.copy()
    wrong = (suspects.excess > 0.5) & ((b[suspects.columns] == 0) | ~start.rows[suspects.rows] | start.distrusts)
    Z[suspects.columns[wrong], suspects.rows[wrong]] = 0.0
    r = problem.y - b @ Z
    size = np.count_nonzero(b[1:])
    levels = np.full(6, 0.9)
    levels[gibbs.VARIANCE] = max(start.scale**2, gibbs.LEAST_VARIANCE)
    levels[gibbs.SHARE] = min((size + 1) / (problem.p + 1), 0.9)
    levels[gibbs.SLAB] = (b[1:] @ b[1:] + 0.3) / (size + 1)
    levels[gibbs.SHIFT] = 0.0 if start.rows.all() else np.median(r[~start.rows])
    mix = np.array([0.8, 0.03, 0.03, 0.03, 0.08, 0.03])
    w = start.rows / levels[gibbs.VARIANCE]
    return State(Z, r, w, np.zeros(problem.n), b, np.ones(b.size), wrong, levels, mix)


def run_chain(problem: Problem, suspects: Suspects, start: Start, rounds: int, rng: np.random.Generator) -> Chain:
    """The evidence is the mean log-likelihood, less what the chain has learnt about the slopes and about which are in.

    That is the variational bound, with the columns' memberships taken to be independent.
    """
    state = _first_state(problem, suspects, start)
    q, n = state.Z.shape
    for count in (rounds // 4, rounds - rounds // 4):
        tally = Tally(np.zeros(q), np.zeros(q), np.zeros(n))
        draws = np.empty((count, q))
        weights, wrong = np.zeros(n), np.zeros(state.wrong.size)
        variance = evidence = 0.0
        for draw in draws:
            evidence += gibbs.sweep(rng, state, problem.y, suspects, tally, SWEEPS) - _unknown_cells(state, suspects)
            idle = state.b == 0
            state.spreads[idle] = gibbs.SLAB_DF / rng.chisquare(gibbs.SLAB_DF, idle.sum())
            evidence -= draw_jointly(rng, state, problem.y)
            draw[:] = state.b
            variance += state.levels[gibbs.VARIANCE]
            weights += state.w * state.levels[gibbs.VARIANCE]
            wrong += state.wrong
    coef, inclusion, outlying = (sums / (count * SWEEPS) for sums in tally)
    chances = inclusion[1:].clip(1e-12, 1 - 1e-12)
    learnt = (rel_entr(chances, chances.mean()) + rel_entr(1 - chances, 1 - chances.mean())).sum()
    means = weights / count, wrong / count, variance / count
    return Chain(coef, inclusion, outlying, *means, evidence / count - learnt, draws)
