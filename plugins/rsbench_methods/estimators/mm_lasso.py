"""The MM-lasso and its adaptive form (Smucler and Yohai)."""

import warnings
from dataclasses import KW_ONLY, replace
from typing import Any, NamedTuple

import numpy as np

from rsbench import NotApplicable, stage, tau_losses
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, PathLength
from rsbench_methods.estimators.path_base import PenaltyEstimator, remedy_of
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.bisquare_lasso import bisquare_path, null_lambda
from rsbench_methods.solvers.fit_warnings import CUT_SHORT, FitWarning
from rsbench_methods.solvers.levels import level_corrections
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid, choose
from rsbench_methods.tuning.folds import TAU
from rsbench_methods.tuning.loop import Parts, no_slopes, trace_fold
from rsbench_methods.tuning.path_end import Candidates, Solve, is_dwarfed
from rsbench_methods.tuning.rules import Rule, Tuning
from rsbench_methods.tuning.s_ridge_start import choose_s_ridge, s_ridge_start

# How often the last penalty may be quartered, until its fit is as close to the rows as the start is.
_LOWERINGS = 6


class Stage(NamedTuple):
    """What one lasso path starts from.

    Attributes
    ----------
    residuals : those of the earlier fit
    columns, weights : the columns that it may use, and their weights in the penalty
    scale, cutoff : s and c s
    unit : that of its penalties, in the caller's units
    """

    residuals: Array
    columns: Indices
    weights: Array
    scale: float
    cutoff: float
    unit: float


def _first_stage(problem: Problem, position: int, seed: int) -> Stage:
    start = s_ridge_start(problem, position, seed)
    # The floor keeps rounding errors within the cutoff of an exact fit.
    scale = max(start.scale, 1e-8)
    cutoff = (3.89 if (start.df + 1) / problem.n > 0.1 else 3.44) * scale
    residuals = start.residuals - level_corrections(problem, start.residuals, cutoff) @ problem.Z
    return Stage(residuals, np.arange(problem.p), np.ones(problem.p), scale, cutoff, problem.y_scale)


def _second_stage(problem: Problem, first: Stage, penalty: float) -> Stage:
    coef = _path(problem, first, np.array([penalty]))[0][0]
    columns = np.flatnonzero(coef[1:])
    weights = 1 / np.abs(coef[1:][columns])
    return Stage(problem.y - coef @ problem.Z, columns, weights, first.scale, first.cutoff, problem.y_scale**2)


def _part(problem: Problem, start: Stage) -> tuple[Problem, Array, float, Array]:
    part = problem if start.columns.size == problem.p else problem.restrict(start.columns)
    return part, start.residuals, start.cutoff, np.concatenate(([0.0], start.weights))


def _path(problem: Problem, start: Stage, penalties: Array) -> tuple[Array, bool]:
    arguments = _part(problem, start)
    coef, converged = bisquare_path(*arguments, penalties / start.unit)
    return problem.adopt(arguments[0], coef), converged


def _penalties(problem: Problem, start: Stage, count: int) -> tuple[float, ...]:
    first = null_lambda(*_part(problem, start))
    last = first * (1e-3 if problem.n > 2 * start.columns.size else 0.03)
    # The loss is bounded, so a fit that misses most rows pays no more for missing them further. Among collinear
    # columns it can stay so for many penalties, which would pass for the path's minimum.
    typical = max(start.scale, 1.5 * float(np.median(np.abs(start.residuals))))
    for _ in range(_LOWERINGS):
        coef = _path(problem, start, np.array([start.unit * last]))[0]
        if np.median(np.abs(problem.residuals(coef))) <= typical:
            break
        last /= 4
    return tuple(start.unit * np.geomspace(first, last, count))


@estimator
class MMLasso(PenaltyEstimator):
    """The lasso on the bisquare loss, from an S-ridge.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum |b_j|

    with slopes per MAD of their column. A cross-validated S-ridge gives the start, and the scale s, which is then held.
    The ridge has at least two thirds of min(p, n / 2) degrees of freedom, and each fold fits its own. The constant c is
    3.44, or 3.89 once those degrees of freedom pass a tenth of the rows.

    Parameters
    ----------
    random_state : int, RandomState or None
        Seeds the folds and the starts.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.
    scale_ : float
        The scale s.
    cutoff_ : float
        c s.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond the cutoff.

    Notes
    -----
    Each fold fits the S-ridge again. Only the lightest third of the S-ridge's penalties are tried, since a heavy ridge
    follows leverage points and its scale takes in the outliers.

    References
    ----------
    Smucler, E. and Yohai, V. J. (2017). Robust and sparse estimators for linear regression models. Computational
    Statistics and Data Analysis 111.
    """

    _: KW_ONLY
    n_lambdas: PathLength = 30
    tuning: Tuning = "cv"
    cv: Folds = 5
    extend: bool = True
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates, self._grid, null_fit=no_slopes)

    def _stage(self, problem: Problem, settled: tuple[float, ...]) -> Stage:
        return stage(_first_stage, problem, int(settled[0]), seed_of(self.random_state))

    def _settle(self, problem: Problem, rule: Rule) -> tuple[float, ...]:
        """The tuning values of the stages before the last."""
        ridge = stage(choose_s_ridge, rule.folds, rule.seed)
        self.diagnostics_["ridge_endpoint"] = ridge.is_endpoint
        return (ridge.value,)

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        if problem.n < 5:
            raise NotApplicable(f"its S-ridge needs at least 5 distinct rows, but has {problem.n}")
        settled = self._settle(problem, rule)
        return Grid(self._penalties(problem, self._stage(problem, settled)), settled)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        start = self._stage(problem, grid.settled)
        self.scale_ = start.scale * problem.y_scale
        self.cutoff_ = start.cutoff * problem.y_scale

        def candidates(further: float) -> Candidates[Array]:
            # A longer path cannot bring in the columns that an earlier stage has left out.
            is_adaptive = len(grid.settled) > 1
            fits = self._fits(problem, start, grid.penalties(further))
            return replace(fits, continued=is_adaptive, unordered=is_adaptive and start.columns.size > 1)

        return candidates

    def _penalties(self, problem: Problem, start: Stage) -> tuple[float, ...]:
        return _penalties(problem, start, self.n_lambdas)

    def _fits(self, problem: Problem, start: Stage, penalties: Array) -> Candidates[Array]:
        coef, converged = stage(_path, problem, start, penalties)
        variances = tau_losses(problem.residuals(coef)).mean(axis=1)
        criterion = log_criterion(problem, variances, coef, self._price(problem))
        return Candidates(penalties, coef, criterion, converged=converged)

    def _conclude(self, problem: Problem, candidates: Candidates[Array]) -> Array:
        coef = super()._conclude(problem, candidates)
        self.lambdas_ = candidates.path
        self._reject_beyond(problem, coef, self.cutoff_ / problem.y_scale)
        return coef


@estimator
class AdaptiveMMLasso(MMLasso):
    """The MM-lasso again, on the columns that it selects and weighted by its slopes.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum |b_j| / |m_j|

    where m is the cross-validated `MMLasso`, which also gives the start, c and s. Each fold fits its own m, and so
    selects its own columns.
    """

    def _stage(self, problem: Problem, settled: tuple[float, ...]) -> Stage:
        return stage(_second_stage, problem, super()._stage(problem, settled), settled[1])

    def _settle(self, problem: Problem, rule: Rule) -> tuple[float, ...]:
        settled = super()._settle(problem, rule)
        start = super()._stage(problem, settled)
        grid, plain = Grid(_penalties(problem, start, self.n_lambdas), settled), MMLasso(random_state=rule.seed)

        def is_short(last: float) -> bool:
            coef = _path(problem, start, np.array([last]))[0][0]
            return is_dwarfed(problem, coef, coef)

        first = choose(rule.folds, trace_fold, grid, TAU, self.extend, plain, is_short=is_short)
        self.diagnostics_["first_stage_endpoint"] = first.is_endpoint
        if first.is_falling:
            warnings.warn(f"{CUT_SHORT}; {remedy_of(self)}", FitWarning, stacklevel=5)
        return *settled, first.value
