"""The Huber-loss lasso."""

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.parameter_types import NonNegative, PathLength, Positive, Rate, Ratio
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.doubts import warn_if_swamped
from rsbench_methods.solvers.huber_path import huber_lasso_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.tuning.criteria import complexity_price


class HuberPenalized(GridEstimator):
    """A lasso on standardised columns with Huber's loss, whose threshold ``gamma_`` is IQR(y) / 10.

    It selects by n log(mean loss) + kappa log(n) df. ``tol`` bounds the failure of the optimality conditions, in
    units of a score's standard error.
    """

    def __init__(
        self,
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        n_lambdas: PathLength = 100,
        min_ratio: Ratio = 0.05,
        tol: Positive = 3e-4,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.tol = tol

    def _solve(self, problem: Problem) -> Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        path = stage(huber_lasso_path, problem, self.n_lambdas, float(self.min_ratio), float(self.tol))
        self.gamma_ = path.gamma * problem.y_scale
        self.lambdas_ = path.lambdas
        self.converged_ = path.converged
        price = complexity_price(self.kappa, self.rate, problem.n, problem.width)
        criterion = problem.n * np.log(np.maximum(path.loss, EXACT)) + price * count_df(path.coef)
        coef = self._choose(problem, path.coef, criterion)
        warn_if_swamped(problem, coef)
        return coef
