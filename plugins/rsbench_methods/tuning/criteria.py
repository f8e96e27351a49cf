"""Information criteria along a path."""

import math
from collections.abc import Callable

import numpy as np

from rsbench import stage
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.median_path import MedianPath, SmoothedLasso, median_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, count_df, path_continued, scad_path
from rsbench_methods.solvers.simplex_lasso import MedianLasso
from rsbench_methods.tuning.path_end import Candidates


def complexity_price(kappa: float, rate: str, n: int, p: int) -> float:
    """What one degree of freedom costs in a GIC."""
    if rate == "log-n":
        return kappa * math.log(n)
    if rate == "extended":
        return kappa * math.log(max(n, 4 * p))
    # The floors keep the price positive at p = 1 and n = 2.
    return kappa * math.log(math.log(max(n, 3))) * math.log(max(p, 2))


def log_criterion(problem: Problem, variances: Array, coef: Array, price: float) -> Array:
    """``criterion_at`` for fits whose degrees of freedom are their coefficients that are not zero."""
    return criterion_at(problem, variances, count_df(coef), price)


def criterion_at(problem: Problem, variances: Array, df: Array | Indices, price: float) -> Array:
    """n log(variance) + price df. Past half of the rows' degrees of freedom, the logarithm rewards interpolation."""
    allowed = (df <= max(problem.n // 2, df[0])) | (problem.n > 2 * problem.p)
    return np.where(allowed, problem.n * np.log(np.maximum(variances, EXACT**2)) + price * df, math.inf)


def _raw_path(problem: Problem, options: PathOptions) -> Path:
    return scad_path(problem, problem.y, options)


def scad_candidates(problem: Problem, options: PathOptions, price: float) -> Callable[[float], Candidates[Path]]:
    """The least-squares path, with n log(RSS / n) + price df along it, for ``follow``."""
    paths = path_continued(lambda continued: stage(_raw_path, problem, continued), options)

    def candidates(further: float) -> Candidates[Path]:
        path, tol = paths(further)
        # Below the solver's precision, a smaller residual is noise that the logarithm would reward.
        least = max(1e-12, (10 * tol) ** 2 * path.misfit[0])
        criterion = problem.n * np.log(path.misfit + least) + price * path.df
        floor = problem.n * math.log(1e-12) + price * path.df[-1]
        return Candidates(path, path.coef, criterion, floor=floor, robust=False, converged=path.converged)

    return candidates


def raw_scad(problem: Problem, options: PathOptions, price: float) -> tuple[Path, Array]:
    """That path and its criterion, on the grid of ``options`` alone."""
    candidates = scad_candidates(problem, options, price)(1.0)
    return candidates.path, candidates.criterion


def median_candidates(
    problem: Problem,
    smoothed: bool,
    a: float,
    n_lambdas: int,
    min_ratio: float | None,
    price: float,
    given: tuple[float, ...] = (),
) -> Callable[[float], Candidates[MedianPath]]:
    def candidates(further: float) -> Candidates[MedianPath]:
        path = stage(
            median_path, problem, a, n_lambdas, min_ratio, further, SmoothedLasso if smoothed else MedianLasso, given
        )
        criterion = median_criterion(problem, path, price)
        # A path that has stopped at half of the rows' degrees of freedom goes no further.
        floor = math.inf if path.stopped else -math.inf
        return Candidates(path, path.coef, criterion, floor=floor, converged=path.converged)

    return candidates


def median_criterion(problem: Problem, path: MedianPath, price: float) -> Array:
    return 2 * problem.n * np.log(np.maximum(path.loss, EXACT)) + price * count_df(path.coef)
