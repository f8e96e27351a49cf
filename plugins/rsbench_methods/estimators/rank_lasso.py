"""The rank lasso, which needs no tuning."""

import warnings
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Positive
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import UNDERFITS, FitWarning, ridge_does_better
from rsbench_methods.solvers.pivotal import rank_lambda
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.rank_lasso import rank_lasso


@estimator
class RankLasso(LinearEstimator):
    """The lasso on Wilcoxon's rank loss, at a penalty that depends on X alone.

    It minimises

        the mean over pairs of |r_i - r_j| + lambda sum |b_j|

    exactly. The intercept is the residuals' median. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    penalty : float or None
        lambda. None means 1.01 times the 0.9 quantile of the largest score under 500 random rankings.
    random_state : int, RandomState or None
        Seeds those rankings.

    Attributes
    ----------
    lambda_ : float
        The penalty.

    References
    ----------
    Wang, L., Peng, B., Bradic, J., Li, R. and Wu, Y. (2020). A tuning-free robust and efficient approach to high-
    dimensional regression. Journal of the American Statistical Association 115.
    """

    _: KW_ONLY
    penalty: Positive | None = None
    standardize: bool = True
    random_state: Any = None

    _copies = "dropped"

    def _solve(self, problem: Problem) -> Array:
        zero = np.zeros(problem.p + 1)
        if problem.trivial:
            return zero
        self.lambda_ = self.penalty or rank_lambda(problem, self.standardize, seed_of(self.random_state))
        pairs = problem.n * (problem.n - 1) / 2
        W = np.concatenate(([0.0], pairs * self.lambda_ * problem.units(self.standardize)))
        coef, self.converged_ = rank_lasso(problem, W, zero)
        if self.penalty is None and ridge_does_better(problem, coef):
            warnings.warn(f"{UNDERFITS}; set a lower penalty", FitWarning, stacklevel=3)
        return coef
