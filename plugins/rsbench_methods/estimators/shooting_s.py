"""Sparse shooting S (Bottmer, Croux and Wilms), for outlying cells."""

import math
from typing import Any

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import (
    Folds,
    PathLength,
)
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.shooting import CUTOFF
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.shooting import ShootingPath, shooting_path, shooting_start
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


class ShootingS(GridEstimator):
    """Sparse shooting S, which repairs bad cells and keeps the rest of their rows.

    It minimises

        the S-scale (3.42) of one column's partial residuals,  for each column in turn

    and shrinks each slope by lambda. A cell more than three scales out is replaced by its prediction from the most
    correlated other column. The selected columns are then fitted again without shrinking. It starts from MM on cleaned
    columns, and selects by n log(s^2) + log(n) df. No one objective lies behind the whole.

    Parameters
    ----------
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="bic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the start and the folds.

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
    scales_ : ndarray of shape (L,)
        The fits' scales, on the cleaned cells.
    outliers_ : ndarray of shape (n,)
        The rows that, with their cells as observed, lie beyond three scales.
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
    Bottmer, L., Croux, C. and Wilms, I. (2022). Sparse regression for large data sets with outliers. European Journal
    of Operational Research 297.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import ShootingS
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = ShootingS(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        n_lambdas: PathLength = 100,
        tuning: Tuning = "bic",
        cv: Folds = 5,
        extend: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_lambdas = n_lambdas
        self.tuning = tuning
        self.cv = cv
        self.extend = extend
        self.random_state = random_state

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        if problem.trivial:
            return np.zeros(problem.p + 1)
        if problem.n < 5:
            raise NotApplicable(f"shooting S needs at least 5 rows, but n = {problem.n}")
        start = stage(shooting_start, problem, seed_of(self.random_state))
        marginal = start.cleaned @ np.clip(problem.y, -CUTOFF, CUTOFF) / problem.n
        lambdas = (1.5 * np.abs(marginal).max() or 1e-6) * np.geomspace(1, 0.01, self.n_lambdas)

        def candidates(further: float) -> Candidates[ShootingPath]:
            path = stage(shooting_path, problem, start, continued(lambdas, further))
            criterion = log_criterion(problem, path.scales**2, path.coef, self._price(problem))
            return Candidates(path, path.coef, criterion, floor=math.inf if path.stopped else -math.inf)

        return candidates

    def _conclude(self, problem: Problem, found: Candidates[ShootingPath]) -> Array:
        coef = super()._conclude(problem, found)
        self.lambdas_ = found.path.lambdas * problem.y_scale
        self.scales_ = found.path.scales * problem.y_scale
        self.converged_ = self.converged_ and found.path.settled[self.selected_]
        self._reject_beyond(problem, coef, CUTOFF * found.path.scales[self.selected_])
        return coef
