"""The elastic net, and the adaptive lasso."""

from typing import Any

from rsbench_methods.estimators.convex_base import LeastSquares
from rsbench_methods.estimators.parameter_types import (
    Columns,
    Folds,
    Mixing,
    PathLength,
    Ratio,
)
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import least_left_out
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning


class ElasticNetCV(LeastSquares):
    """The cross-validated elastic net, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / (2 s))

    where alpha is `l1_ratio`, and s the response's standard deviation. That is glmnet's objective.

    Parameters
    ----------
    l1_ratio : float, default=0.5
        The lasso's share of the penalty, above 0 and up to 1.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.01 when n <= p.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by squared error.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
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
    lambdas_ : ndarray of shape (L,)
        The penalties.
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
    Zou, H. and Hastie, T. (2005). Regularization and variable selection via the elastic net. Journal of the Royal
    Statistical Society B 67.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import ElasticNetCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = ElasticNetCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        l1_ratio: Mixing = 0.5,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        stop_early: bool = True,
        extend: bool = True,
        random_state: Any = None,
        unpenalized: Columns = None,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.tuning = tuning
        self.cv = cv
        self.stop_early = stop_early
        self.extend = extend
        self.random_state = random_state
        self.unpenalized = unpenalized


class AdaptiveLasso(LeastSquares):
    """The cross-validated adaptive lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum w_j (alpha s |b_j| + (1 - alpha) b_j^2 / 2)

    where 1 / w_j is the size of a ridge fit's slope, alpha is `l1_ratio`, and s the response's standard deviation. The
    ridge is the one of least leave-one-out error. Each fold fits its own, so that the weights have not seen the held-
    out rows.

    Parameters
    ----------
    l1_ratio : float, default=1.0
        The lasso's share of the penalty, above 0 and up to 1.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.0001, or 0.01 when n <= p.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by squared error.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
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
    lambdas_ : ndarray of shape (L,)
        The penalties.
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
    Zou, H. (2006). The adaptive lasso and its oracle properties. Journal of the American Statistical Association 101.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import AdaptiveLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = AdaptiveLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        l1_ratio: Mixing = 1.0,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        stop_early: bool = True,
        extend: bool = True,
        random_state: Any = None,
        unpenalized: Columns = None,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.tuning = tuning
        self.cv = cv
        self.stop_early = stop_early
        self.extend = extend
        self.random_state = random_state
        self.unpenalized = unpenalized

    def _penalty(self, problem: Problem) -> Penalty:
        return super()._penalty(problem)._replace(adaptive=True)

    def _last_ratio(self, problem: Problem) -> float:
        return self.min_ratio or (1e-4 if problem.n > problem.p else 1e-2)

    def _conclude(self, problem: Problem, found: Candidates[Any]) -> Array:
        self.diagnostics_["ridge_endpoint"] = least_left_out(problem).is_endpoint
        return super()._conclude(problem, found)
