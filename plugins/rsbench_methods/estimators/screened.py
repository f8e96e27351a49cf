"""MM on a screened set of columns, alone or distilled."""

import warnings
from dataclasses import KW_ONLY
from typing import Any, Literal

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.distilled import Distillation, Surface
from rsbench_methods.estimators.parameter_types import (
    Concavity,
    Folds,
    NonNegative,
    PathLength,
    Rate,
    Ratio,
    Size,
    Start,
)
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import INTERPOLATES, UNDERFITS, FitWarning, ridge_does_better, warn_if_swamped
from rsbench_methods.solvers.posing import Copies
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import OUTLYING, InitialFit, fit_on_columns, warn_if_degenerate
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.rules import Tuning
from rsbench_methods.tuning.screens import run_screen

ScreenName = Literal["median", "smoothed-median", "ls"]


class _Screening(LinearEstimator):
    """The first stage of both screened estimators.

    Parameters
    ----------
    screen : {"median", "smoothed-median", "ls"}
        The screen: `MedianSCAD` with its exact or its smoothed solver, or least-squares SCAD. Each is tuned by a GIC
        with kappa log n.
    cap : int or None
        The most columns that the screen may keep. None means n // 4.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    screen_ : ndarray of int
        The columns that the screen kept.
    screen_size_ : int
        Their number.
    cap_bound_ : bool
        Whether the screen chose more than the cap.

    Examples
    --------
    >>> X = rng.standard_normal((100, 150))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = Self(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    screen: str
    cap: int | None
    kappa: float
    start: str
    standardize: bool
    extend: bool
    random_state: Any
    _copies: Copies = "dropped"

    def _screened_fit(self, problem: Problem) -> InitialFit:
        cap = min(problem.n // 4 if self.cap is None else self.cap, problem.n - 2)
        screen = stage(
            run_screen, problem, self.screen, float(self.kappa), cap, bool(self.standardize), bool(self.extend)
        )
        if screen.cut_short:
            remedy = "try another screen" if self.extend else "set extend=True"
            message = f"the screen's path ends before its criterion's minimum, so it may miss columns; {remedy}"
            warnings.warn(message, FitWarning, stacklevel=4)
        if screen.overfits:
            warnings.warn(f"in the screen, {INTERPOLATES}; raise kappa", FitWarning, stacklevel=4)
        fit = stage(fit_on_columns, problem, screen.columns, self.start, seed_of(self.random_state))
        warn_if_swamped(problem, fit.coef)
        if ridge_does_better(problem, fit.coef):
            warnings.warn(f"{UNDERFITS}; lower kappa", FitWarning, stacklevel=4)
        self.screen_ = problem.columns[screen.columns]
        self.screen_size_ = screen.columns.size
        self.cap_bound_ = screen.cap_bound
        self.converged_ = screen.converged
        self.diagnostics_.update(
            screen_size=self.screen_size_, cap_bound=self.cap_bound_, screen_endpoint=screen.is_endpoint
        )
        return fit


@estimator
class ScreenedMM(_Screening):
    """MM on the columns that a SCAD screen keeps, with no second stage.

    It minimises

        sum bisquare(r / s; 4.685)

    over those columns, where s is their S-scale. An empty screen gives a robust location.

    Attributes
    ----------
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.5 S-scales.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression. The Annals of
    Statistics 15.
    """

    screen: ScreenName = "median"
    cap: Size | None = None
    start: Start = "auto"
    kappa: NonNegative = 2.0
    standardize: bool = True
    random_state: Any = None
    extend: bool = True

    def _solve(self, problem: Problem) -> Array:
        fit = self._screened_fit(problem)
        warn_if_degenerate(problem, fit)
        self.converged_ = self.converged_ and fit.converged
        self._reject_beyond(problem, fit.coef, OUTLYING * fit.scale)
        return fit.coef


@estimator
class ScreenedDistilled(_Screening, Distillation):
    """Distillation of an MM fit on screened columns, for p near or above n.

    It minimises

        mean((f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    where f holds that fit's fitted values. The criterion is that of `Distilled`. `rate` and the path's options apply to
    the second stage alone.
    """

    screen: ScreenName = "median"
    cap: Size | None = None
    start: Start = "auto"
    kappa: NonNegative = 2.0
    rate: Rate = "log-n"
    a: Concavity = 3.7
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    extend_to: Ratio | None = None
    standardize: bool = True
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5

    def _surface(self, problem: Problem) -> Surface:
        return Surface(self._screened_fit(problem))

    def _parts(self) -> Parts:
        # The screen has been checked, and no tuning of the second stage can add to it.
        return Parts(self._candidates, underfits=lambda problem, coef: False)
