"""The Huber-loss lasso."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, NonNegative, PathLength, Positive, Rate, Ratio
from rsbench_methods.estimators.path_base import PenaltyEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.fit_warnings import warn_if_swamped
from rsbench_methods.solvers.huber_path import HuberPath, huber_lasso_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


@estimator
class HuberPenalized(PenaltyEstimator):
    """The lasso with Huber's loss.

    It minimises

        mean(huber(r; gamma)) / gamma + lambda sum |b_j|,  gamma = IQR(y) / 10

    on standardised columns. It selects by n log(mean loss) + kappa log(n) df.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.05.
    tol : float
        How far an optimality condition may fail, in units of a score's standard error.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.
    gamma_ : float
        The threshold.

    References
    ----------
    Yi, C. and Huang, J. (2017). Semismooth Newton coordinate descent algorithm for elastic-net penalized Huber loss
    regression and quantile regression. Journal of Computational and Graphical Statistics 26.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = HuberPenalized().fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    kappa: NonNegative = 2.0
    rate: Rate = "log-n"
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    tol: Positive = 3e-4
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        price = self._price(problem)
        options = self.n_lambdas, float(self.min_ratio or 0.05), float(self.tol)

        def candidates(further: float) -> Candidates[HuberPath]:
            path = stage(huber_lasso_path, problem, *options, further, grid.values)
            criterion = problem.n * np.log(np.maximum(path.loss, EXACT)) + price * count_df(path.coef)
            return Candidates(path, path.coef, criterion, converged=path.converged, unordered=True)

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[HuberPath]) -> Array:
        self.gamma_ = candidates.path.gamma * problem.y_scale
        self.lambdas_ = candidates.path.lambdas
        coef = super()._conclude(problem, candidates)
        if self.tuning in ("bic", "gic"):
            warn_if_swamped(problem, coef)
        return coef
