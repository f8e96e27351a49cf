"""Adaptive PENSE (Kepplinger), tuned by robust information-sharing cross-validation."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Count, Folds, Mixing, PathLength, Positive
from rsbench_methods.estimators.path_base import PenaltyEstimator
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH, START_PLACES, Minima, null_penalty
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid, HeldOut, Piece
from rsbench_methods.tuning.folds import TAU, WEIGHTED
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.pense_ridge import Effort, by_whole_samples_weights, choose_ridge, slopes_of_ridge
from rsbench_methods.tuning.rules import Rule, Tuning

# The ridge's path is smooth, and needs only so many penalties.
_RIDGE_PENALTIES = 25


class _Path(NamedTuple):
    """``l1`` and ``l2`` are the penalty's factors at lambda = 1."""

    l1: Array
    l2: Array
    minima: Minima


@estimator
class AdaptivePENSE(PenaltyEstimator):
    """The adaptive elastic net on the S-loss.

    It minimises

        s^2 / 2 + lambda sum w_j (alpha |b_j| + (1 - alpha) b_j^2 / 2)

    where s is the M-scale of the residuals at 25% breakdown, and 1 / w_j the size of a slope from a cross-validated
    ridge on the same loss. The lowest minimum found at each penalty is a candidate. Each fold fits its own ridge, and
    makes its own search.

    Parameters
    ----------
    selector : {"wrmspe", "tau"}
        The held-out score: the mean square with bisquare weights on the held-out errors, or the squared tau-scale.
    n_minima : int
        How many local minima are followed along the path. A fold follows two at most.
    fold_fits : {"exact", "pense"}
        "exact" minimises the objective in each fold. "pense" does as R's pense 2.5.2: a fold's scale cannot fall from
        the null model's, and "wrmspe" takes its weights from the whole sample's fit. That breaks under bad leverage.
    standardize : bool
        Take slopes in MADs of the response per MAD of their column, so that units do not change the selection.
    random_state : int, RandomState or None
        Seeds the folds and the starts.
    tol : float
        A descent ends once no score is off by this many scales. The chosen fit is always refined to 1e-6.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by the selector.
    l1_ratio : float
        alpha, above 0 and up to 1.
    starts : {"central", "enpy"}
        Elastic nets on several sets of central rows, or pense's Pena-Yohai estimates, which take longer.

    Attributes
    ----------
    objective_ : float
        The chosen fit's objective.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond 2.937 scales.

    Notes
    -----
    Its searches start from elastic nets on central subsets of the rows. The whole sample follows five minima, with new
    starts at ten penalties. A fold follows two, with new starts at four, and fits its own ridge. The path ends at n / 2
    slopes.

    In R's pense 2.5.2, the Newton step for the M-scale returns zero whenever the scale should fall. In a fold the scale
    therefore stays at the null model's, and each penalty gets two descent steps. `fold_fits="pense"` does the same, and
    follows pense's fold paths to 1e-3. It also weights each held-out error of `wrmspe` by the whole sample's fit. It
    then breaks under bad leverage, as pense does.

    On the whole sample, pense's scale was 14% to 20% too high in the samples that we traced, which favours heavier
    penalties. We always solve for that scale. pense also gives every fold the adaptive weights of the whole sample,
    which we never do.

    References
    ----------
    Kepplinger, D. (2023). Robust variable selection and estimation via adaptive elastic net S-estimators for linear
    regression. Computational Statistics and Data Analysis 183.
    """

    selector: Literal["wrmspe", "tau"] = "wrmspe"
    n_lambdas: PathLength = 100
    cv: Folds = 5
    n_minima: Count = 5
    fold_fits: Literal["exact", "pense"] = "exact"
    standardize: bool = True
    random_state: Any = None
    extend: bool = True
    tol: Positive = ROUGH
    _: KW_ONLY
    tuning: Tuning = "cv"
    l1_ratio: Mixing = 1.0
    starts: Literal["central", "enpy"] = "central"

    def _parts(self) -> Parts:
        loss = TAU if self.selector == "tau" else WEIGHTED
        as_in_pense = (self.selector, self.fold_fits) == ("wrmspe", "pense")
        return Parts(self._candidates, self._grid, self._trace, loss, by_folds=self._by_folds if as_in_pense else None)

    def _effort(self) -> Effort:
        return Effort(self.n_minima, self.starts, START_PLACES, seed_of(self.random_state), float(self.tol))

    def _ridge_penalty(self, problem: Problem, rule: Rule, last: float, pense_breakdown: float) -> float:
        count = self.n_lambdas if pense_breakdown else min(self.n_lambdas, _RIDGE_PENALTIES)
        search = self._effort().for_folds(), pense_breakdown, bool(self.extend)
        choice = stage(choose_ridge, problem, rule.folds, bool(self.standardize), last, count, *search)
        self.diagnostics_["ridge_endpoint"] = choice.is_endpoint
        return choice.value

    def _factors(self, problem: Problem, ridge_penalty: float, effort: Effort) -> tuple[Array, Array]:
        """Those of each |b_j| and b_j^2 / 2."""
        slopes = stage(slopes_of_ridge, problem, bool(self.standardize), ridge_penalty, effort)
        loadings = 1 / np.maximum(np.abs(slopes), 1e-100)
        return loadings, loadings * (1.0 if self.standardize else problem.y_scale / problem.scales)

    def _penalty_unit(self, problem: Problem) -> float:
        return problem.y_scale**2

    def _penalty(self, problem: Problem, ridge_penalty: float, effort: Effort) -> tuple[Array, Array]:
        lasso, ridge = self._factors(problem, ridge_penalty, effort)
        return np.concatenate(([0.0], self.l1_ratio * lasso)), np.concatenate(([0.0], (1 - self.l1_ratio) * ridge))

    def _grid(self, problem: Problem, rule: Rule) -> Grid | Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        if problem.p == 0:
            raise NotApplicable("PENSE needs a column that varies")
        if problem.n < 5:
            raise NotApplicable(f"PENSE needs at least 5 distinct rows, but has {problem.n}")
        pense_breakdown = 0.0
        if self.fold_fits == "pense":
            # A fold's breakdown point is raised so that it withstands as many bad rows as the whole sample does.
            pense_breakdown = min(s_lasso.BREAKDOWN * problem.n / min(fold.training.n for fold in rule.folds), 0.5)
        last = 1e-3 if problem.n > problem.p else 1e-2
        ridge_penalty = self._ridge_penalty(problem, rule, last, pense_breakdown)
        first = null_penalty(problem, self._penalty(problem, ridge_penalty, self._effort())[0][1:])
        penalties = first * self._penalty_unit(problem) * np.geomspace(1, last * self.l1_ratio, self.n_lambdas)
        return Grid(tuple(penalties), (ridge_penalty, pense_breakdown))

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        if problem.trivial:
            yield Piece(np.zeros((1, problem.p + 1)))
            return
        ridge_penalty, pense_breakdown = grid.settled
        effort = self._effort().for_folds()
        l1, l2 = self._penalty(problem, ridge_penalty, effort)
        yield effort.fold_path(problem, l1, l2, grid.penalties() / self._penalty_unit(problem), pense_breakdown)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        effort = self._effort()
        l1, l2 = self._penalty(problem, grid.settled[0], effort)

        def candidates(further: float) -> Candidates[_Path]:
            minima = effort.minima(problem, l1, l2, grid.penalties(further) / self._penalty_unit(problem))
            coef = minima.pools[:, 0]
            criterion = log_criterion(problem, minima.values[:, 0, 1] ** 2, coef, self._price(problem))
            return Candidates(_Path(l1, l2, minima), coef, criterion, floor=minima.floor, converged=minima.converged)

        return candidates

    def _by_folds(
        self, problem: Problem, rule: Rule, candidates: Candidates[_Path], held_out: HeldOut
    ) -> Candidates[_Path]:
        errors = held_out.of_length(len(candidates.coef))
        coef, losses = by_whole_samples_weights(problem, candidates.path.minima, held_out.folds, errors)
        return rule.by_folds(replace(candidates, coef=coef), held_out, losses)

    def _conclude(self, problem: Problem, candidates: Candidates[_Path]) -> Array:
        coef = super()._conclude(problem, candidates).copy()
        path = candidates.path
        lam = path.minima.lambdas[self.selected_]
        l1, l2 = lam * path.l1, lam * path.l2
        objective, scale, converged = s_lasso.descend(problem.Z, problem.y, l1, l2, coef, 1.0, 1e-6, 500)
        self.converged_ = self.converged_ and converged
        self.objective_ = objective * problem.y_scale**2
        self._reject_beyond(problem, coef, s_lasso.CONSTANT * scale)
        return coef
