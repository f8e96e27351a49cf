"""The elastic net, and the adaptive lasso."""

from dataclasses import KW_ONLY
from typing import Any

from rsbench_methods.estimators.convex_base import LeastSquares
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Columns, Folds, Mixing, PathLength, Ratio
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import least_left_out
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning


@estimator
class ElasticNetCV(LeastSquares):
    """The cross-validated elastic net, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / (2 s))

    where alpha is `l1_ratio`, and s the response's standard deviation. That is glmnet's objective.

    References
    ----------
    Zou, H. and Hastie, T. (2005). Regularization and variable selection via the elastic net. Journal of the Royal
    Statistical Society B 67.
    """

    _: KW_ONLY
    l1_ratio: Mixing = 0.5
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    standardize: bool = True
    tuning: Tuning = "cv"
    cv: Folds = 5
    stop_early: bool = True
    extend: bool = True
    random_state: Any = None
    unpenalized: Columns = None


@estimator
class AdaptiveLasso(ElasticNetCV):
    """The cross-validated adaptive lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum w_j (alpha s |b_j| + (1 - alpha) b_j^2 / 2)

    where 1 / w_j is the size of a ridge fit's slope, alpha is `l1_ratio`, and s the response's standard deviation. The
    ridge is the one of least leave-one-out error. Each fold fits its own, so that the weights have not seen the held-
    out rows.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.0001, or 0.01 when n <= p.

    References
    ----------
    Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American Statistical Association 101.
    """

    _: KW_ONLY
    l1_ratio: Mixing = 1.0

    _stays_sparse = False

    def _penalty(self, problem: Problem) -> Penalty:
        return super()._penalty(problem)._replace(adaptive=True)

    def _last_ratio(self, problem: Problem) -> float:
        return self.min_ratio or (1e-4 if problem.n > problem.p else 1e-2)

    def _conclude(self, problem: Problem, candidates: Candidates[Any]) -> Array:
        self.diagnostics_["ridge_endpoint"] = least_left_out(problem).is_endpoint
        return super()._conclude(problem, candidates)
