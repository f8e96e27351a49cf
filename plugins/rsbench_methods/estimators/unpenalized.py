"""Regression on all columns: least squares, Huber, least trimmed squares and MM."""

from dataclasses import KW_ONLY
from typing import Any, Literal

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.binary import EitherResponse, Response
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Count, Positive, Start
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers import unpenalized
from rsbench_methods.solvers.intervals import slope_intervals
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.trimmed_lasso import CUTOFF, consistency
from rsbench_methods.solvers.unpenalized import InitialFit


class _Unpenalized(LinearEstimator):
    """A fit on all columns, with no penalty.

    Attributes
    ----------
    scale_ : float
        The scale s.
    n_iter_ : int
        The reweighting steps taken.
    """

    def _adopt(self, problem: Problem, fit: InitialFit) -> Array:
        unpenalized.warn_if_degenerate(problem, fit)
        self.scale_ = self.diagnostics_["scale"] = fit.scale * problem.y_scale
        self.converged_ = fit.converged
        self.n_iter_ = fit.steps
        return fit.coef


@estimator
class OLS(_Unpenalized):
    """Ordinary least squares.

    It minimises

        sum r^2

    It needs n > p + 1. A column that depends on earlier ones gets no slope.

    Attributes
    ----------
    scale_ : float
        The residual standard error.
    intervals_ : ndarray of shape (p, 2)
        The slopes' 95% intervals, as in R's lm. A column that is constant, or depends on earlier ones, has NaN.
    n_iter_ : int
        Zero, since it is solved directly.

    References
    ----------
    Venables, W. N. and Ripley, B. D. (2002). Modern Applied Statistics with S. Springer.

    Examples
    --------
    >>> X = rng.standard_normal((100, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = OLS().fit(X, y)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, -2]
    """

    def _solve(self, problem: Problem) -> Array:
        fit = stage(unpenalized.fit_ols, problem)
        self.intervals_ = problem.intervals_for_caller(slope_intervals(problem, fit))
        return self._adopt(problem, fit)


@estimator
class Huber(_Unpenalized):
    """Huber M-regression.

    It minimises

        sum huber(r / s; k)

    The scale s is median |r| / 0.6745, renewed at every step. It resists outliers in y, but not bad leverage. It needs
    n > p + 1.

    Parameters
    ----------
    k : float
        Where the loss turns from quadratic to linear, in scales.
    max_iter : int
        The most reweighting steps.

    References
    ----------
    Huber, P. J. (1981). Robust Statistics. Wiley.

    Examples
    --------
    >>> X = rng.standard_normal((100, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = Huber().fit(X, y)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, -2]
    """

    k: Positive = unpenalized.HUBER_CONSTANT
    max_iter: Count = unpenalized.MAX_ITER

    def _solve(self, problem: Problem) -> Array:
        return self._adopt(problem, stage(unpenalized.fit_huber, problem, float(self.k), self.max_iter))


@estimator
class LTS(_Unpenalized):
    """Least trimmed squares, not reweighted.

    It minimises

        the sum of the h smallest r^2,  h = (n + p + 2) // 2

    Random and deterministic starts are concentrated, and the best are improved by swapping rows. It needs n > p + 1.

    Parameters
    ----------
    n_starts : int
        The number of random starts.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    h_ : int
        The number of rows fitted.
    objective_ : float
        The trimmed sum.
    scale_ : float
        The root of its mean.
    n_iter_ : int
        Zero, since nothing is reweighted.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.24 scales, once the scale is made consistent.

    References
    ----------
    Rousseeuw, P. J. (1984). Least median of squares regression. Journal of the American Statistical Association 79.

    Examples
    --------
    >>> X = rng.standard_normal((200, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(200)
    >>> y[:10] += 10
    >>> model = LTS(random_state=0).fit(X, y)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, -2]
    """

    n_starts: Count = unpenalized.LTS_STARTS
    random_state: Any = None

    def _solve(self, problem: Problem) -> Array:
        coef = self._adopt(problem, stage(unpenalized.fit_lts, problem, self.n_starts, seed_of(self.random_state)))
        self.h_ = unpenalized.lts_size(problem)
        self.objective_ = self.h_ * self.scale_**2
        self._reject_beyond(problem, coef, CUTOFF * consistency(self.h_, problem.n) * self.scale_ / problem.y_scale)
        return coef


@estimator
class MM(_Unpenalized):
    """MM-regression: a 50% breakdown S-estimate, then an efficient M step.

    It minimises

        sum bisquare(r / s; c)

    The scale s is the S-estimate's, and the minimum is the one reached from it. It needs n > p + 1, and is unreliable
    past n / 2 columns.

    Parameters
    ----------
    c : float
        The bisquare constant. The default is 95% efficient under normal errors.
    max_iter : int
        The most reweighting steps.
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    intervals_ : ndarray of shape (p, 2)
        The slopes' 95% intervals, as in lmrob. A column that is constant, or depends on earlier ones, has NaN.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.5 S-scales.

    Notes
    -----
    The default search refines random exact fits and deterministic starts in knockout rounds. `start="mass"` refines the
    best of min(500 q, 3000) exact fits, as MASS does. MASS takes its first scale from the median absolute residual of
    the first fit. That is zero once q > n / 2, and the first fit is then returned.

    References
    ----------
    Yohai, V. J. (1987). High breakdown-point and high efficiency robust estimates for regression. The Annals of
    Statistics 15.

    Examples
    --------
    >>> X = rng.standard_normal((100, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = MM(random_state=0).fit(X, y)
    >>> model.coef_.round().astype(int).tolist()
    [3, 0, -2]
    """

    start: Start = "auto"
    c: Positive = unpenalized.BISQUARE_CONSTANT
    max_iter: Count = unpenalized.MAX_ITER
    random_state: Any = None

    def _solve(self, problem: Problem) -> Array:
        seed = seed_of(self.random_state)
        fit = stage(unpenalized.fit_mm, problem, self.start, seed, float(self.c), self.max_iter)
        self._reject_beyond(problem, fit.coef, unpenalized.OUTLYING * fit.scale)
        self.intervals_ = problem.intervals_for_caller(slope_intervals(problem, fit, float(self.c)))
        return self._adopt(problem, fit)


@estimator
class NullModel(EitherResponse):
    """The median of the response, with no slopes: the baseline that a method should beat.

    It minimises

        sum |y - b0|

    over the intercept alone. For a binary response it is the log odds of the share of ones.

    Parameters
    ----------
    center : {"mean"} or None
        Take the mean instead, which suits a response with two values.

    References
    ----------
    Huber, P. J. (1981). Robust Statistics. Wiley.

    Examples
    --------
    >>> X = rng.standard_normal((100, 3))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = NullModel().fit(X, y)
    >>> model.coef_.tolist()
    [0.0, 0.0, 0.0]
    """

    _: KW_ONLY
    center: Literal["mean"] | None = None
    response: Response = None

    _checks_levels = False
    # Stored fits are older than this parameter, so its default is no part of their keys.
    _unkeyed = ("center", "response")

    def _solve(self, problem: Problem) -> Array:
        return (
            np.append(problem.y.mean(), np.zeros(problem.p))
            if self.center and not self._is_binary
            else problem.null_fit()
        )
