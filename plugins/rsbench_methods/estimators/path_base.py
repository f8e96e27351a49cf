"""Estimators that pick one fit from a sequence."""

import copy
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from rsbench import Truth, own_stages
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import CUT_SHORT, INTERPOLATES, UNDERFITS, FitWarning, ridge_does_better
from rsbench_methods.solvers.posing import Copies, pose
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path
from rsbench_methods.tuning.criteria import complexity_price
from rsbench_methods.tuning.cross_validation import Grid, HeldOut, Piece, cross_validate
from rsbench_methods.tuning.folds import TAU, HeldOutLoss
from rsbench_methods.tuning.path_end import Candidates, Solve, cut_short, follow, nears_interpolation, overfits
from rsbench_methods.tuning.rules import Rule


def trace_fold(training: Problem, grid: Grid, unfitted: "GridEstimator") -> Iterator[Piece]:
    """An estimator's path on a fold's training rows, by a copy that knows only its parameters."""
    estimator = copy.copy(unfitted)
    estimator.converged_ = True
    estimator.diagnostics_ = {}
    return estimator._trace(training, grid)


class GridEstimator(LinearEstimator):
    """Chooses from a sequence of fits by the rule that ``tuning`` names. A tie goes to the earlier, sparser one.

    Subclasses implement ``_candidates``, and ``_grid`` if the folds are to share the whole sample's penalties.

    Attributes
    ----------
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    """

    tuning: str
    cv: Any
    random_state: Any
    # What holds for a subclass that does not have these as parameters.
    kappa: float = 2.0
    rate: str = "log-n"
    extend: bool = False
    stop_early: bool = False
    # Whether a path is continued on any doubt, or only on evidence that it was cut short.
    _continues_if_in_doubt = True
    # The parameters that set the path's end when they are not None, each with the change that makes the path longer.
    _ends: tuple[tuple[str, str], ...] = (("extend_to", "lower extend_to"), ("min_ratio", "lower min_ratio"))
    _copies: Copies = "dropped"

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
        problem, coef = self._tune(*self._validate(X, y), groups, truth, validation)
        return self._finish(problem, coef)

    def _grid(self, problem: Problem, rule: Rule) -> Grid | Array:
        """The tuning values for the whole sample and the folds, or the answer where there is nothing to choose."""
        return Grid()

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        """The path with its information criterion, or the answer where there is nothing to choose."""
        raise NotImplementedError

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        """The path of a fold. Only an unfitted copy of the estimator runs this."""
        part = self._usable_part(problem)
        solve = self._candidates(part, grid)
        candidates = (
            Candidates(None, solve[None], np.zeros(1)) if isinstance(solve, np.ndarray) else solve(grid.further)
        )
        yield Piece(problem.adopt(part, candidates.coef), self.converged_ and candidates.converged)

    def _usable_part(self, problem: Problem) -> Problem:
        return problem

    def _price(self, problem: Problem) -> float:
        """What a degree of freedom costs in the information criterion."""
        if self.tuning == "bic":
            return math.log(problem.n)
        return complexity_price(self.kappa, self.rate, problem.n, problem.width)

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return TAU

    def _by_folds(
        self, problem: Problem, rule: Rule, candidates: Candidates[Any], held_out: HeldOut
    ) -> Candidates[Any]:
        loss = self._held_out_loss(problem).for_caller(problem.y_scale)
        return rule.by_folds(candidates, held_out, held_out.losses(loss, len(candidates.coef)))

    def _unfitted(self, seed: int) -> Self:
        """A copy for the folds, without what this one has learnt and without folds of its own."""
        twin = object.__new__(type(self))
        twin.__dict__.update({name: value for name, value in vars(self).items() if not name.endswith("_")})
        twin.cv, twin.random_state = None, seed
        return twin

    @own_stages()
    def _tune(
        self, X: Array, y: Array, groups: Any, truth: Truth | None, validation: Any, weights: Array | None = None
    ) -> tuple[Problem, Array]:
        whole = pose(X, y, self._copies, weights)
        problem = self._usable_part(whole)
        labels = None if groups is None else np.asarray(groups)
        seed = seed_of(self.random_state)
        rule = Rule(self.tuning, whole, self.cv, seed, labels, truth, validation, self._copies, weights)
        grid = self._grid(problem, rule)
        if isinstance(grid, np.ndarray):
            return problem, grid
        solve = self._candidates(problem, grid)
        if isinstance(solve, np.ndarray):
            return problem, solve
        judged = self._judged(problem, rule, grid, solve)
        candidates = follow(problem, judged, self._may_extend(), self._continues_if_in_doubt)
        coef = self._conclude(problem, candidates)
        if doubt := self._doubt(problem, rule, candidates, coef):
            warnings.warn(doubt, FitWarning, stacklevel=4)
        return problem, coef

    def _doubt(self, problem: Problem, rule: Rule, candidates: Candidates[Any], coef: Array) -> str:
        """Why the choice may be a poor one, and what to change, or nothing."""
        is_short = cut_short(problem, candidates)
        if overfits(problem, candidates) or (is_short and nears_interpolation(problem, candidates)):
            return f"{INTERPOLATES}; set tuning='cv'"
        if is_short:
            return f"{CUT_SHORT}; {self._remedy()}"
        if rule.is_criterion and self._underfits(problem, coef):
            return f"{UNDERFITS}; set tuning='cv'"
        return ""

    def _underfits(self, problem: Problem, coef: Array) -> bool:
        return ridge_does_better(problem, coef)

    def _judged(self, problem: Problem, rule: Rule, grid: Grid, solve: Solve) -> Solve:
        """The same path, with the rule's criterion."""
        if rule.is_criterion:
            return solve
        if not rule.uses_folds:
            return lambda further: rule.by_outside_evidence(problem, solve(further))
        unfitted = self._unfitted(rule.seed)
        stop_by = self._held_out_loss(problem).for_caller(problem.y_scale) if self.stop_early else None

        def cross_validated(further: float) -> Candidates[Any]:
            held_out = cross_validate(rule.folds, trace_fold, replace(grid, further=further), unfitted, stop_by=stop_by)
            if held_out.stopped:
                reached = replace(grid, values=tuple(grid.penalties(further)[: len(held_out.errors)]))
                shorter = self._candidates(problem, reached)
                assert callable(shorter)
                candidates = shorter(1.0)
            else:
                candidates = solve(further)
            return self._by_folds(problem, rule, candidates, held_out)

        return cross_validated

    def _set_ends(self) -> list[str]:
        """How to lengthen the path, for each parameter by which the caller has set its end."""
        return [change for name, change in self._ends if getattr(self, name, None) is not None]

    def _may_extend(self) -> bool:
        return self.extend and not self._set_ends()

    def _remedy(self) -> str:
        """What to change when the path has ended too soon."""
        return next(iter(self._set_ends()), "try another rule as tuning" if self.extend else "set extend=True")

    def _conclude(self, problem: Problem, candidates: Candidates[Any]) -> Array:
        """Set the fitted attributes, and return the chosen coefficients."""
        self.coef_path_ = problem.stack_for_caller(candidates.coef)
        self.criterion_ = candidates.criterion
        self.selected_ = candidates.chosen
        self.endpoint_ = self._is_endpoint(candidates)
        self.converged_ = self.converged_ and candidates.converged
        self.diagnostics_.update(selected=self.selected_, endpoint=self.endpoint_)
        return candidates.coef[self.selected_]

    def _is_endpoint(self, candidates: Candidates[Any]) -> bool:
        return candidates.chosen in (0, candidates.criterion.size - 1)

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
    """Chooses from a safeguarded SCAD path.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
    """

    def _objective_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _conclude(self, problem: Problem, candidates: Candidates[Path]) -> Array:
        coef = super()._conclude(problem, candidates)
        self._record_path(problem, candidates.path, self._objective_unit(problem))
        return coef
