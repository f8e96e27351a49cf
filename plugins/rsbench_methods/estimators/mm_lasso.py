"""The MM-lasso and its adaptive form (Smucler and Yohai)."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rsbench import NotApplicable, stage, tau_losses
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import (
    Folds,
    PathLength,
)
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.bisquare_lasso import bisquare_path, null_lambda
from rsbench_methods.solvers.doubts import CUT_SHORT, FitWarning
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.folds import Fold, fold_labels
from rsbench_methods.tuning.path_end import Candidates, Solve, cut_short, follow
from rsbench_methods.tuning.rules import Rule, Tuning
from rsbench_methods.tuning.s_ridge_start import s_ridge_start


class _Stage(NamedTuple):
    """One lasso path: the residuals that it starts from, the columns that it may use, and their weights."""

    residuals: Array
    columns: Indices
    l1: Array
    lambdas: Array
    converged: bool = True


def _solve(problem: Problem, part: Problem, rows: Indices, own: _Stage, cutoff: float) -> tuple[Array, bool]:
    """On some rows of the problem, which ``part`` holds."""
    kept = np.isin(problem.columns[own.columns], part.columns)
    part = (
        part
        if kept.sum() == part.p
        else part.restrict(np.searchsorted(part.columns, problem.columns[own.columns][kept]))
    )
    l1 = np.concatenate(([0.0], own.l1[kept]))
    coef, converged = bisquare_path(part, own.residuals[rows], cutoff, l1, own.lambdas)
    return problem.adopt(part, coef), converged


class MMLasso(GridEstimator):
    """The lasso on the bisquare loss, from an S-ridge.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum |b_j|

    with slopes per MAD of their column. A cross-validated S-ridge gives the start, and the scale s, which is then held.
    The constant c is 3.44, or 3.89 once the ridge's degrees of freedom pass a tenth of the rows.

    Parameters
    ----------
    n_lambdas : int, default=30
        The number of penalties, on a geometric grid.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, default=5
        The number of folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds and the starts.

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
    scale_ : float
        The scale s.
    cutoff_ : float
        c s.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond the cutoff.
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
    Smucler, E. and Yohai, V. J. (2017). Robust and sparse estimators for linear regression models. Computational
    Statistics and Data Analysis 111.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import MMLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = MMLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        n_lambdas: PathLength = 30,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        extend: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_lambdas = n_lambdas
        self.tuning = tuning
        self.cv = cv
        self.extend = extend
        self.random_state = random_state

    def _path(self, problem: Problem, residuals: Array, columns: Indices, l1: Array) -> Solve:
        cutoff = self.cutoff_ / problem.y_scale
        top = null_lambda(problem.restrict(columns), residuals, cutoff, np.concatenate(([0.0], l1)))
        grid = top * np.geomspace(1, 1e-3 if problem.n > 2 * columns.size else 0.03, self.n_lambdas)

        def candidates(further: float) -> Candidates[_Stage]:
            own = _Stage(residuals, columns, l1, continued(grid, further))
            coef, converged = stage(_solve, problem, problem, np.arange(problem.n), own, cutoff)
            variances = tau_losses(problem.residuals(coef)).mean(axis=1)
            criterion = log_criterion(problem, variances, coef, self._price(problem))
            return Candidates(own._replace(converged=converged), coef, criterion)

        return candidates

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        if problem.trivial:
            return np.zeros(problem.p + 1)
        if problem.n < max(self.cv, 5):
            raise NotApplicable(f"the MM-lasso needs at least {max(self.cv, 5)} rows, but n = {problem.n}")
        seed = seed_of(self.random_state)
        start = stage(s_ridge_start, problem, fold_labels(problem.n, self.cv, seed, rule.groups), seed)
        # The floor keeps rounding errors within the cutoff of an exact fit.
        self.scale_ = max(start.scale, 1e-8) * problem.y_scale
        self.cutoff_ = (3.89 if (start.df + 1) / problem.n > 0.1 else 3.44) * self.scale_
        return self._judged(
            problem, rule, self._path(problem, start.residuals, np.arange(problem.p), np.ones(problem.p))
        )

    def _on_fold(self, problem: Problem, fold: Fold, found: Candidates[_Stage], further: float) -> Array:
        rows = np.delete(np.arange(problem.n), fold.test)
        return stage(_solve, problem, fold.training, rows, found.path, self.cutoff_ / problem.y_scale)[0]

    def _conclude(self, problem: Problem, found: Candidates[_Stage]) -> Array:
        coef = super()._conclude(problem, found)
        self.lambdas_ = found.path.lambdas * problem.y_scale
        self.converged_ = found.path.converged
        self._reject_beyond(problem, coef, self.cutoff_ / problem.y_scale)
        return coef


class AdaptiveMMLasso(MMLasso):
    """The MM-lasso again, on the columns that it selects and weighted by its slopes.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum |b_j| / |m_j|

    where m is the cross-validated `MMLasso`, which also gives the start, c and s.

    Parameters
    ----------
    n_lambdas : int, default=30
        The number of penalties, on a geometric grid.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, default=5
        The number of folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds and the starts.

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
    scale_ : float
        The scale s.
    cutoff_ : float
        c s.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond the cutoff.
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
    Smucler, E. and Yohai, V. J. (2017). Robust and sparse estimators for linear regression models. Computational
    Statistics and Data Analysis 111.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import AdaptiveMMLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = AdaptiveMMLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        first = super()._scored(problem, Rule("cv", self.cv, seed_of(self.random_state), rule.groups))
        if isinstance(first, np.ndarray):
            return first
        found = follow(problem, first, self.extend)
        if cut_short(problem, found):
            warnings.warn(CUT_SHORT, FitWarning, stacklevel=3)
        coef = found.coef[found.selected]
        columns = np.flatnonzero(coef[1:])
        second = self._path(problem, problem.y - coef @ problem.Z, columns, 1 / np.abs(coef[1:][columns]))
        # A longer path cannot bring in the columns that were left out.
        return self._judged(problem, rule, lambda further: replace(second(further), continued=True))
