"""Distilled MM with a data-driven screen. This estimator is rsbench's own, and has no theory behind it."""

from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.distilled import Distillation, Surface
from rsbench_methods.estimators.parameter_types import Folds, NonNegative, PathLength, Rate, Ratio
from rsbench_methods.kernels.compile import Indices
from rsbench_methods.solvers.alternating_screen import FAR_CELL, Rows, alternate, efficient_fit, is_clear, refit
from rsbench_methods.solvers.posterior import average_models, default_sweeps, outlying_rows
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import PathOptions, options_of
from rsbench_methods.solvers.unpenalized import InitialFit
from rsbench_methods.tuning.criteria import complexity_price
from rsbench_methods.tuning.rules import Tuning

# SCAD with so late a bend is the lasso, whose path ends at this share of its first penalty.
_LASSO, _LASSO_END = 1e6, 0.01
# An average has shrunk its noise away already, so a slope distilled from it pays only this share of the price.
_DISCOUNT = 0.1


@estimator
class AutoDistilled(Distillation):
    """Distilled MM after a screen that needs no cap.

    It minimises

        mean((f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    on the rows that the screen keeps, where f holds the fitted values of MM on the columns that it keeps. The criterion
    is that of `Distilled`. With n / 2 columns or more, the model average of `Auto` checks a doubtful screen. If that
    settles on no support, f is its mean, the penalty is the lasso, and a slope pays a tenth of the price. This
    estimator is rsbench's own variant, and has no theory behind it.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 1e-6, or 0.01 for the lasso.

    Attributes
    ----------
    screen_ : ndarray of int
        The columns that the screen kept.
    settled_ : bool
        Whether the data settle on a support. If not, the screen keeps every column.
    inliers_ : ndarray of shape (n,)
        Whether it kept each row.
    outliers_ : ndarray of shape (n,)
        The rows that the screen rejects.

    Notes
    -----
    Three starts each give columns: SCAD on the rows with an ordinary response, SCAD on those that are also central in
    X, and the first ten columns of robust LARS. A robust refit on the columns keeps the rows whose studentised
    residuals are within three scales. SCAD on those rows then chooses columns again, until they repeat. The refit with
    the best BIC on its S-scale wins. With n / 2 columns or more, the average of `Auto` checks a doubtful winner.

    The winner's MM fit is distilled on the rows that it keeps, with less weight on rows that are far out in X. If the
    average settles on no columns, the average itself is distilled, by the lasso and at a tenth of the price.

    Examples
    --------
    >>> X = rng.standard_normal((100, 150))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = AutoDistilled(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    kappa: NonNegative = 2.0
    rate: Rate = "extended"
    n_lambdas: PathLength = 200
    min_ratio: Ratio | None = None
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5

    def _options(self) -> PathOptions:
        options = replace(options_of(self), min_ratio=self.min_ratio or 1e-6)
        return options if self.settled_ else replace(options, a=_LASSO, min_ratio=self.min_ratio or _LASSO_END)

    def _price(self, problem: Problem) -> float:
        return super()._price(problem) * (1.0 if self.settled_ else _DISCOUNT)

    def _screened(self, problem: Problem, fit: InitialFit, columns: Indices, rows: Rows) -> Surface:
        self.screen_ = problem.columns[columns]
        self.inliers_ = rows if problem.places is None else rows[problem.places]
        self.outliers_ = ~rows
        self.diagnostics_.update(screen_size=columns.size, outliers=int(problem.n - rows.sum()), settled=self.settled_)
        # A few far rows that the fit follows would otherwise be all that the distilled one tries to match.
        reach = np.abs(problem.Z[columns + 1]).max(axis=0, initial=FAR_CELL)
        weights = rows / np.maximum(reach, np.quantile(reach[rows], 0.75)) ** 2
        return Surface(fit, weights / weights.mean(), fit.scale)

    def _surface(self, problem: Problem) -> Surface:
        if problem.n < 8:
            raise NotApplicable(f"the data-driven screen needs at least 8 rows, but n = {problem.n}")
        seed = seed_of(self.random_state)
        best = stage(alternate, problem, seed)
        self.settled_ = True
        price = complexity_price(2.0, "extended", problem.n, problem.p)
        if 2 * problem.p >= problem.n and not (problem.trivial or is_clear(problem, best, price)):
            posterior = stage(average_models, problem, default_sweeps(problem), seed)
            rows = ~outlying_rows(problem, posterior)
            rows = rows if 2 * rows.sum() >= problem.n else posterior.outlying <= np.median(posterior.outlying)
            likely = np.flatnonzero(posterior.inclusion > 0.5)
            undecided = np.minimum(posterior.inclusion, 1 - posterior.inclusion).sum()
            self.settled_ = bool(undecided <= max(2, likely.size / 2) and likely.size <= problem.n // 2)
            if not self.settled_:
                average = InitialFit("average", posterior.coef, posterior.scale)
                return self._screened(problem, average, np.arange(problem.p), rows)
            second = refit(problem, likely, rows, seed)
            # A refit that has run away to many columns scores well, so only a smaller one may stand.
            best = best if best.columns.size <= likely.size and best.score < second.score else second
        fit, rows = efficient_fit(problem, best)
        return self._screened(problem, fit, best.columns, rows)
