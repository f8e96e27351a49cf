"""Information criteria along a path."""

import math

import numpy as np

from rsbench import stage
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.median_path import MedianPath
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, count_df, scad_path


def complexity_price(kappa: float, rate: str, n: int, p: int) -> float:
    """What one degree of freedom costs in a GIC."""
    if rate == "log-n":
        return kappa * math.log(n)
    if rate == "extended":
        return kappa * math.log(max(n, 4 * p))
    # The floors keep the price positive at p = 1 and n = 2.
    return kappa * math.log(math.log(max(n, 3))) * math.log(max(p, 2))


def _raw_path(problem: Problem, options: PathOptions) -> Path:
    return scad_path(problem, problem.y, options)


def raw_scad(problem: Problem, options: PathOptions, price: float) -> tuple[Path, Array]:
    """The path, and n log(RSS / n) + price df along it."""
    path = stage(_raw_path, problem, options)
    # Below the solver's precision, a smaller residual is noise that the logarithm would reward.
    floor = max(1e-12, (10 * options.tol) ** 2 * path.misfit[0])
    return path, problem.n * np.log(path.misfit + floor) + price * path.df


def median_criterion(problem: Problem, path: MedianPath, price: float) -> Array:
    return 2 * problem.n * np.log(np.maximum(path.loss, EXACT)) + price * count_df(path.coef)
