"""The one loop that tunes along a path. A method hands it its parts, and it knows nothing else of the method."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import CUT_SHORT, INTERPOLATES, UNDERFITS, ridge_does_better
from rsbench_methods.solvers.problem import BinaryProblem, Problem
from rsbench_methods.tuning.cross_validation import Grid, HeldOut, Piece, cross_validate
from rsbench_methods.tuning.folds import TAU, HeldOutLoss
from rsbench_methods.tuning.path_end import Candidates, Solve, cut_short, follow, nears_interpolation, overfits
from rsbench_methods.tuning.rules import Rule


def no_slopes(problem: Problem) -> Array:
    return problem.null_fit()


@dataclass(frozen=True)
class Parts:
    """What a method gives the loop. The first two may return the answer itself, where there is nothing to choose.

    Attributes
    ----------
    candidates : the path on a problem, with its information criterion
    grid : the tuning values that the whole sample and the folds share. Without it, each places its own.
    trace : a fold's path, if it is not that of ``candidates``
    loss : what scores held-out rows, or a function of the problem that gives it
    null_fit : the answer when the response or every column is constant, if ``candidates`` cannot give it
    usable_part : the problem without the columns that the method cannot take
    by_folds : the candidates with their held-out criterion, if that is not the mean ``loss``
    validates_by_loss : whether ``loss`` also scores a validation set, in place of the tau-scale
    underfits : whether a fit that an information criterion chose has too few slopes
    remedy : how to lengthen the path, if the loop may not continue it
    continues_if_in_doubt : whether a path is continued on any doubt, or only on evidence that it was cut short
    """

    candidates: Callable[[Problem, Grid], Solve | Array]
    grid: Callable[[Problem, Rule], Grid | Array] = lambda problem, rule: Grid()
    trace: Callable[[Problem, Grid], Iterator[Piece]] | None = None
    loss: HeldOutLoss | Callable[[Problem], HeldOutLoss] = TAU
    null_fit: Callable[[Problem], Array] | None = None
    usable_part: Callable[[Problem], Problem] = lambda problem: problem
    by_folds: Callable[[Problem, Rule, Candidates[Any], HeldOut], Candidates[Any]] | None = None
    validates_by_loss: bool = False
    underfits: Callable[[Problem, Array], bool] = ridge_does_better
    remedy: str = ""
    continues_if_in_doubt: bool = True

    def callers_loss(self, problem: Problem) -> HeldOutLoss:
        return (self.loss(problem) if callable(self.loss) else self.loss).for_caller(problem.y_scale)


def trace_fold(training: Problem, grid: Grid, unfitted: Any) -> Iterator[Piece]:
    """An estimator's path on a fold's training rows, by a copy that knows only its parameters."""
    estimator = copy.copy(unfitted)
    estimator.converged_ = True
    estimator.diagnostics_ = {}
    parts: Parts = estimator._parts()
    if parts.null_fit and training.trivial:
        yield Piece(parts.null_fit(training)[None])
    elif parts.trace:
        yield from parts.trace(training, grid)
    else:
        part = parts.usable_part(training)
        solve = parts.candidates(part, grid)
        fits = Candidates(None, solve[None], np.zeros(1)) if isinstance(solve, np.ndarray) else solve(grid.further)
        yield Piece(training.adopt(part, fits.coef), estimator.converged_ and fits.converged)


def _cross_validated(parts: Parts, problem: Problem, rule: Rule, grid: Grid, solve: Solve, unfitted: Any) -> Solve:
    loss = parts.callers_loss(problem)

    def candidates(further: float) -> Candidates[Any]:
        stop_by = loss if unfitted.stop_early else None
        held_out = cross_validate(rule.folds, trace_fold, replace(grid, further=further), unfitted, stop_by=stop_by)
        if held_out.stopped:
            reached = replace(grid, values=tuple(grid.penalties(further)[: len(held_out.errors)]))
            shorter = parts.candidates(problem, reached)
            assert callable(shorter)
            fits = shorter(1.0)
        else:
            fits = solve(further)
        if parts.by_folds:
            return parts.by_folds(problem, rule, fits, held_out)
        return rule.by_folds(fits, held_out, held_out.losses(loss, len(fits.coef)))

    return candidates


def tune(
    parts: Parts, problem: Problem, rule: Rule, unfitted: Any, extend: bool, penalties: Any = None
) -> Candidates[Any] | Array:
    """The path with the rule's criterion, or the answer where there is nothing to choose.

    The folds are fitted by copies of ``unfitted``. ``penalties`` replace the values of the method's own grid.
    """
    if parts.null_fit and problem.trivial:
        return parts.null_fit(problem)
    grid = parts.grid(problem, rule)
    if isinstance(grid, np.ndarray):
        return grid
    grid = grid if penalties is None else replace(grid, values=tuple(map(float, penalties)))
    solve = parts.candidates(problem, grid)
    if isinstance(solve, np.ndarray):
        return solve
    if len(grid.values) == 1 and len((only := solve(1.0)).coef) == 1:
        return replace(only, floor=np.inf, in_sample=False)
    if rule.is_criterion:
        return follow(problem, solve, extend, parts.continues_if_in_doubt)
    if rule.uses_folds:
        judged = _cross_validated(parts, problem, rule, grid, solve, unfitted)
        return follow(problem, judged, extend, parts.continues_if_in_doubt)
    loss = parts.callers_loss(problem) if parts.validates_by_loss else None
    return follow(
        problem,
        lambda further: rule.by_outside_evidence(problem, solve(further), loss),
        extend,
        parts.continues_if_in_doubt,
    )


def poor_choice(
    parts: Parts, problem: Problem, rule: Rule, candidates: Candidates[Any], coef: Array, remedy: str
) -> str:
    """Why the choice may be a poor one, and what to change, or nothing."""
    is_short = cut_short(problem, candidates)
    if overfits(problem, candidates) or (is_short and nears_interpolation(problem, candidates)):
        return f"{INTERPOLATES}; set tuning='cv'"
    if is_short:
        return f"{CUT_SHORT}; {remedy}"
    is_checked = rule.is_criterion and len(candidates.coef) > 1 and not isinstance(problem, BinaryProblem)
    if is_checked and parts.underfits(problem, coef):
        return f"{UNDERFITS}; set tuning='cv'"
    return ""
