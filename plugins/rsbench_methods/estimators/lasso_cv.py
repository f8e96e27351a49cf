"""The lasso, tuned by cross-validation that keeps groups intact."""

from dataclasses import KW_ONLY
from typing import Any

from rsbench_methods.estimators.convex_base import ConvexPath, LeastSquares
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Columns, Folds, PathLength, Ratio
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import lasso_record
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning


@estimator
class LassoCV(LeastSquares):
    """The cross-validated lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum |b_j|

    It selects by held-out squared error. Rows with one label in `fit`'s `groups` share a fold.

    Attributes
    ----------
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.

    References
    ----------
    Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal Statistical Society B
    58.
    """

    cv: Folds = 5
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    standardize: bool = True
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "cv"
    stop_early: bool = True
    unpenalized: Columns = None

    def _conclude(self, problem: Problem, candidates: Candidates[ConvexPath]) -> Array:
        coef = super()._conclude(problem, candidates)
        free = tuple(self._free_columns(problem.width))
        path = lasso_record(problem, candidates.path.lambdas, candidates.coef, self.standardize, free)
        self._record_path(problem, path, problem.y_scale)
        return coef
