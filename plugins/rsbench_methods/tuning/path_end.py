"""Whether a path has ended before its criterion's minimum, and continuing it if so.

One dominant predictor is enough for that. It sets the first penalty, and so the last, above every other slope.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.fit_warnings import DOMINATED
from rsbench_methods.solvers.problem import BinaryProblem, Problem
from rsbench_methods.solvers.scad_path import count_df

T = TypeVar("T")

# How much further than its own end a path is taken, in turn. A wide one takes small steps, as it nears interpolation.
FURTHER = (1e-2, 1e-4, 1e-8)
_FURTHER_IF_WIDE = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
# A fall in the last step below these does not matter: in an information criterion, and as a share of a held-out error.
FLAT_CRITERION, FLAT_ERROR = 0.01, 1e-3


@dataclass(frozen=True, eq=False)
class Candidates(Generic[T]):
    """
    Attributes
    ----------
    path : whatever the solver returned
    flat : a fall in the criterion that does not matter
    floor : a value that the criterion cannot go below later on, if one is known
    robust : whether the loss resists outliers, so that their rows are no evidence of signal
    continued : whether a longer path has been seen to end well
    slack : for the one-standard-error rule, the criterion's standard errors
    converged : whether the solvers behind the fits and their criterion stayed within their limits
    in_sample : whether the criterion judges the fits by their own rows' responses, and so rewards interpolation
    margin : how many slopes larger than the best the last fit may be, and still leave the end in doubt
    standard_errors : those of a cross-validated criterion
    unordered : whether false slopes may enter long before true ones, so that a few of them do not settle the end
    """

    path: T
    coef: Array
    criterion: Array
    flat: float = FLAT_CRITERION
    floor: float = -math.inf
    robust: bool = True
    continued: bool = False
    slack: Array | None = None
    converged: bool = True
    in_sample: bool = True
    margin: int = 0
    standard_errors: Array | None = None
    unordered: bool = False

    @property
    def selected(self) -> int:
        return int(self.criterion.argmin())

    @property
    def chosen(self) -> int:
        """The first fit that comes within the slack of the best."""
        best = self.selected
        return best if self.slack is None else int(np.argmax(self.criterion <= self.criterion[best] + self.slack[best]))

    @property
    def falling(self) -> bool:
        return self.selected == self.criterion.size - 1 > 0 and self.criterion[-2] - self.criterion[-1] > self.flat

    @cached_property
    def settled(self) -> bool:
        """Whether the path has gone on to larger models that are no better, or can hold none that is."""
        if self.criterion[self.selected] - FLAT_CRITERION <= self.floor:
            return True
        return bool(count_df(self.coef[-1]) > count_df(self.coef[self.selected]) + self.margin)


# From the factor by which a path is continued, to its candidates.
Solve = Callable[[float], Candidates[Any]]


def signal_is_left(problem: Problem, coef: Array, robust: bool = True) -> bool:
    """Whether some column still explains the residuals far beyond chance, on the rows that are not outliers."""
    if isinstance(problem, BinaryProblem):
        return False
    residuals = problem.y - coef @ problem.Z
    residuals = residuals - np.median(residuals)
    scale = mad(residuals)
    if scale < 1e3 * EXACT:
        return False
    kept = problem.on_rows(np.abs(residuals) <= (2.5 * scale if robust else np.inf))
    residuals = kept.y - coef @ kept.Z
    residuals = kept.mass * (residuals - kept.mass @ residuals / kept.n)
    correlations = kept.scores(residuals) / (kept.n * np.maximum(kept.deviations, 1e-9) * (residuals.std() or 1.0))
    # The largest of p chi-squared variables is near 2 log p.
    return bool(kept.n * np.max(correlations**2, initial=0.0) > 2 * math.log(problem.p + 1) + 10)


def cut_short(problem: Problem, candidates: Candidates[T]) -> bool:
    """Whether there is evidence that a longer path would give a better fit."""
    return not (candidates.settled or candidates.continued) and (
        candidates.falling or signal_is_left(problem, candidates.coef[-1], candidates.robust)
    )


def is_dwarfed(problem: Problem, coef: Array, last: Array) -> bool:
    """Whether a dominant slope has set the penalties, so that the ``last`` fit of the path is still a small one."""
    return bool(
        count_df(last) <= min(problem.p, problem.n / 3) and 1e3 * EXACT < mad(problem.y - coef @ problem.Z) < DOMINATED
    )


def nears_interpolation(problem: Problem, candidates: Candidates[T]) -> bool:
    """Whether a criterion can go on falling only because a wide fit is coming to pass through its rows."""
    is_large = problem.n <= problem.p and 4 * count_df(candidates.coef[-1]) > problem.n
    return bool(
        candidates.in_sample and is_large and not signal_is_left(problem, candidates.coef[-1], candidates.robust)
    )


def overfits(problem: Problem, candidates: Candidates[T]) -> bool:
    """Whether a criterion has chosen a wide fit with slopes for over half of the rows."""
    return bool(
        candidates.in_sample
        and problem.n <= problem.p
        and 2 * count_df(candidates.coef[candidates.chosen]) > problem.n + 2
    )


def follow(
    problem: Problem, solve: Callable[[float], Candidates[T]], extend: bool, if_in_doubt: bool = True
) -> Candidates[T]:
    """``solve(further)`` gives the path continued by that factor. A longer one is kept only if it changes the choice.

    With ``extend``, it is continued where it is ``cut_short``. With ``if_in_doubt`` and n > p, any doubt is enough.
    """
    first = candidates = solve(1.0)
    is_tall = problem.n > problem.p
    for further in (FURTHER if is_tall else _FURTHER_IF_WIDE) if extend and not problem.trivial else ():
        in_doubt = if_in_doubt and is_tall and not candidates.settled
        in_doubt = in_doubt and bool(count_df(candidates.coef[-1]) <= problem.p)
        in_doubt |= candidates.unordered and is_dwarfed(
            problem, candidates.coef[candidates.selected], candidates.coef[-1]
        )
        if not (in_doubt or cut_short(problem, candidates)) or nears_interpolation(problem, candidates):
            break
        candidates = solve(further)
    if candidates is first or candidates.selected >= first.criterion.size:
        return candidates
    return replace(first, continued=True)
