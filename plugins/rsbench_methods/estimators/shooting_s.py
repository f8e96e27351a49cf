"""Sparse shooting S (Bottmer, Croux and Wilms), for outlying cells."""

import math
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, PathLength
from rsbench_methods.estimators.path_base import PenaltyEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.shooting import CUTOFF
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.shooting import ShootingPath, shooting_path, shooting_start
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts, no_slopes
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


@estimator
class ShootingS(PenaltyEstimator):
    """Sparse shooting S, which repairs bad cells and keeps the rest of their rows.

    It minimises

        the S-scale (3.42) of one column's partial residuals,  for each column in turn

    and shrinks each slope by lambda. A cell more than three scales out is replaced by its prediction from the most
    correlated other column. The selected columns are then fitted again without shrinking. It starts from MM on cleaned
    columns, and selects by n log(s^2) + log(n) df. No one objective lies behind the whole.

    Parameters
    ----------
    random_state : int, RandomState or None
        Seeds the start and the folds.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.
    scales_ : ndarray of shape (L,)
        The fits' scales, on the cleaned cells.
    outliers_ : ndarray of shape (n,)
        The rows that, with their cells as observed, lie beyond three scales.

    References
    ----------
    Bottmer, L., Croux, C. and Wilms, I. (2022). Sparse regression for large data sets with outliers. European Journal
    of Operational Research 297.
    """

    _: KW_ONLY
    n_lambdas: PathLength = 100
    tuning: Tuning = "bic"
    cv: Folds = 5
    extend: bool = True
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates, null_fit=no_slopes)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        if problem.n < 5:
            raise NotApplicable(f"shooting S needs at least 5 rows, but n = {problem.n}")
        start = stage(shooting_start, problem, seed_of(self.random_state))
        marginal = start.cleaned @ np.clip(problem.y, -CUTOFF, CUTOFF) / problem.n
        lambdas = (1.5 * np.abs(marginal).max() or 1e-6) * np.geomspace(1, 0.01, self.n_lambdas)
        lambdas = np.divide(grid.values, problem.y_scale) if grid.values else lambdas

        def candidates(further: float) -> Candidates[ShootingPath]:
            path = stage(shooting_path, problem, start, continued(lambdas, further))
            criterion = log_criterion(problem, path.scales**2, path.coef, self._price(problem))
            return Candidates(path, path.coef, criterion, floor=math.inf if path.stopped else -math.inf)

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[ShootingPath]) -> Array:
        coef = super()._conclude(problem, candidates)
        self.lambdas_ = candidates.path.lambdas * problem.y_scale
        self.scales_ = candidates.path.scales * problem.y_scale
        self.converged_ = self.converged_ and candidates.path.settled[self.selected_]
        self._reject_beyond(problem, coef, CUTOFF * candidates.path.scales[self.selected_])
        return coef
