"""Penalised quantile regression, exact and smoothed."""

import math
from dataclasses import KW_ONLY
from typing import Any, Literal

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.convex_base import ConvexEstimator
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Columns, Folds, PathLength, Positive, Ratio
from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.convex_path import Block, Loss
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.pivotal import noise_scale, quantile_lambda
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.folds import HeldOutLoss, check_loss
from rsbench_methods.tuning.rules import Tuning


@estimator
class _Quantile(ConvexEstimator):
    """The lasso or SCAD on the check loss, exact or smoothed.

    Parameters
    ----------
    quantile : float
        The quantile.
    penalty : {"lasso", "scad"}
        SCAD, with a = 3.7, is three reweightings of the lasso. Its knots lie at multiples of lambda times `scale`.
    scale : float or None
        The errors' spread, in the response's units. None means their MAD in a pilot fit, so that the units of y do not
        change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by the check loss.
    random_state : int, RandomState or None
        Seeds the folds, and the signs that set the grid.
    """

    _: KW_ONLY
    quantile: Ratio = 0.5
    penalty: Literal["lasso", "scad"] = "lasso"
    scale: Positive | None = None
    n_lambdas: PathLength = 50
    standardize: bool = True
    tuning: Tuning = "cv"
    cv: Folds = 5
    stop_early: bool = True
    extend: bool = True
    random_state: Any = None
    unpenalized: Columns = None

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


@estimator
class QuantileLasso(_Quantile):
    """Quantile regression with the lasso or SCAD, solved exactly.

    It minimises

        mean(r (quantile - [r < 0])) + lambda sum |b_j|

    by a simplex method. The penalties run from 2 to 0.05 times the 0.9 quantile of the largest mean score under random
    signs. It resists outliers in y, but not bad leverage.

    References
    ----------
    Belloni, A. and Chernozhukov, V. (2011). L1-penalized quantile regression in high-dimensional sparse models. The
    Annals of Statistics 39.
    """

    def _loss(self, problem: Problem) -> Loss:
        return Loss(losses.SMOOTHED, 0.0, float(self.quantile))


@estimator
class SmoothedQuantile(_Quantile):
    """Convolution-smoothed quantile regression with the lasso or SCAD.

    It minimises

        mean(E check(r + h Z)) + lambda sum |b_j|

    where Z is standard normal. The penalties run from 2 to 0.05 times the 0.9 quantile of the largest mean score under
    random signs. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    bandwidth : float or None
        h over `scale`. None means max(0.05, sqrt(quantile (1 - quantile)) (log(p) / n)^(1/4)).

    Attributes
    ----------
    bandwidth_ : float
        h, in the response's units.

    References
    ----------
    Tan, K. M., Wang, L. and Zhou, W.-X. (2022). High-dimensional quantile regression: convolution smoothing and concave
    regularization. Journal of the Royal Statistical Society B 84.
    """

    _: KW_ONLY
    bandwidth: Positive | None = None

    def _loss(self, problem: Problem) -> Loss:
        spread = math.sqrt(self.quantile * (1 - self.quantile))
        h = (self.bandwidth or max(0.05, spread * (math.log(problem.p) / problem.n) ** 0.25)) * self._scale(problem)
        self.bandwidth_ = h * problem.y_scale
        return Loss(losses.SMOOTHED, h, float(self.quantile))
