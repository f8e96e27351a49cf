"""The ridge and partial least squares. They keep every column, and are not robust."""

import math
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.parameter_types import Count, Folds, PathLength
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.shrinkage import partial_least_squares, ridge_fits
from rsbench_methods.tuning.criteria import criterion_at
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.folds import SQUARED, HeldOutLoss
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule, Tuning


def _mean(problem: Problem) -> Array:
    return np.concatenate(([problem.y.mean()], np.zeros(problem.p)))


class _Dense(GridEstimator):
    _copies = "dropped"

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _scored(self, problem: Problem, path: Array, coef: Array, df: Array, floor: float) -> Candidates[Array]:
        variances = problem.of_residuals(lambda residuals: (residuals**2).mean(axis=1), coef)
        criterion = criterion_at(problem, variances, df, self._price(problem))
        # The count of slopes says nothing of these fits, so it cannot show that one nears interpolation.
        return Candidates(path, coef, criterion, floor=floor, robust=False, in_sample=False)


class Ridge(_Dense):
    """The cross-validated ridge, which is not robust.

    It minimises

        mean(r^2) + lambda sum b_j^2

    on standardised columns. The penalties run from 100 p, which leaves nearly the mean, down to 1e-6. A criterion
    counts the effective degrees of freedom.

    Parameters
    ----------
    n_lambdas : int, default=100
        The number of penalties.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path.
    cv : int, splitter or list of splits, default=10
        The number of folds, or your own folds as in scikit-learn.
    extend : bool, default=True
        Continue a path that would end before its criterion's minimum. One that still ends too soon brings a warning.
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
    outliers_ : ndarray of shape (n,)
        The rows whose residuals are far out, by the rule that all methods share.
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
    Hoerl, A. E. and Kennard, R. W. (1970). Ridge regression: biased estimation for nonorthogonal problems.
    Technometrics 12.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import Ridge
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = Ridge(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        n_lambdas: PathLength = 100,
        tuning: Tuning = "cv",
        cv: Folds = 10,
        extend: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_lambdas = n_lambdas
        self.tuning = tuning
        self.cv = cv
        self.extend = extend
        self.random_state = random_state

    def _grid(self, problem: Problem, rule: Rule) -> Grid | Array:
        return _mean(problem) if problem.trivial else Grid(tuple(np.geomspace(100 * problem.p, 1e-6, self.n_lambdas)))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        if problem.trivial:
            return _mean(problem)

        def candidates(further: float) -> Candidates[Array]:
            lambdas = grid.penalties(further)
            return self._scored(problem, lambdas, *stage(ridge_fits, problem, lambdas), floor=-math.inf)

        return candidates

    def _conclude(self, problem: Problem, found: Candidates[Array]) -> Array:
        self.lambdas_ = found.path
        return super()._conclude(problem, found)


class PLS(_Dense):
    """Cross-validated partial least squares, which is not robust.

    With k components, it minimises

        sum r^2,  over slopes in the span of X'y, (X'X) X'y, ..., (X'X)^(k - 1) X'y

    on standardised columns. A criterion counts one degree of freedom for each component.

    Parameters
    ----------
    max_components : int, default=30
        The largest k. It is lowered to p, and to n - 1.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path.
    cv : int, splitter or list of splits, default=10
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
        The position of the chosen fit, which is its number of components.
    endpoint_ : bool
        Whether that is the first or the last.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals are far out, by the rule that all methods share.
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
    Wold, S., Sjostrom, M. and Eriksson, L. (2001). PLS-regression: a basic tool of chemometrics. Chemometrics and
    Intelligent Laboratory Systems 58.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import PLS
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = PLS(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        max_components: Count = 30,
        tuning: Tuning = "cv",
        cv: Folds = 10,
        random_state: Any = None,
    ) -> None:
        self.max_components = max_components
        self.tuning = tuning
        self.cv = cv
        self.random_state = random_state

    def _grid(self, problem: Problem, rule: Rule) -> Grid | Array:
        most = min(self.max_components, problem.p, problem.n - 1)
        return _mean(problem) if problem.trivial else Grid(tuple(range(most + 1)))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        if problem.trivial:
            return _mean(problem)
        counts = np.array(grid.values, np.float64)
        coef = stage(partial_least_squares, problem, int(counts[-1]))
        floor = -math.inf if counts[-1] < min(problem.p, problem.n - 1) else math.inf
        return lambda further: self._scored(problem, counts, coef, 1 + counts, floor)

    def _remedy(self) -> str:
        return "raise max_components"
