"""MM on a screened set of columns, alone or distilled."""

from typing import Any, Literal

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.distilled import Distillation
from rsbench_methods.estimators.parameter_types import Concavity, NonNegative, PathLength, Rate, Ratio, Size, Start
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import warn_if_swamped
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import InitialFit, fit_on_columns, warn_if_degenerate
from rsbench_methods.tuning.screens import run_screen

ScreenName = Literal["median", "smoothed-median", "ls"]


class _Screening(LinearEstimator):
    """
    Attributes
    ----------
    screen_ : the columns that the screen kept
    screen_size_ : their number
    cap_bound_ : whether the screen chose more than the cap
    """

    screen: str
    cap: int | None
    kappa: float
    start: str
    standardize: bool
    random_state: Any

    def _screened_fit(self, problem: Problem) -> InitialFit:
        cap = min(problem.n // 4 if self.cap is None else self.cap, problem.n - 2)
        screen = stage(run_screen, problem, self.screen, float(self.kappa), cap, bool(self.standardize))
        fit = stage(fit_on_columns, problem, screen.columns, self.start, seed_of(self.random_state))
        warn_if_swamped(problem, fit.coef)
        self.screen_ = problem.columns[screen.columns]
        self.screen_size_ = screen.columns.size
        self.cap_bound_ = screen.cap_bound
        self.converged_ = screen.converged
        self.diagnostics_.update(screen_size=self.screen_size_, cap_bound=self.cap_bound_)
        return fit


class ScreenedMM(_Screening):
    """MM on the columns that a SCAD screen keeps, without the second stage. See ``ScreenedDistilled``."""

    def __init__(
        self,
        screen: ScreenName = "median",
        cap: Size | None = None,
        start: Start = "auto",
        kappa: NonNegative = 2.0,
        standardize: bool = True,
        random_state: Any = None,
    ) -> None:
        self.screen = screen
        self.cap = cap
        self.start = start
        self.kappa = kappa
        self.standardize = standardize
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        fit = self._screened_fit(problem)
        warn_if_degenerate(problem, fit)
        self.converged_ = self.converged_ and fit.converged
        return fit.coef


class ScreenedDistilled(_Screening, Distillation):
    """Distillation of an MM fit on screened columns.

    Parameters
    ----------
    screen : SCAD with the "median" or the least-squares ("ls") loss, tuned by a GIC with kappa log n.
        "smoothed-median" is ``MedianSCAD`` with its smoothed solver.
    cap : the most columns that the screen may keep, by default n // 4

    The others are as in ``Distilled``. ``rate`` and the path's options apply to the second stage alone.
    """

    def __init__(
        self,
        screen: ScreenName = "median",
        cap: Size | None = None,
        start: Start = "auto",
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        extend_to: Ratio | None = None,
        standardize: bool = True,
        random_state: Any = None,
    ) -> None:
        self.screen = screen
        self.cap = cap
        self.start = start
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.extend_to = extend_to
        self.standardize = standardize
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        return self._distill(problem, self._screened_fit(problem))
