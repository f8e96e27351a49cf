"""The lasso, tuned by cross-validation that keeps groups intact."""

from typing import Any

from rsbench_methods.estimators.convex_base import ConvexPath, LeastSquares
from rsbench_methods.estimators.parameter_types import Columns, Folds, PathLength, Ratio
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import lasso_record
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning


class LassoCV(LeastSquares):
    """The cross-validated lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum |b_j|

    It selects by held-out squared error. Rows with one label in `fit`'s `groups` share a fold.

    Parameters
    ----------
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.01 when n <= p.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by squared error.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    unpenalized : list of int or str, or None, default=None
        Columns that are always in the model and never shrunk, by position from 0 or by name.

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
    lambdas_ : ndarray of shape (L,)
        The penalties.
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
        stop_early: bool = True,
        unpenalized: Columns = None,
    ) -> None:
        self.cv = cv
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend
        self.tuning = tuning
        self.stop_early = stop_early
        self.unpenalized = unpenalized

    def _conclude(self, problem: Problem, found: Candidates[ConvexPath]) -> Array:
        coef = super()._conclude(problem, found)
        free = tuple(self._free_columns(problem.width))
        path = lasso_record(problem, found.path.lambdas, found.coef, self.standardize, free)
        self._record_path(problem, path, problem.y_scale)
        return coef
