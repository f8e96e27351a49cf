"""The lasso, tuned by cross-validation that keeps groups intact."""

from typing import Any

import numpy as np

from rsbench_methods.estimators.parameter_types import Folds, PathLength, Ratio
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, scad_path
from rsbench_methods.tuning.criteria import scad_candidates
from rsbench_methods.tuning.folds import SQUARED, Fold, HeldOutLoss
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning

# SCAD is the lasso up to a lambda, and bends away from it only by 1 / a. So the SCAD solver, whose Newton steps cope
# with nearly collinear columns, serves here too.
_LASSO = 1e12


class LassoCV(PathEstimator):
    """The cross-validated lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum |b_j|

    It selects by held-out squared error. Rows with one label in `fit`'s `groups` share a fold.

    Parameters
    ----------
    cv : int, default=5
        The number of folds.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.01 when n <= p.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by squared error.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals lie more than 2.5 MADs from their median.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    References
    ----------
    Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal Statistical Society B
    58.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import LassoCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = LassoCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        cv: Folds = 5,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
        *,
        tuning: Tuning = "cv",
    ) -> None:
        self.cv = cv
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend
        self.tuning = tuning

    def _options(self, problem: Problem) -> PathOptions:
        last = self.min_ratio or (1e-3 if problem.n > problem.p else 1e-2)
        return PathOptions(_LASSO, self.n_lambdas, last, standardize=self.standardize, tol=1e-6)

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _candidates(self, problem: Problem) -> Solve | Array:
        if problem.trivial:
            return np.concatenate(([problem.y.mean()], np.zeros(problem.p)))
        return scad_candidates(problem, self._options(problem), self._price(problem))

    def _on_fold(self, problem: Problem, fold: Fold, found: Candidates[Path], further: float) -> Array:
        part = fold.training
        return problem.adopt(part, scad_path(part, part.y, self._options(problem), None, found.path.lambdas).coef)
