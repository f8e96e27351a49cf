"""The Huber-loss lasso."""

from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.parameter_types import Folds, NonNegative, PathLength, Positive, Rate, Ratio
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.doubts import warn_if_swamped
from rsbench_methods.solvers.huber_path import HuberPath, huber_lasso_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


class HuberPenalized(GridEstimator):
    """The lasso with Huber's loss.

    It minimises

        mean(huber(r; gamma)) / gamma + lambda sum |b_j|,  gamma = IQR(y) / 10

    on standardised columns. It selects by n log(mean loss) + kappa log(n) df.

    Parameters
    ----------
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.05.
    tol : float, default=0.0003
        How far an optimality condition may fail, in units of a score's standard error.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="gic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    random_state : int, RandomState or None, default=None
        Seeds the folds.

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
    gamma_ : float
        The threshold.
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
    Yi, C. and Huang, J. (2017). Semismooth Newton coordinate descent algorithm for elastic-net penalized Huber loss
    regression and quantile regression. Journal of Computational and Graphical Statistics 26.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import HuberPenalized
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = HuberPenalized().fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        tol: Positive = 3e-4,
        extend: bool = True,
        *,
        tuning: Tuning = "gic",
        cv: Folds = 5,
        random_state: Any = None,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.tol = tol
        self.extend = extend
        self.tuning = tuning
        self.cv = cv
        self.random_state = random_state

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        price = self._price(problem)
        options = self.n_lambdas, float(self.min_ratio or 0.05), float(self.tol)

        def candidates(further: float) -> Candidates[HuberPath]:
            path = stage(huber_lasso_path, problem, *options, further)
            criterion = problem.n * np.log(np.maximum(path.loss, EXACT)) + price * count_df(path.coef)
            return Candidates(path, path.coef, criterion, converged=path.converged)

        return candidates

    def _conclude(self, problem: Problem, found: Candidates[HuberPath]) -> Array:
        self.gamma_ = found.path.gamma * problem.y_scale
        self.lambdas_ = found.path.lambdas
        coef = super()._conclude(problem, found)
        if self.tuning in ("bic", "gic"):
            warn_if_swamped(problem, coef)
        return coef
