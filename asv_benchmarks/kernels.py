"""The solvers that most of a study's time goes to, without the estimators around them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rsbench_designs import contamination, simulated
from rsbench_methods.solvers import high_breakdown, huber_path, median_path, scad_path
from rsbench_methods.solvers.problem import Problem, prepare

_KERNELS: dict[str, Callable[[Problem], Any]] = {
    "exact fits": lambda problem: high_breakdown.elemental_fits(
        problem.Z, problem.y, high_breakdown.random_state(0), 500
    ),
    "S search": lambda problem: high_breakdown.s_estimate(problem.Z, problem.y, 0),
    "SCAD path": lambda problem: scad_path.scad_path(problem, problem.y, scad_path.PathOptions()),
    "median path": lambda problem: median_path.median_path(problem, 3.7, 100, None),
    "Huber path": lambda problem: huber_path.huber_lasso_path(problem, 100, 0.05, 3e-4),
}


class Kernel:
    version = "1"
    params = (list(_KERNELS), [12, 96])
    param_names = ("kernel", "p")
    timeout = 300

    def setup(self, kernel: str, p: int) -> None:
        rng = np.random.default_rng(0)
        sample = contamination.vertical(simulated.ar1(rng, 400, p), rng)
        self.problem = prepare(sample.X, sample.y)
        self.time_kernel(kernel, p)

    def time_kernel(self, kernel: str, p: int) -> None:
        _KERNELS[kernel](self.problem)
