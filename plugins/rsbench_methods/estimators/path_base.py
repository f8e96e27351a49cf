"""Estimators that pick one fit from a sequence."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import Truth, stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import CUT_SHORT, FitWarning
from rsbench_methods.solvers.problem import Problem, prepare
from rsbench_methods.solvers.scad_path import Path
from rsbench_methods.tuning.criteria import complexity_price
from rsbench_methods.tuning.folds import TAU, Fold, HeldOutLoss, held_out_errors
from rsbench_methods.tuning.path_end import Candidates, Solve, cut_short, follow
from rsbench_methods.tuning.rules import Rule


class GridEstimator(LinearEstimator):
    """Chooses from a sequence of fits by the rule that ``tuning`` names. A tie goes to the earlier, sparser one.

    Subclasses implement ``_candidates``.
    """

    tuning: str
    cv: int
    random_state: Any
    # Whether a path is continued on any doubt, or only on evidence that it was cut short.
    _continues_if_in_doubt = True

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        truth: Truth | None = None,
        validation: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,).

        Rows with one label in `groups` share a fold. The tuning "oracle" needs `truth`, and "validation" a pair (X, y).
        """
        problem = self._usable_part(stage(prepare, *self._validate(X, y)))
        seed = seed_of(self.random_state) if self.tuning.startswith("cv") else 0
        rule = Rule(self.tuning, self.cv, seed, None if groups is None else np.asarray(groups), truth, validation)
        solve = self._scored(problem, rule)
        if isinstance(solve, np.ndarray):
            return self._finish(problem, solve)
        found = follow(problem, solve, self._may_extend(), self._continues_if_in_doubt)
        if cut_short(problem, found):
            warnings.warn(CUT_SHORT, FitWarning, stacklevel=2)
        return self._finish(problem, self._conclude(problem, found))

    def _usable_part(self, problem: Problem) -> Problem:
        return problem

    def _candidates(self, problem: Problem) -> Solve | Array:
        """The path with its information criterion, or the answer itself where there is nothing to choose."""
        raise NotImplementedError

    def _price(self, problem: Problem) -> float:
        """What a degree of freedom costs in the information criterion."""
        if self.tuning == "bic":
            return math.log(problem.n)
        given = vars(self)
        return complexity_price(given.get("kappa", 2.0), given.get("rate", "log-n"), problem.n, problem.width)

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return TAU

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        solve = self._candidates(problem)
        return solve if isinstance(solve, np.ndarray) else self._judged(problem, rule, solve)

    def _judged(self, problem: Problem, rule: Rule, solve: Solve) -> Solve:
        """The same path, with the rule's criterion."""
        if rule.is_criterion:
            return solve
        if not rule.uses_folds:
            return lambda further: rule.by_outside_evidence(problem, solve(further))
        folds = rule.folds(problem)

        def cross_validated(further: float) -> Candidates[Any]:
            found = solve(further)
            paths = [self._on_fold(problem, fold, found, further) for fold in folds]
            return self._by_folds(problem, rule, found, folds, paths)

        return cross_validated

    def _by_folds(
        self, problem: Problem, rule: Rule, found: Candidates[Any], folds: Sequence[Fold], paths: Sequence[Array]
    ) -> Candidates[Any]:
        loss = self._held_out_loss(problem)
        losses = loss.of(held_out_errors(problem, folds, paths, len(found.coef))) * problem.y_scale**loss.power
        return rule.by_folds(found, losses, [fold.test for fold in folds])

    def _on_fold(self, problem: Problem, fold: Fold, found: Candidates[Any], further: float) -> Array:
        """The whole workflow again on a fold's training rows. Its fits stand in for those at the same places."""
        twin = copy.copy(self)
        twin.diagnostics_ = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            part = twin._usable_part(fold.training)
            solve = twin._candidates(part)
            return problem.adopt(part, solve[None] if isinstance(solve, np.ndarray) else solve(further).coef)

    def _may_extend(self) -> bool:
        given = vars(self)
        return given.get("extend", False) and given.get("min_ratio") is None and given.get("extend_to") is None

    def _conclude(self, problem: Problem, found: Candidates[Any]) -> Array:
        """Set the fitted attributes, and return the chosen coefficients."""
        self.coef_path_ = problem.stack_for_caller(found.coef)
        self.criterion_ = found.criterion
        self.selected_ = found.chosen
        self.endpoint_ = self.selected_ in (0, found.criterion.size - 1)
        self.diagnostics_.update(selected=self.selected_, endpoint=self.endpoint_)
        return found.coef[self.selected_]

    def _record_path(self, problem: Problem, path: Path, unit: float) -> None:
        """Keep a path with its audit, in the caller's units. ``unit`` is that of the root of its objective."""
        index = self.selected_
        accepted = path.accepted
        units = np.zeros(problem.width)
        units[problem.columns] = path.units * problem.scales * (unit / problem.y_scale)
        self.path_ = Path(path.lambdas * unit, self.coef_path_, path.df, path.audit_in(unit), units)
        self.lambda_ = float(self.path_.lambdas[index])
        self.converged_ = self.converged_ and bool(accepted[index])
        self.diagnostics_.update(gap=float(self.path_.gap[index]), rejected=int(accepted.size - accepted.sum()))


class PathEstimator(GridEstimator):
    """Chooses from a safeguarded SCAD path."""

    def _objective_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _conclude(self, problem: Problem, found: Candidates[Path]) -> Array:
        coef = super()._conclude(problem, found)
        self._record_path(problem, found.path, self._objective_unit(problem))
        return coef
