"""The columns that a tuned SCAD path keeps."""

from dataclasses import dataclass

import numpy as np

from rsbench import stage
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.median_path import median_path, smoothed_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import PathOptions
from rsbench_methods.tuning.criteria import complexity_price, median_criterion, raw_scad


@dataclass(frozen=True, eq=False)
class Screen:
    columns: Indices
    cap_bound: bool
    converged: bool


def truncate(problem: Problem, sizes: Array, cap: int) -> Indices:
    """The ``cap`` columns with the largest nonzero sizes, less those that depend on earlier ones."""
    largest = np.argsort(-sizes, kind="stable")[:cap]
    columns = np.sort(largest[sizes[largest] > 0])
    return columns[problem.restrict(columns).independent]


def run_screen(problem: Problem, name: str, kappa: float, cap: int, standardize: bool) -> Screen:
    price = complexity_price(kappa, "log-n", problem.n, problem.width)
    if name != "ls":
        median = stage(median_path if name == "median" else smoothed_path, problem, 3.7, 100, None)
        coef = median.coef[np.argmin(median_criterion(problem, median, price))]
        converged = median.converged
    else:
        path, criterion = raw_scad(problem, PathOptions(standardize=standardize), price)
        coef = path.coef[np.argmin(criterion)]
        converged = bool(path.accepted[np.argmin(criterion)])
    sizes = np.abs(coef[1:]) * problem.units(standardize)
    return Screen(truncate(problem, sizes, cap), bool(np.count_nonzero(sizes) > cap), converged)
