"""MM on a screened set of columns, alone or distilled."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rsbench.core.stages import stage
from rsbench_methods.base import LinearEstimator, seed_of
from rsbench_methods.distilled import Distillation
from rsbench_methods.initial import InitialFit, fit_with_cascade, warn_if_degenerate
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.median_scad import median_criterion, median_path, smoothed_path
from rsbench_methods.options import Concavity, NonNegative, PathLength, Rate, Ratio, Size, Start
from rsbench_methods.paths import PathOptions, complexity_price
from rsbench_methods.problem import Problem
from rsbench_methods.scad_raw import raw_scad
from rsbench_methods.selection import warn_if_swamped

ScreenName = Literal["median", "smoothed-median", "ls"]


@dataclass(frozen=True, eq=False)
class Screen:
    columns: Indices
    cap_bound: bool
    converged: bool


def truncate(problem: Problem, sizes: Array, cap: int) -> Indices:
    """The ``cap`` columns with the largest nonzero sizes, less those that depend on earlier ones."""
    largest = np.argsort(-sizes, kind="stable")[:cap]
    columns = np.sort(largest[sizes[largest] > 0])
    return columns[problem.restrict(columns).independent]


def run_screen(problem: Problem, name: str, kappa: float, cap: int, standardize: bool) -> Screen:
    price = complexity_price(kappa, "log-n", problem.n, problem.width)
    if name != "ls":
        median = stage(median_path if name == "median" else smoothed_path, problem, 3.7, 100, None)
        coef, converged = median.coef[np.argmin(median_criterion(problem, median, price))], median.converged
    else:
        path, criterion = raw_scad(problem, PathOptions(standardize=standardize), price)
        coef, converged = path.coef[np.argmin(criterion)], bool(path.accepted[np.argmin(criterion)])
    sizes = np.abs(coef[1:]) * problem.units(standardize)
    return Screen(truncate(problem, sizes, cap), bool(np.count_nonzero(sizes) > cap), converged)


def fit_on_columns(problem: Problem, columns: Indices, start: str, seed: int) -> InitialFit:
    """MM on some columns, as a fit on all. With none, it is a robust location."""
    fit = fit_with_cascade(problem.restrict(columns), "mm", start, seed)
    return InitialFit(fit.name, problem.embed(columns, fit.coef), fit.scale, fit.converged)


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
        self.screen_, self.screen_size_ = problem.columns[screen.columns], screen.columns.size
        self.cap_bound_, self.converged_ = screen.cap_bound, screen.converged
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
