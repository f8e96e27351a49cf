"""The rules that choose one fit from a path. They know nothing of the solver that made it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rsbench import Truth, UsageError, oracle_errors, stage, validation_errors
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.posing import Copies
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.cross_validation import HeldOut
from rsbench_methods.tuning.folds import Folds, Groups, HeldOutLoss, deal_folds
from rsbench_methods.tuning.path_end import FLAT_ERROR, Candidates, T

Tuning = Literal["bic", "gic", "cv", "cv-1se", "validation", "oracle"]


@dataclass(frozen=True, eq=False)
class Rule:
    """A rule's name, and what it needs besides the path."""

    name: str
    problem: Problem
    cv: Any = 5
    seed: int = 0
    groups: Groups = None
    truth: Truth | None = None
    validation: tuple[Any, Any] | None = None
    copies: Copies = "kept"
    weights: Array | None = None

    def __post_init__(self) -> None:
        if self.name == "oracle" and (self.truth is None or self.truth.beta is None):
            raise UsageError("tuning = 'oracle' needs the true slopes: call fit(X, y, truth=rsbench.Truth(beta, cov))")
        if self.name == "validation" and self.validation is None:
            raise UsageError("tuning = 'validation' needs a validation set: call fit(X, y, validation=(X2, y2))")

    @property
    def is_criterion(self) -> bool:
        return self.name in ("bic", "gic")

    @property
    def uses_folds(self) -> bool:
        return self.name in ("cv", "cv-1se")

    @cached_property
    def folds(self) -> Folds:
        """Every stage of a method is cross-validated on these same folds."""
        return stage(deal_folds, self.problem, self.cv, self.seed, self.groups, self.copies, self.weights)

    def by_folds(self, candidates: Candidates[T], held_out: HeldOut, losses: Array) -> Candidates[T]:
        """``losses`` has a row for each candidate and a column for each held-out row."""
        means, errors = held_out.means(losses)
        floor = math.inf if held_out.stopped else candidates.floor
        candidates = replace(candidates, floor=floor, converged=candidates.converged and held_out.converged)
        return _rescored(candidates, means, errors if self.name == "cv-1se" else None, errors)

    def by_outside_evidence(
        self, problem: Problem, candidates: Candidates[T], loss: HeldOutLoss | None = None
    ) -> Candidates[T]:
        path = problem.stack_for_caller(candidates.coef)
        if self.name == "oracle":
            assert self.truth is not None
            return _rescored(candidates, oracle_errors(path, self.truth))
        X, y = (np.asarray(part, dtype=np.float64) for part in self.validation or ())
        if X.shape != (y.size, problem.width) or not (y.size and np.isfinite(X).all() and np.isfinite(y).all()):
            raise UsageError(f"the validation set must hold finite X with {problem.width} columns, and y to match")
        if loss:
            return _rescored(
                candidates, loss.of(problem.errors(y.ravel(), path[:, :1] + path[:, 1:] @ X.T)).mean(axis=1)
            )
        return _rescored(candidates, validation_errors(path, X, y.ravel()))


def _rescored(
    candidates: Candidates[T], errors: Array, slack: Array | None = None, standard_errors: Array | None = None
) -> Candidates[T]:
    """An infinite ``flat`` or ``floor`` says something of the path, and so holds under any rule."""
    flat = candidates.flat if candidates.flat == math.inf else FLAT_ERROR * abs(errors.min())
    floor = candidates.floor if candidates.floor == math.inf else -math.inf
    return replace(
        candidates,
        criterion=errors,
        flat=flat,
        floor=floor,
        slack=slack,
        in_sample=False,
        standard_errors=standard_errors,
    )
