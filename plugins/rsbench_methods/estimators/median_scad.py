"""SCAD-penalised median regression, by one local linear approximation from the median lasso."""

from typing import Literal

from rsbench import stage
from rsbench_methods.estimators.parameter_types import Concavity, NonNegative, PathLength, Rate, Ratio
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import warn_if_swamped
from rsbench_methods.solvers.median_path import median_path, smoothed_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import complexity_price, median_criterion


class MedianSCAD(GridEstimator):
    """Minimises mean |r| / 2 plus SCAD on standardised columns, and selects by 2 n log(mean |r|) + kappa log(n) df.

    The result depends on the units of y, because SCAD's knots sit at multiples of a lambda that has none.

    ``solver="smoothed"`` approximates the fits as rqPen does. With many signals it is slower and less accurate, and
    serves to reproduce results that were computed with that package.
    """

    def __init__(
        self,
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        solver: Literal["exact", "smoothed"] = "exact",
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.solver = solver

    def _solve(self, problem: Problem) -> Array:
        solver = median_path if self.solver == "exact" else smoothed_path
        path = stage(solver, problem, float(self.a), self.n_lambdas, self.min_ratio)
        price = complexity_price(self.kappa, self.rate, problem.n, problem.width)
        self.lambdas_ = path.lambdas
        self.converged_ = path.converged
        coef = self._choose(problem, path.coef, median_criterion(problem, path, price))
        warn_if_swamped(problem, coef)
        return coef
