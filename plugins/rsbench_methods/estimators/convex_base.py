"""Estimators that are a convex loss, a penalty and a tuning rule."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.convex_path import Block, Loss, advance, begin, null_lambda
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.early_stop import has_passed_minimum
from rsbench_methods.tuning.folds import SQUARED, HeldOutLoss, held_out_errors
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule

# A path with more columns than this is solved, and judged, this many penalties at a time.
_FEW_COLUMNS, _BLOCK = 50, 5


@dataclass(frozen=True, eq=False)
class ConvexPath:
    lambdas: Array
    converged: bool


class ConvexEstimator(GridEstimator):
    """Subclasses give the loss and the penalty, and may give another grid. Every fold takes the same penalties."""

    n_lambdas: int
    stop_early: bool
    _is_robust = True

    def _loss(self, problem: Problem) -> Loss:
        raise NotImplementedError

    def _penalty(self, problem: Problem) -> Penalty:
        raise NotImplementedError

    def _last_ratio(self, problem: Problem) -> float:
        return vars(self)["min_ratio"] or (1e-3 if problem.n > problem.p else 1e-2)

    def _grid(self, start: Block, loss: Loss) -> Array:
        return null_lambda(start, loss) * np.geomspace(1, self._last_ratio(start.problem), self.n_lambdas)

    def _constant(self, problem: Problem) -> float:
        """The fit where there is nothing to select."""
        return 0.0

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        if problem.trivial:
            return np.concatenate(([self._constant(problem)], np.zeros(problem.p)))
        loss = self._loss(problem)
        penalty = self._penalty(problem)
        folds = rule.folds(problem) if rule.uses_folds else ()
        starts = [stage(begin, part, loss, penalty) for part in (problem, *(fold.training for fold in folds))]
        grid = self._grid(starts[0], loss)
        measure = self._held_out_loss(problem)

        def candidates(further: float) -> Candidates[ConvexPath]:
            lambdas = continued(grid, further)
            blocks = starts
            pieces = []
            losses = np.empty((0, problem.n))
            stopped = False
            size = _BLOCK if problem.p > _FEW_COLUMNS else lambdas.size
            for first in range(0, lambdas.size, size):
                blocks = [stage(advance, block, lambdas[first : first + size]) for block in blocks]
                coef, *paths = (problem.adopt(block.problem, block.coef) for block in blocks)
                pieces.append(coef)
                errors = held_out_errors(problem, folds, paths, len(coef)) if folds else problem.residuals(coef)
                losses = np.concatenate((losses, measure.of(errors)))
                fits = [row for piece in pieces for row in piece]
                if stopped := bool(folds and self.stop_early and has_passed_minimum(fits, losses)):
                    break
            coef = np.concatenate(pieces)
            criterion = log_criterion(problem, losses.mean(axis=1) ** (2 / measure.power), coef, self._price(problem))
            path = ConvexPath(lambdas[: len(coef)], blocks[0].converged)
            found = Candidates(path, coef, criterion, floor=math.inf if stopped else -math.inf, robust=self._is_robust)
            if folds:
                return rule.by_folds(found, losses * problem.y_scale**measure.power, [fold.test for fold in folds])
            return found if rule.is_criterion else rule.by_outside_evidence(problem, found)

        return candidates

    def _conclude(self, problem: Problem, found: Candidates[Any]) -> Array:
        coef = super()._conclude(problem, found)
        self.lambdas_ = found.path.lambdas * problem.y_scale ** (self._held_out_loss(problem).power - 1)
        self.converged_ = found.path.converged
        return coef


class LeastSquares(ConvexEstimator):
    """Those with squared loss. The ridge is freed from the response's units by its standard deviation, as in glmnet."""

    standardize: bool
    _is_robust = False

    def _loss(self, problem: Problem) -> Loss:
        return Loss()

    def _penalty(self, problem: Problem) -> Penalty:
        units: Literal["sd", "caller"] = "sd" if self.standardize else "caller"
        return Penalty(float(vars(self).get("l1_ratio", 1)), units, float(problem.y.std()))

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _constant(self, problem: Problem) -> float:
        return float(problem.y.mean())
