"""The rank lasso, which needs no tuning."""

import warnings
from typing import Any

import numpy as np

from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.parameter_types import (
    Positive,
)
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import UNDERFITS, FitWarning, ridge_does_better
from rsbench_methods.solvers.pivotal import rank_lambda
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.rank_lasso import rank_lasso


class RankLasso(LinearEstimator):
    """The lasso on Wilcoxon's rank loss, at a penalty that depends on X alone.

    It minimises

        the mean over pairs of |r_i - r_j| + lambda sum |b_j|

    exactly. The intercept is the residuals' median. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    penalty : float or None, default=None
        lambda. None means 1.01 times the 0.9 quantile of the largest score under 500 random rankings.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds those rankings.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    lambda_ : float
        The penalty.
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
    Wang, L., Peng, B., Bradic, J., Li, R. and Wu, Y. (2020). A tuning-free robust and efficient approach to high-
    dimensional regression. Journal of the American Statistical Association 115.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import RankLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = RankLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    _copies = "dropped"

    def __init__(
        self,
        *,
        penalty: Positive | None = None,
        standardize: bool = True,
        random_state: Any = None,
    ) -> None:
        self.penalty = penalty
        self.standardize = standardize
        self.random_state = random_state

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
