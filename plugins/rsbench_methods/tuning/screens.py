"""The columns that a tuned SCAD path keeps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import PathOptions
from rsbench_methods.tuning.criteria import (
    complexity_price,
    median_candidates,
    scad_candidates,
)
from rsbench_methods.tuning.path_end import Candidates, cut_short, follow, nears_interpolation, overfits


@dataclass(frozen=True, eq=False)
class Screen:
    columns: Indices
    cap_bound: bool
    converged: bool
    cut_short: bool = False
    overfits: bool = False
    is_endpoint: bool = False


def truncate(problem: Problem, sizes: Array, cap: int) -> Indices:
    """The ``cap`` columns with the largest nonzero sizes, less those that depend on earlier ones."""
    largest = np.argsort(-sizes, kind="stable")[:cap]
    columns = np.sort(largest[sizes[largest] > 0])
    return columns[problem.restrict(columns).independent]


def run_screen(problem: Problem, name: str, kappa: float, cap: int, standardize: bool, extend: bool = True) -> Screen:
    price = complexity_price(kappa, "log-n", problem.n, problem.width)
    candidates: Candidates[Any]
    if name == "ls":
        candidates = follow(problem, scad_candidates(problem, PathOptions(standardize=standardize), price), extend)
    else:
        candidates = follow(problem, median_candidates(problem, name != "median", 3.7, 100, None, price), extend)
    sizes = np.abs(candidates.coef[candidates.selected, 1:]) * problem.units(standardize)
    cap_bound = bool(np.count_nonzero(sizes) > cap)
    is_short = not cap_bound and cut_short(problem, candidates) and not nears_interpolation(problem, candidates)
    is_endpoint = candidates.selected in (0, candidates.criterion.size - 1)
    columns = truncate(problem, sizes, cap)
    return Screen(columns, cap_bound, candidates.converged, is_short, overfits(problem, candidates), is_endpoint)
