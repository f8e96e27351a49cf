"""The search for sparse least trimmed squares, and its reweighting step."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.lasso import NARROW
from rsbench_methods.kernels.losses import SQUARED
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.kernels.subsets import State, draw_subsets
from rsbench_methods.kernels.trimmed_lasso import concentrate_lasso, subset_lasso, three_row_fits, two_steps_narrow
from rsbench_methods.kernels.trimmed_net import subset_penalties
from rsbench_methods.solvers.high_breakdown import random_state
from rsbench_methods.solvers.problem import Problem

# The normal quantile at 0.9875, beyond which Alfons, Croux and Gelper (2013) reject a row.
CUTOFF = 2.241402727604947
# Starts are ranked on this many rows at most, and by lassos this precise. The survivors are solved exactly.
_RANKING_ROWS = 1500
# With more columns than rows a step costs about the cube of the rows, so fewer are used.
_WIDE_RANKING_ROWS = 300
_ROUGH, _FINE = 1e-4, 1e-14
# Each penalty adds this many of its best fits to the starts of all.
_POOLED = 5


def consistency(m: int, n: int) -> float:
    """The factor that makes the spread of the m central residuals of n estimate a normal standard deviation."""
    if m >= n:
        return 1.0
    z = NormalDist().inv_cdf((m + n) / (2 * n))
    return 1 / math.sqrt(1 - 2 * n * z * NormalDist().pdf(z) / m)


def suits_sweeps(problem: Problem, l1_ratio: float) -> bool:
    """Whether coordinate descent on the Gram matrix is the quicker solver."""
    return problem.p < NARROW and l1_ratio == 1


def net_on(problem: Problem, w: Array, lam: float, start: Array, l1_ratio: float, tol: float) -> tuple[Array, float]:
    """The coefficients and objective of the elastic net on the rows where w = 1, by the active-set solver."""
    start = start.copy()
    l1, l2, _ = subset_penalties(problem.Z, w, problem.y, lam, l1_ratio, start, np.empty(start.size))
    norms = np.full(start.size, math.sqrt(problem.n))
    (coef,), (loss,), _ = solve_along(
        problem.Z, problem.y, w, SQUARED, np.zeros(3), l1[None], l2[None], norms, start[None], tol
    )
    return coef, float(2 * (loss + l1 @ np.abs(coef)) + l2 @ coef**2)


def lasso_on(problem: Problem, w: Array, lam: float, start: Array, l1_ratio: float = 1.0) -> tuple[Array, Array, float]:
    """The coefficients, residuals and objective of the lasso, or the elastic net, on the rows where w = 1."""
    if not suits_sweeps(problem, l1_ratio):
        coef, objective = net_on(problem, w, lam, start, l1_ratio, 1e-7)
        return coef, problem.residuals(coef[None])[0], objective
    coef = start.copy()
    r = problem.y - start @ problem.Z
    objective = subset_lasso(problem.Z, problem.y, w, lam, coef, r, _FINE, np.zeros((3, max(problem.Z.shape))))
    return coef, r, objective


@dataclass(frozen=True, eq=False)
class TrimmedFit:
    """The raw and the reweighted fit at one penalty. ``converged`` says that both are minima on their rows."""

    subset: Indices
    objective: float
    raw_coef: Array
    raw_scale: float
    coef: Array
    scale: float
    converged: bool = True


def _is_minimum(problem: Problem, w: Array, lam: float, l1_ratio: float, coef: Array, r: Array) -> bool:
    """Whether the optimality conditions hold to a hundredth of a score's standard error."""
    h = w.sum()
    norms = np.sqrt(np.maximum(np.einsum("ji,ji,i->j", problem.Z, problem.Z, w) - (problem.Z @ w) ** 2 / h, 0.0))
    l1 = 0.5 * h * lam * l1_ratio * norms
    scores = problem.Z @ (w * (r - r @ w / h)) - 0.5 * lam * (1 - l1_ratio) * math.sqrt(h) * norms**2 * coef
    gaps = np.where(coef == 0, np.abs(scores) - l1, np.abs(scores - l1 * np.sign(coef)))
    return bool((gaps <= (1e-2 * math.sqrt(w @ r**2 / h) + 1e-6) * norms + 1e-6)[1:].all())


def reweight(problem: Problem, w: Array, lam: float, start: Array, l1_ratio: float = 1.0) -> TrimmedFit:
    """Fit the subset where w = 1, then refit on all rows that lie near that fit."""
    raw, r, objective = lasso_on(problem, w, lam, start, l1_ratio)
    h = int(w.sum())
    converged = _is_minimum(problem, w, lam, l1_ratio, raw, r)
    centered = r - r @ w / h
    raw_scale = math.sqrt(np.partition(centered**2, h - 1)[:h].mean()) * consistency(h, problem.n)
    kept = np.abs(centered) <= CUTOFF * max(raw_scale, EXACT)
    coef, r, _ = lasso_on(problem, kept.astype(np.float64), lam, raw, l1_ratio)
    scale = r[kept].std(ddof=1) * consistency(int(kept.sum()), problem.n)
    converged = converged and _is_minimum(problem, kept.astype(np.float64), lam, l1_ratio, coef, r)
    return TrimmedFit(np.flatnonzero(w), objective, raw, raw_scale, coef, scale, converged)


def lowest_distinct(objectives: Array, count: int) -> Indices:
    """The positions of the lowest objectives. Those equal to about five digits are one minimum, reached twice."""
    magnitude = int(np.log10(objectives.max() or 1))
    _, firsts = np.unique(objectives.round(4 - magnitude), return_index=True)
    return firsts[:count]


def is_large_and_wide(problem: Problem) -> bool:
    return problem.p > problem.n > 2 * _WIDE_RANKING_ROWS


def ranking_problem(problem: Problem, h: int, lam: float, state: State) -> tuple[Problem, int, float]:
    """Enough random rows to rank starts by, and the h and lambda that pose the same problem on them."""
    count = _WIDE_RANKING_ROWS if is_large_and_wide(problem) else _RANKING_ROWS
    if problem.n <= count:
        return problem, h, lam
    rows = draw_subsets(state, problem.n, count, 1)[0]
    few = replace(problem, Z=problem.Z.take(rows, axis=1), y=problem.y[rows])
    # The penalty grows as h^1.5 and the loss as h, so fewer rows need a larger lambda.
    return few, h * few.n // problem.n, lam * math.sqrt(problem.n / few.n)


def _best_starts(problem: Problem, h: int, lam: float, n_starts: int, n_best: int, state: State) -> Array:
    """The best distinct fits after two concentration steps from each random start, taken on to convergence."""
    few, h, lam = ranking_problem(problem, h, lam, state)
    Z = few.Z
    y = few.y
    starts = three_row_fits(Z, y, draw_subsets(state, y.size, 3, n_starts), lam)
    objectives = two_steps_narrow(Z, y, starts, h, lam, _ROUGH)
    starts = starts[np.argsort(objectives, kind="stable")[:n_best]]
    objectives = concentrate_lasso(Z, y, starts, h, lam, 500, 1e-7)[0]
    return starts[lowest_distinct(objectives, _POOLED)]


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
