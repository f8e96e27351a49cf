"""MM on a screened set of columns, alone or distilled."""

import warnings
from typing import Any, Literal

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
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
from rsbench_methods.solvers.doubts import INTERPOLATES, UNDERFITS, FitWarning, ridge_does_better, warn_if_swamped
from rsbench_methods.solvers.posing import Copies
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import OUTLYING, InitialFit, fit_on_columns, warn_if_degenerate
from rsbench_methods.tuning.rules import Tuning
from rsbench_methods.tuning.screens import run_screen

ScreenName = Literal["median", "smoothed-median", "ls"]


class _Screening(LinearEstimator):
    """The first stage of both screened estimators."""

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


class ScreenedMM(_Screening):
    """MM on the columns that a SCAD screen keeps, with no second stage.

    It minimises

        sum bisquare(r / s; 4.685)

    over those columns, where s is their S-scale. An empty screen gives a robust location.

    Parameters
    ----------
    screen : {"median", "smoothed-median", "ls"}, default="median"
        The screen: `MedianSCAD` with its exact or its smoothed solver, or least-squares SCAD. Each is tuned by a GIC
        with kappa log n.
    cap : int or None, default=None
        The most columns that the screen may keep. None means n // 4.
    start : {"auto", "mass"}, default="auto"
        The search for the S-estimate. "mass" follows R's MASS, which collapses once p + 1 > n / 2.
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the random search.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    screen_ : ndarray of int
        The columns that the screen kept.
    screen_size_ : int
        Their number.
    cap_bound_ : bool
        Whether the screen chose more than the cap.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.5 S-scales.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression. The Annals of
    Statistics 15.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import ScreenedMM
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 150))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = ScreenedMM(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def __init__(
        self,
        screen: ScreenName = "median",
        cap: Size | None = None,
        start: Start = "auto",
        kappa: NonNegative = 2.0,
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
    ) -> None:
        self.screen = screen
        self.cap = cap
        self.start = start
        self.kappa = kappa
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend

    def _solve(self, problem: Problem) -> Array:
        fit = self._screened_fit(problem)
        warn_if_degenerate(problem, fit)
        self.converged_ = self.converged_ and fit.converged
        self._reject_beyond(problem, fit.coef, OUTLYING * fit.scale)
        return fit.coef


class ScreenedDistilled(_Screening, Distillation):
    """Distillation of an MM fit on screened columns, for p near or above n.

    It minimises

        mean((f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    where f holds that fit's fitted values. The criterion is that of `Distilled`. `rate` and the path's options apply to
    the second stage alone.

    Parameters
    ----------
    screen : {"median", "smoothed-median", "ls"}, default="median"
        The screen: `MedianSCAD` with its exact or its smoothed solver, or least-squares SCAD. Each is tuned by a GIC
        with kappa log n.
    cap : int or None, default=None
        The most columns that the screen may keep. None means n // 4.
    start : {"auto", "mass"}, default="auto"
        The search for the S-estimate. "mass" follows R's MASS, which collapses once p + 1 > n / 2.
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    a : float, default=3.7
        SCAD's concavity, above 2.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    extend_to : float or None, default=None
        Continue the grid, at the same spacing, down to this share.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the random search.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="gic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
    initial_coef_ : ndarray of shape (p,)
        The initial fit's slopes.
    initial_intercept_ : float
        Its intercept.
    initial_name_ : str
        Which fit it was, after any failure.
    scale_ : float
        The scale s.
    scale_source_ : str
        Whether s is the residuals' "mad", or else their "rms", or else the "unit".
    scale_inflated_ : bool
        Whether s is so large that the criterion favours the null model.
    certificate_ : bool
        Whether the chosen state's objective is at most the initial fit's. If so, the root mean square gap between their
        fitted values is at most lambda sqrt(p (a + 1)).
    screen_ : ndarray of int
        The columns that the screen kept.
    screen_size_ : int
        Their number.
    cap_bound_ : bool
        Whether the screen chose more than the cap.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals lie more than 2.5 MADs from their median.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import ScreenedDistilled
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 150))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = ScreenedDistilled(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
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
        extend: bool = True,
        *,
        tuning: Tuning = "gic",
        cv: Folds = 5,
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
        self.extend = extend
        self.tuning = tuning
        self.cv = cv

    def _surface(self, problem: Problem) -> Surface:
        return Surface(self._screened_fit(problem))

    def _underfits(self, problem: Problem, coef: Array) -> bool:
        """The screen has been checked, and no tuning of the second stage can add to it."""
        return False
