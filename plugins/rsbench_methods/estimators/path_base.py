"""Estimators that pick one fit from a sequence."""

import warnings
from collections.abc import Callable

import numpy as np

from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import CUT_SHORT, FitWarning
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path
from rsbench_methods.tuning.path_end import Candidates, T, cut_short, follow


class GridEstimator(LinearEstimator):
    """Minimises a criterion over a sequence of fits. A tie goes to the earlier, sparser one."""

    def _follow(
        self, problem: Problem, solve: Callable[[float], Candidates[T]], if_in_doubt: bool = True
    ) -> Candidates[T]:
        """The candidates, continued where the caller has set no end. A warning says if they still end too soon."""
        found = follow(problem, solve, self._may_extend(), if_in_doubt)
        if cut_short(problem, found):
            warnings.warn(CUT_SHORT, FitWarning, stacklevel=4)
        return found

    def _may_extend(self) -> bool:
        given = vars(self)
        return given["extend"] and given.get("min_ratio") is None and given.get("extend_to") is None

    def _choose(self, problem: Problem, coef: Array, criterion: Array) -> Array:
        self.coef_path_ = problem.stack_for_caller(coef)
        self.criterion_ = criterion
        self.selected_ = int(np.argmin(criterion))
        self.endpoint_ = self.selected_ in (0, criterion.size - 1)
        self.diagnostics_.update(selected=self.selected_, endpoint=self.endpoint_)
        return coef[self.selected_]


class PathEstimator(GridEstimator):
    """Chooses from a safeguarded SCAD path."""

    def _select(self, problem: Problem, path: Path, criterion: Array, objective_unit: float | None = None) -> Array:
        """The root of the path's objective is in the response's units, unless ``objective_unit`` is given."""
        coef = self._choose(problem, path.coef, criterion)
        index = self.selected_
        accepted = path.accepted
        unit = objective_unit or problem.y_scale
        units = np.zeros(problem.width)
        units[problem.columns] = path.units * problem.scales * (unit / problem.y_scale)
        self.path_ = Path(path.lambdas * unit, self.coef_path_, path.df, path.audit_in(unit), units)
        self.lambda_ = float(self.path_.lambdas[index])
        self.converged_ = self.converged_ and bool(accepted[index])
        self.diagnostics_.update(gap=float(self.path_.gap[index]), rejected=int(accepted.size - accepted.sum()))
        return coef
