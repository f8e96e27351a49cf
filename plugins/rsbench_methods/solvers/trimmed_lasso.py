"""The search for sparse least trimmed squares, and its reweighting step."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.lasso import NARROW
from rsbench_methods.kernels.subsets import State, draw_subsets
from rsbench_methods.kernels.trimmed_lasso import concentrate_lasso, subset_lasso, three_row_fits, two_steps_narrow
from rsbench_methods.solvers.high_breakdown import random_state
from rsbench_methods.solvers.problem import Problem

# The 0.9875 normal quantile: rows within this many raw scales are kept for the refit.
CUTOFF = 2.241402727604947
# Starts are ranked on this many rows at most, and by lassos this precise. The survivors are solved exactly.
_RANKING_ROWS = 1500
_ROUGH, _FINE = 1e-4, 1e-14
# Each penalty adds this many of its best fits to the starts of all.
_POOLED = 5


def consistency(m: int, n: int) -> float:
    """The factor that makes the spread of the m central residuals of n estimate a normal standard deviation."""
    if m >= n:
        return 1.0
    z = NormalDist().inv_cdf((m + n) / (2 * n))
    return 1 / math.sqrt(1 - 2 * n * z * NormalDist().pdf(z) / m)


def lasso_on(problem: Problem, w: Array, lam: float, start: Array) -> tuple[Array, Array, float]:
    """The coefficients, residuals and objective of the lasso on the rows where w = 1."""
    coef = start.copy()
    r = problem.y - start @ problem.Z
    objective = subset_lasso(problem.Z, problem.y, w, lam, coef, r, _FINE, np.zeros((3, max(problem.Z.shape))))
    return coef, r, objective


@dataclass(frozen=True, eq=False)
class TrimmedFit:
    """The raw and the reweighted fit at one penalty."""

    subset: Indices
    objective: float
    raw_coef: Array
    raw_scale: float
    coef: Array
    scale: float


def reweight(problem: Problem, w: Array, lam: float, start: Array) -> TrimmedFit:
    """Fit the subset where w = 1, then refit on all rows that lie near that fit."""
    raw, r, objective = lasso_on(problem, w, lam, start)
    h = int(w.sum())
    centered = r - r @ w / h
    raw_scale = math.sqrt(np.partition(centered**2, h - 1)[:h].mean()) * consistency(h, problem.n)
    kept = np.abs(centered) <= CUTOFF * max(raw_scale, EXACT)
    coef, r, _ = lasso_on(problem, kept.astype(np.float64), lam, raw)
    scale = r[kept].std(ddof=1) * consistency(int(kept.sum()), problem.n)
    return TrimmedFit(np.flatnonzero(w), objective, raw, raw_scale, coef, scale)


def _lowest_distinct(objectives: Array, count: int) -> Indices:
    """The positions of the lowest objectives. Those equal to about five digits are one minimum, reached twice."""
    magnitude = int(np.log10(objectives.max() or 1))
    _, firsts = np.unique(objectives.round(4 - magnitude), return_index=True)
    return firsts[:count]


def _best_starts(problem: Problem, h: int, lam: float, n_starts: int, n_best: int, state: State) -> Array:
    """The best distinct fits after two concentration steps from each random start, taken on to convergence."""
    Z = problem.Z
    y = problem.y
    if problem.n > _RANKING_ROWS:
        rows = draw_subsets(state, problem.n, _RANKING_ROWS, 1)[0]
        Z = np.ascontiguousarray(Z[:, rows])
        y = y[rows]
    # The penalty grows as h^1.5 and the loss as h, so fewer rows need a larger lambda to pose the same problem.
    h = h * y.size // problem.n
    lam = lam * math.sqrt(problem.n / y.size)
    starts = three_row_fits(Z, y, draw_subsets(state, y.size, 3, n_starts), lam)
    if len(Z) <= NARROW:
        objectives = two_steps_narrow(Z, y, starts, h, lam, _ROUGH)
    else:
        objectives = concentrate_lasso(Z, y, starts, h, lam, 2, _ROUGH)[0]
    starts = starts[np.argsort(objectives, kind="stable")[:n_best]]
    objectives = concentrate_lasso(Z, y, starts, h, lam, 500, 1e-7)[0]
    return starts[_lowest_distinct(objectives, _POOLED)]


def trimmed_fits(problem: Problem, h: int, lambdas: Array, n_starts: int, n_best: int, seed: int) -> list[TrimmedFit]:
    """One fit for each penalty. The best fits at each also start the others, which costs little and often wins."""
    state = random_state(seed)
    pool = np.concatenate([_best_starts(problem, h, lam, n_starts, n_best, state) for lam in lambdas])
    fits = []
    for lam in lambdas:
        starts = pool.copy()
        objectives, w = concentrate_lasso(problem.Z, problem.y, starts, h, lam, 500, 1e-7)
        fits.append(reweight(problem, w, lam, starts[np.argmin(objectives)]))
    return fits
