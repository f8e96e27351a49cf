"""Markov chains on the model of ``kernels.student``.

Single slopes move slowly among correlated columns, and tau moves slowly given many slopes. So every few sweeps, tau
is drawn with the slopes integrated out, and then all the slopes at once (Johndrow, Orenstein and Bhattacharya).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from rsbench_methods.kernels import student
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.student import DEGREES, SHARE, SLAB, TAILS, VARIANCE, State
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.median_path import median_fit
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.suspects import long_tails, unskewed

SWEEPS = 6
# The start is found on at most this many rows, or ten for each column.
_START_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Draws:
    """The posterior means of the coefficients, of their being in the model, of sigma and of 1 / nu, and some draws."""

    coef: Array
    inclusion: Array
    scale: float
    heaviness: float
    draws: Array

    @property
    def intervals(self) -> Array:
        """Each slope's central 95% interval. On average these quantiles hold that share, even with few draws."""
        return np.quantile(self.draws[:, 1:], [0.025, 0.975], axis=0, method="weibull").T


def without_far_cells(problem: Problem, limit: float) -> Problem:
    """Cells beyond ``limit`` MADs become their column's median. Those in a column's long tail stay."""
    Z = problem.Z.copy()
    is_far = np.abs(unskewed(Z[1:])) > limit
    is_far[long_tails(Z[1:])] = False
    Z[1:][is_far] = 0.0
    return replace(problem, Z=Z)


def _evidence(gram: Array, right: Array, slab: float, is_wide: bool) -> tuple[float, Array]:
    """The log-density of log tau^2, with the slopes integrated out, and the factor of I + tau^2 gram."""
    system = slab * gram
    system.flat[:: len(gram) + 1] += 1
    factor, solution, failed = lapack.dposv(system, right)
    if failed:
        return -math.inf, factor
    fit = (-1 if is_wide else slab) * (right @ solution) / 2
    return fit - np.log(factor.diagonal()).sum() + math.log(slab) / 2 - math.log1p(slab), factor


def draw_jointly(rng: np.random.Generator, problem: Problem, state: State) -> None:
    """A Metropolis step on tau, and then a draw of the coefficients in the model: a ridge fit to perturbed data."""
    active = np.flatnonzero(state.b[1:]) + 1
    if not active.size:
        state.levels[SLAB] = rng.standard_cauchy() ** 2
        return
    total, roots, spreads = state.w.sum(), np.sqrt(state.w), np.sqrt(state.spreads[active])
    columns = problem.Z[active]
    means, level = columns @ state.w / total, problem.y @ state.w / total
    B = columns - means[:, None]
    B *= roots
    B *= spreads[:, None]
    target = (problem.y - level) * roots
    is_wide = active.size > problem.n
    gram, right = (B.T @ B, target) if is_wide else (B @ B.T, B @ target)
    slabs = state.levels[SLAB] * np.exp([0.0, (0.3 + 2 / math.sqrt(active.size)) * rng.standard_normal()])
    evidences = [_evidence(gram, right, slab, is_wide) for slab in slabs]
    if evidences[0][0] == -math.inf:
        # Rounding has swamped the prior, as in an exact fit on dependent columns.
        return
    moves = int(math.log(rng.random()) < evidences[1][0] - evidences[0][0])
    state.levels[SLAB] = slab = slabs[moves]
    from_prior = math.sqrt(slab) * rng.standard_normal(active.size)
    left = target + rng.standard_normal(problem.n) - from_prior @ B
    solution = lapack.dpotrs(evidences[moves][1], left if is_wide else B @ left)[0]
    slopes = spreads * (from_prior + slab * (B @ solution if is_wide else solution))
    state.b[active] = slopes
    state.b[0] = level - slopes @ means + rng.standard_normal() / math.sqrt(total)
    state.r[:] = problem.y - state.b[0] - slopes @ columns


def _first_state(problem: Problem, coef: Array, against: float) -> State:
    r = problem.y - coef @ problem.Z
    size = np.count_nonzero(coef[1:])
    levels = np.zeros(4)
    levels[VARIANCE] = max(mad(r), 1e4 * EXACT) ** 2
    levels[SHARE] = (size + 1) / (problem.p + 2)
    levels[SLAB] = (coef[1:] @ coef[1:] + 0.3) / (size + 1) if against else levels[SHARE] ** 2
    levels[TAILS] = np.searchsorted(DEGREES, 3.0)
    spreads = np.ones(coef.size) if against else 1 + coef**2 / levels[SLAB]
    return State(r, np.ones(problem.n), coef.copy(), spreads, levels)


def sample_posterior(problem: Problem, against: float, n_sweeps: int, seed: int) -> Draws:
    """Two chains share the sweeps. One starts from no slopes, and one from SCAD median regression.

    Each drops its first quarter. ``against`` is as in ``kernels.student``.
    """
    rng = np.random.default_rng(seed)
    some = rng.permutation(problem.n) < max(_START_ROWS, 10 * problem.p)
    rounds = -(-n_sweeps // (2 * SWEEPS))
    sums = np.zeros((2, problem.p + 1))
    draws, levels = [], []
    for start in (np.zeros(problem.p + 1), median_fit(problem, some)):
        state = _first_state(problem, start, against)
        for index in range(rounds):
            is_kept = index >= rounds // 4
            student.sweep(rng, problem.Z, state, against, sums if is_kept else np.zeros_like(sums), SWEEPS)
            draw_jointly(rng, problem, state)
            if is_kept:
                draws.append(state.b.copy())
                levels.append((math.sqrt(state.levels[VARIANCE]), 1 / DEGREES[int(state.levels[TAILS])]))
    coef, inclusion = sums / (len(draws) * SWEEPS)
    scale, heaviness = np.mean(levels, axis=0).tolist()
    return Draws(coef, inclusion[1:], scale, heaviness, np.array(draws))
