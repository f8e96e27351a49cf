"""SCAD least squares on the observed response."""

import numpy as np

from rsbench.core.stages import stage
from rsbench_methods.kernels.compile import Array
from rsbench_methods.options import Concavity, Count, NonNegative, PathLength, Positive, Rate, Ratio
from rsbench_methods.paths import Path, PathOptions, complexity_price, options_of, scad_path
from rsbench_methods.problem import Problem
from rsbench_methods.selection import PathEstimator


def _raw_path(problem: Problem, options: PathOptions) -> Path:
    return scad_path(problem, problem.y, options)


def raw_scad(problem: Problem, options: PathOptions, price: float) -> tuple[Path, Array]:
    """The path, and n log(RSS / n) + price df along it."""
    path = stage(_raw_path, problem, options)
    # Below the solver's precision, a smaller residual is noise that the logarithm would reward.
    floor = max(1e-12, (10 * options.tol) ** 2 * path.misfit[0])
    return path, problem.n * np.log(path.misfit + floor) + price * path.df


class SCAD(PathEstimator):
    """SCAD-penalised least squares, chosen by BIC (``kappa=1``). Parameters are as in ``Distilled``."""

    def __init__(
        self,
        kappa: NonNegative = 1.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        tol: Positive = 1e-5,
        max_sweeps: Count = 10_000,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.tol = tol
        self.max_sweeps = max_sweeps

    def _solve(self, problem: Problem) -> Array:
        price = complexity_price(self.kappa, self.rate, problem.n, problem.width)
        return self._select(problem, *raw_scad(problem, options_of(self), price))
