"""Penalized distillation (Shin and Park): a SCAD path fitted to a robust fit's surface, chosen by a fidelity GIC."""

import math
import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from rsbench import NotApplicable, UsageError, describe, import_regressor, stage, suggest
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import (
    Concavity,
    Count,
    Folds,
    NonNegative,
    PathLength,
    Positive,
    Rate,
    Ratio,
    Start,
)
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.scad import total_penalty
from rsbench_methods.solvers.distillation import distillation_path, operational_scale
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, options_of, path_continued
from rsbench_methods.solvers.unpenalized import CASCADE, InitialFit, fit_with_cascade, warn_if_degenerate
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


@dataclass(frozen=True, eq=False)
class Surface:
    """What is distilled. ``noise`` replaces the residuals' MAD as the GIC's scale, where there is a better estimate."""

    fit: InitialFit
    weights: Array | None = None
    noise: float = 0.0


class Distillation(PathEstimator):
    """The second stage, whatever the initial fit.

    Attributes
    ----------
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

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = Self(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def _parts(self) -> Parts:
        return Parts(self._candidates)

    def _surface(self, problem: Problem) -> Surface:
        raise NotImplementedError

    def _options(self) -> PathOptions:
        return options_of(self)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        surface = self._surface(problem)
        fit = surface.fit
        options = self._on_grid(problem, self._options())
        residuals = problem.y - fit.coef @ problem.Z
        # An ill-conditioned fit has huge slopes, and rounding errors to match.
        zero = EXACT * max(1.0, float(np.abs(fit.coef).sum()))
        scale, source = operational_scale(residuals, 1.0 / problem.y_scale, zero)
        scale = surface.noise if surface.noise > EXACT and source == "mad" else scale
        # On an exact fit, rather than an interpolation of q rows, a fallback scale says nothing about noise, and the
        # GIC would trade away true slopes. Judge fidelity at the solver's precision instead.
        rows_on_fit = np.count_nonzero(np.abs(residuals) < 1e3 * EXACT)
        exact = source != "mad" and 2 * rows_on_fit >= problem.n + np.count_nonzero(fit.coef)
        price = self._price(problem)
        paths = path_continued(
            lambda continued: stage(distillation_path, problem, fit, continued, surface.weights), options
        )
        intercept, self.initial_coef_ = problem.to_caller(fit.coef)
        self.initial_intercept_ = float(intercept)
        self.initial_name_ = fit.name
        self.converged_ = self.converged_ and fit.converged
        self.scale_ = scale * problem.y_scale
        self.scale_source_ = source
        # The response has unit MAD here, so a scale well above one is worse than fitting nothing.
        self.scale_inflated_ = not exact and (source == "rms" or scale > 1.5)
        warn_if_degenerate(problem, fit)
        if self.scale_inflated_:
            message = "the initial fit's residual scale looks inflated, which favours the null model"
            warnings.warn(message, FitWarning, stacklevel=4)

        def candidates(further: float) -> Candidates[Path]:
            path = paths(further)[0]
            yardstick = 100 * options.tol * (math.sqrt(path.misfit[0]) or 1.0) if exact else scale
            criterion = problem.n * path.misfit / max(yardstick**2, 1e-12) + price * path.df
            return Candidates(
                path, path.coef, criterion, floor=price * path.df[-1], converged=path.converged, in_sample=False
            )

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[Path]) -> Array:
        coef = super()._conclude(problem, candidates)
        path = self.path_
        ceiling = total_penalty(self.initial_coef_ * path.units, self.lambda_, float(self._options().a), 1.0)
        self.certificate_ = bool(path.retained_objective[self.selected_] <= ceiling + 1e-12 * path.misfit[0])
        self.diagnostics_.update(
            initial=self.initial_name_,
            scale=self.scale_,
            scale_source=self.scale_source_,
            scale_inflated=self.scale_inflated_,
            certificate=self.certificate_,
        )
        if self.tuning in ("bic", "gic"):
            criterion_drop = self.criterion_[0] - self.criterion_[-1]
            cost_of_path = self._price(problem) * (path.df[-1] - 1)
            self.diagnostics_["drop_over_cost"] = float(criterion_drop / (cost_of_path or math.inf) + 1)
        return coef


@estimator
class Distilled(Distillation):
    """Penalized distillation: a sparse fit to a robust fit's surface.

    It minimises

        mean((f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    where f holds the initial fit's fitted values. The path's state of least

        sum (f - b0 - X b)^2 / s^2 + kappa log(n) df

    is chosen, where s is the scale of the initial fit's residuals.

    Parameters
    ----------
    initial : str or regressor
        "mm", "lts", "huber", "ols", or a linear regressor or its import path. If it fails, the next in that list takes
        over with a warning. MM follows a regressor.
    tol : float
        The solver's tolerance, relative to the spread of what it fits.

    Notes
    -----
    The solver differs from that of Shin and Park in four ways. The intercept is profiled out, and thresholds are
    relative to the response's spread, so offsets and units do no harm. When sweeps are slow, it takes a Newton step
    within the current piece of the penalty, or on the penalty's tangent among nearly collinear columns. Past 300
    columns it sweeps a growing working set, and builds no p-by-p matrix. When the initial fit is exact on most rows, it
    selects the sparsest state that reproduces that fit.

    If the initial fit fails, the next of MM, LTS, Huber and least squares takes over, with a warning. The scale s is
    the MAD of the initial residuals, or else their root mean square, or else one.
    """

    initial: Any = "mm"
    start: Start = "auto"
    kappa: NonNegative = 2.0
    rate: Rate = "log-n"
    a: Concavity = 3.7
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    extend_to: Ratio | None = None
    standardize: bool = True
    tol: Positive = 1e-5
    max_sweeps: Count = 10_000
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5

    _parameter_constraints: ClassVar[dict[str, Any]] = {}
    _copies = "kept"

    def _validate(self, X: Any, y: Any) -> tuple[Array, Array]:
        self._validate_params()
        return super()._validate(X, y)

    def _surface(self, problem: Problem) -> Surface:
        seed = seed_of(self.random_state)
        if self.initial in CASCADE:
            fit = fit_with_cascade(problem, self.initial, self.start, seed)
        else:
            fit = _fit_regressor(self.initial, problem, seed) or fit_with_cascade(problem, "mm", self.start, seed)
        return Surface(fit, self._row_weights(problem, seed))

    def _validate_params(self) -> None:
        """scikit-learn's hook for checking parameters, which the harness calls before a study runs."""
        if isinstance(self.initial, str) and self.initial not in CASCADE:
            if "." not in self.initial:
                raise UsageError(f"unknown initial fit '{self.initial}'. {suggest(self.initial, CASCADE)}")
            import_regressor(self.initial)
        elif not isinstance(self.initial, str) and not hasattr(self.initial, "fit"):
            raise UsageError(f"initial = {self.initial!r} is not a name or a regressor")

    def _row_weights(self, problem: Problem, seed: int) -> Array | None:
        return None


def _fit_regressor(regressor: Any, problem: Problem, seed: int) -> InitialFit | None:
    """A caller's regressor as an initial fit, or None after a warning if it fails."""
    model = import_regressor(regressor)() if isinstance(regressor, str) else clone(regressor)
    name = type(model).__name__
    assert problem.original is not None
    X, y = (part if problem.rows is None else part[problem.rows] for part in problem.original())
    if model.get_params().get("random_state", 0) is None:
        model.set_params(random_state=seed)
    try:
        model.fit(X, y)
    except NotApplicable:
        raise
    except Exception as error:
        warnings.warn(f"the initial fit {name} failed ({describe(error)}); using MM", FitWarning, stacklevel=3)
        return None
    model = getattr(model, "estimator_", model) if not hasattr(model, "coef_") else model
    if np.size(getattr(model, "coef_", ())) != problem.width:
        raise UsageError(f"the initial fit must be linear, with one coef_ for each column, and {name} is not")
    slopes = np.ravel(model.coef_)
    intercept = float(np.ravel(getattr(model, "intercept_", 0.0))[0])
    if not (np.isfinite(slopes).all() and math.isfinite(intercept)):
        warnings.warn(f"the initial fit {name} is not finite; using MM", FitWarning, stacklevel=3)
        return None
    surface = (X @ slopes + intercept - problem.y_center) / problem.y_scale
    coef = np.concatenate(([0.0], slopes[problem.columns] * problem.scales / problem.y_scale))
    if problem.p < problem.width:
        # The regressor may have spread a slope over copies of a column, of which the problem keeps one.
        coef += np.linalg.lstsq(problem.Z.T, surface - coef @ problem.Z, rcond=None)[0]
    else:
        coef[0] = np.median(surface - coef @ problem.Z)
    return InitialFit(name, coef, math.nan, bool(getattr(model, "converged_", True)))
