"""statsmodels' robust regressions, as independent comparators."""

import numpy as np

from rsbench import NotApplicable
from rsbench_methods.estimators.base import LinearEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import MAX_ITER, least_squares


class _Statsmodels(LinearEstimator):
    def _solve(self, problem: Problem) -> Array:
        problem.require_tall(type(self).__name__)
        Z = problem.restrict(problem.independent).Z
        y = problem.y
        coef = least_squares(Z, y)
        # statsmodels divides by the residual scale, which is zero on an exact fit.
        if np.abs(y - coef @ Z).max() > EXACT:
            try:
                coef = np.asarray(self._fit(Z.T, y))
            except (np.linalg.LinAlgError, ZeroDivisionError, IndexError, ValueError):
                coef = np.full(len(Z), np.nan)
        if not np.isfinite(coef).all():
            raise NotApplicable(
                "statsmodels met a singular subset or a zero scale, as happens with dummy columns or many tied values"
            )
        return problem.embed(problem.independent, coef)

    def _fit(self, design: Array, y: Array) -> Array:
        raise NotImplementedError


class StatsmodelsRLM(_Statsmodels):
    """``statsmodels.RLM`` with Huber's loss."""

    def _fit(self, design: Array, y: Array) -> Array:
        from statsmodels.robust.robust_linear_model import RLM

        result = RLM(y, design).fit(maxiter=MAX_ITER)
        self.converged_ = result.fit_history["iteration"] < MAX_ITER
        return result.params


class StatsmodelsDetSMM(_Statsmodels):
    """statsmodels' ``RLMDetSMM``: MM-regression from deterministic starts."""

    def _fit(self, design: Array, y: Array) -> Array:
        from statsmodels.robust.resistant_linear_model import RLMDetSMM

        return RLMDetSMM(y, design).fit(h=(y.size + design.shape[1] + 1) // 2).params
