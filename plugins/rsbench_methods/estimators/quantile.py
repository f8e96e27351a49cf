"""Penalised quantile regression, exact and smoothed."""

import math
from typing import Any, Literal

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.convex_base import ConvexEstimator
from rsbench_methods.estimators.parameter_types import (
    Columns,
    Folds,
    PathLength,
    Positive,
    Ratio,
)
from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.convex_path import Block, Loss
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.pivotal import noise_scale, quantile_lambda
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.folds import HeldOutLoss, check_loss
from rsbench_methods.tuning.rules import Tuning


class _Quantile(ConvexEstimator):
    quantile: float
    penalty: str
    scale: float | None
    standardize: bool

    def _scale(self, problem: Problem) -> float:
        return self.scale / problem.y_scale if self.scale else stage(noise_scale, problem)

    def _penalty(self, problem: Problem) -> Penalty:
        lasso = Penalty(units="sd" if self.standardize else "caller")
        return lasso._replace(steps=3, scale=self._scale(problem)) if self.penalty == "scad" else lasso

    def _penalties(self, start: Block, loss: Loss) -> Array:
        pivot = stage(quantile_lambda, start.problem, loss.quantile, bool(self.standardize), seed_of(self.random_state))
        return pivot * np.geomspace(2, 0.05, self.n_lambdas)

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return check_loss(self.quantile)

    def _constant(self, problem: Problem) -> float:
        return float(np.quantile(problem.y, self.quantile, method="inverted_cdf"))


class QuantileLasso(_Quantile):
    """Quantile regression with the lasso or SCAD, solved exactly.

    It minimises

        mean(r (quantile - [r < 0])) + lambda sum |b_j|

    by a simplex method. The penalties run from 2 to 0.05 times the 0.9 quantile of the largest mean score under random
    signs. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    quantile : float, default=0.5
        The quantile.
    penalty : {"lasso", "scad"}, default="lasso"
        SCAD, with a = 3.7, is three reweightings of the lasso. Its knots lie at multiples of lambda times `scale`.
    scale : float or None, default=None
        The errors' spread, in the response's units. None means their MAD in a pilot fit, so that the units of y do not
        change the selection.
    n_lambdas : int, default=50
        The number of penalties, on a geometric grid.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the check loss.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the signs that set the grid.
    unpenalized : list of int or str, or None, default=None
        Columns that are always in the model and never shrunk, by position from 0 or by name.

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
    lambdas_ : ndarray of shape (L,)
        The penalties.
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
    Belloni, A. and Chernozhukov, V. (2011). L1-penalized quantile regression in high-dimensional sparse models. The
    Annals of Statistics 39.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import QuantileLasso
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = QuantileLasso(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        quantile: Ratio = 0.5,
        penalty: Literal["lasso", "scad"] = "lasso",
        scale: Positive | None = None,
        n_lambdas: PathLength = 50,
        standardize: bool = True,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        stop_early: bool = True,
        extend: bool = True,
        random_state: Any = None,
        unpenalized: Columns = None,
    ) -> None:
        self.quantile = quantile
        self.penalty = penalty
        self.scale = scale
        self.n_lambdas = n_lambdas
        self.standardize = standardize
        self.tuning = tuning
        self.cv = cv
        self.stop_early = stop_early
        self.extend = extend
        self.random_state = random_state
        self.unpenalized = unpenalized

    def _loss(self, problem: Problem) -> Loss:
        return Loss(losses.SMOOTHED, 0.0, float(self.quantile))


class SmoothedQuantile(_Quantile):
    """Convolution-smoothed quantile regression with the lasso or SCAD.

    It minimises

        mean(E check(r + h Z)) + lambda sum |b_j|

    where Z is standard normal. The penalties run from 2 to 0.05 times the 0.9 quantile of the largest mean score under
    random signs. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    quantile : float, default=0.5
        The quantile.
    penalty : {"lasso", "scad"}, default="lasso"
        SCAD, with a = 3.7, is three reweightings of the lasso. Its knots lie at multiples of lambda times `scale`.
    scale : float or None, default=None
        The errors' spread, in the response's units. None means their MAD in a pilot fit, so that the units of y do not
        change the selection.
    bandwidth : float or None, default=None
        h over `scale`. None means max(0.05, sqrt(quantile (1 - quantile)) (log(p) / n)^(1/4)).
    n_lambdas : int, default=50
        The number of penalties, on a geometric grid.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the check loss.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds, and the signs that set the grid.
    unpenalized : list of int or str, or None, default=None
        Columns that are always in the model and never shrunk, by position from 0 or by name.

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
    lambdas_ : ndarray of shape (L,)
        The penalties.
    bandwidth_ : float
        h, in the response's units.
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
    Tan, K. M., Wang, L. and Zhou, W.-X. (2022). High-dimensional quantile regression: convolution smoothing and concave
    regularization. Journal of the Royal Statistical Society B 84.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import SmoothedQuantile
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = SmoothedQuantile(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        quantile: Ratio = 0.5,
        penalty: Literal["lasso", "scad"] = "lasso",
        scale: Positive | None = None,
        bandwidth: Positive | None = None,
        n_lambdas: PathLength = 50,
        standardize: bool = True,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        stop_early: bool = True,
        extend: bool = True,
        random_state: Any = None,
        unpenalized: Columns = None,
    ) -> None:
        self.quantile = quantile
        self.penalty = penalty
        self.scale = scale
        self.bandwidth = bandwidth
        self.n_lambdas = n_lambdas
        self.standardize = standardize
        self.tuning = tuning
        self.cv = cv
        self.stop_early = stop_early
        self.extend = extend
        self.random_state = random_state
        self.unpenalized = unpenalized

    def _loss(self, problem: Problem) -> Loss:
        spread = math.sqrt(self.quantile * (1 - self.quantile))
        h = (self.bandwidth or max(0.05, spread * (math.log(problem.p) / problem.n) ** 0.25)) * self._scale(problem)
        self.bandwidth_ = h * problem.y_scale
        return Loss(losses.SMOOTHED, h, float(self.quantile))
