"""SCAD least squares on the observed response."""

from rsbench_methods.estimators.parameter_types import Concavity, Count, NonNegative, PathLength, Positive, Rate, Ratio
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import options_of
from rsbench_methods.tuning.criteria import complexity_price, raw_scad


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
