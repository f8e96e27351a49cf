"""The ridge and partial least squares. They keep every column, and are not robust."""

import math
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Count, Folds, PathLength
from rsbench_methods.estimators.path_base import GridEstimator, PenaltyEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.shrinkage import partial_least_squares, ridge_fits
from rsbench_methods.tuning.criteria import criterion_at
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.folds import SQUARED
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule, Tuning


def _mean(problem: Problem) -> Array:
    return np.concatenate(([problem.y.mean()], np.zeros(problem.p)))


class _Dense(GridEstimator):
    """Shrinks every slope, and selects none.

    Parameters
    ----------
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path.

    Examples
    --------
    >>> model = Self(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def _scored(self, problem: Problem, path: Array, coef: Array, df: Array, floor: float) -> Candidates[Array]:
        variances = problem.of_residuals(lambda residuals: (residuals**2).mean(axis=1), coef)
        criterion = criterion_at(problem, variances, df, self._price(problem))
        # The count of slopes says nothing of these fits, so it cannot show that one nears interpolation.
        return Candidates(path, coef, criterion, floor=floor, robust=False, in_sample=False)


@estimator
class Ridge(_Dense, PenaltyEstimator):
    """The cross-validated ridge, which is not robust.

    It minimises

        mean(r^2) + lambda sum b_j^2

    on standardised columns. The penalties run from 100 p, which leaves nearly the mean, down to 1e-6. A criterion
    counts the effective degrees of freedom.

    Parameters
    ----------
    n_lambdas : int
        The number of penalties.
    extend : bool
        Continue a path that would end before its criterion's minimum. One that still ends too soon brings a warning.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.

    References
    ----------
    Hoerl, A. E. and Kennard, R. W. (1970). Ridge regression: biased estimation for nonorthogonal problems.
    Technometrics 12.
    """

    _: KW_ONLY
    n_lambdas: PathLength = 100
    tuning: Tuning = "cv"
    cv: Folds = 10
    extend: bool = True
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates, self._grid, loss=SQUARED, null_fit=_mean)

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        return Grid(tuple(np.geomspace(100 * problem.p, 1e-6, self.n_lambdas)))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:

        def candidates(further: float) -> Candidates[Array]:
            lambdas = grid.penalties(further)
            return self._scored(problem, lambdas, *stage(ridge_fits, problem, lambdas), floor=-math.inf)

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[Array]) -> Array:
        self.lambdas_ = candidates.path
        return super()._conclude(problem, candidates)


@estimator
class PLS(_Dense):
    """Cross-validated partial least squares, which is not robust.

    With k components, it minimises

        sum r^2,  over slopes in the span of X'y, (X'X) X'y, ..., (X'X)^(k - 1) X'y

    on standardised columns. A criterion counts one degree of freedom for each component.

    Parameters
    ----------
    max_components : int
        The largest k. It is lowered to p, and to n - 1.

    Attributes
    ----------
    selected_ : int
        The position of the chosen fit, which is its number of components.

    References
    ----------
    Wold, S., Sjostrom, M. and Eriksson, L. (2001). PLS-regression: a basic tool of chemometrics. Chemometrics and
    Intelligent Laboratory Systems 58.
    """

    _: KW_ONLY
    max_components: Count = 30
    tuning: Tuning = "cv"
    cv: Folds = 10
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates, self._grid, loss=SQUARED, null_fit=_mean, remedy="raise max_components")

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        most = min(self.max_components, problem.p, problem.n - 1)
        return Grid(tuple(range(most + 1)))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        counts = np.array(grid.values, np.float64)
        coef = stage(partial_least_squares, problem, int(counts[-1]))
        floor = -math.inf if counts[-1] < min(problem.p, problem.n - 1) else math.inf
        return lambda further: self._scored(problem, counts, coef, 1 + counts, floor)
