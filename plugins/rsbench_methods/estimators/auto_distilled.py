"""Distilled MM with a data-driven screen. This estimator is rsbench's own, and has no theory behind it."""

from typing import Any

from rsbench import NotApplicable
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.distilled import Distillation
from rsbench_methods.estimators.parameter_types import NonNegative, PathLength, Rate, Ratio
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.alternating_screen import alternate
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import BISQUARE_CONSTANT, MAX_ITER, InitialFit, raise_efficiency


class AutoDistilled(Distillation):
    """Distilled MM with no cap to set and no choice of route. Parameters are as in ``Distilled``.

    Attributes
    ----------
    screen_ : the columns of the initial fit
    inliers_ : (n,) the rows that it keeps. Only they weigh in the second stage.
    """

    def __init__(
        self,
        kappa: NonNegative = 2.0,
        rate: Rate = "extended",
        n_lambdas: PathLength = 200,
        min_ratio: Ratio = 1e-6,
        random_state: Any = None,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        if problem.n < 8:
            raise NotApplicable(f"the data-driven screen needs at least 8 rows, but n = {problem.n}")
        best = alternate(problem, seed_of(self.random_state))
        start = InitialFit("s", best.coef, best.scale if best.scale > 1e3 * EXACT else 0.0)
        mm = raise_efficiency(problem.restrict(best.columns), start, BISQUARE_CONSTANT, MAX_ITER)
        self.screen_ = problem.columns[best.columns]
        self.inliers_ = best.rows
        self.diagnostics_.update(screen_size=best.columns.size, outliers=int(problem.n - best.rows.sum()))
        fit = InitialFit("mm", problem.embed(best.columns, mm.coef), mm.scale, mm.converged)
        return self._distill(problem, fit, best.rows / best.rows.mean(), mm.scale)
