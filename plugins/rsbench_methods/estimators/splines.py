"""Smoothing splines in one variable, for the nonparametric check on distillation's selection rule."""

import math
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from rsbench import NotApplicable, check_attributes, stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import NonNegative
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.distillation import operational_scale
from rsbench_methods.solvers.smoothing import LAMBDAS, Smooths, least_squares_smooths, median_smooth

_MAX_KNOTS = 5000


class _Spline(RegressorMixin, BaseEstimator):
    """A natural cubic spline with a knot at each x. It has no coefficients, so it gets only prediction metrics.

    Attributes
    ----------
    spline_ : scipy.interpolate.CubicSpline
        The fitted curve.
    lambda_ : float
        The chosen penalty.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit to X of shape (n, 1), whose values must be distinct, and y of shape (n,)."""
        check_attributes(self)
        matrix, response = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        if matrix.shape[1] != 1:
            raise NotApplicable(f"a smoothing spline takes one column, but p = {matrix.shape[1]}")
        order = np.argsort(matrix[:, 0])
        knots = matrix[order, 0]
        response = response[order].astype(np.float64)
        if not 4 <= knots.size <= _MAX_KNOTS:
            raise NotApplicable(
                f"with a knot at each point, the spline takes 4 to {_MAX_KNOTS} rows, but n = {knots.size}"
            )
        if not np.diff(knots).min() > 1e-7 * np.ptp(knots):
            raise NotApplicable("the spline needs distinct values of x, and some are tied or nearly so")
        center = np.median(response)
        unit = response.std() or 1.0
        self.diagnostics_: dict[str, Any] = {}
        fitted, index = self._smooth((knots - knots[0]) / np.ptp(knots), (response - center) / unit)
        self.lambda_ = LAMBDAS[index]
        self.diagnostics_["endpoint"] = index in (0, LAMBDAS.size - 1)
        self.spline_ = CubicSpline(knots, center + unit * fitted, bc_type="natural")
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Beyond the data the spline goes on as a straight line."""
        check_is_fitted(self, "spline_")
        x = validate_data(self, X, reset=False, dtype=np.float64)[:, 0]
        inside = np.clip(x, self.spline_.x[0], self.spline_.x[-1])
        return self.spline_(inside) + (x - inside) * self.spline_(inside, 1)

    def _smooth(self, x: Array, y: Array) -> tuple[Array, int]:
        raise NotImplementedError

    def _pick(self, smooths: Smooths, criterion: Array) -> tuple[Array, int]:
        index = int(np.argmin(criterion))
        self.edf_ = self.diagnostics_["edf"] = float(smooths.edf[index])
        return smooths.fits[index], index


@estimator
class SmoothingSpline(_Spline):
    """A cubic smoothing spline in one variable, with a knot at each point.

    It minimises

        mean(r^2) + lambda integral g''(x)^2 dx

    with x scaled to [0, 1], chosen by GCV. The median spline has mean(|r|) / 2 for its loss, and is chosen by
    pseudo-cross-validation. It takes 4 to 5,000 distinct values of x.

    Parameters
    ----------
    loss : {"ls", "median"}
        Squared or absolute residuals.

    Attributes
    ----------
    edf_ : float
        Its effective degrees of freedom. The median spline has none.

    References
    ----------
    Green, P. J. and Silverman, B. W. (1994). Nonparametric Regression and Generalized Linear Models. Chapman and Hall.

    Examples
    --------
    >>> X = np.linspace(0, 1, 100)[:, None]
    >>> y = np.sin(2 * np.pi * X[:, 0]) + 0.1 * rng.standard_normal(100)
    >>> y[5::10] += 5
    >>> model = SmoothingSpline("median").fit(X, y)
    >>> model.predict([[0.25], [0.75]]).round().tolist()
    [1.0, -1.0]
    """

    loss: Literal["ls", "median"] = "ls"

    def _smooth(self, x: Array, y: Array) -> tuple[Array, int]:
        if self.loss == "median":
            return stage(median_smooth, x, y)
        smooths = stage(least_squares_smooths, x, y)
        return self._pick(smooths, smooths.gcv)


@estimator
class DistilledSpline(_Spline):
    """A least-squares spline fitted to the median spline.

    It minimises

        mean((f - g(x))^2) + lambda integral g''(x)^2 dx

    where f holds the median spline's fitted values. It takes 4 to 5,000 distinct values of x.

    Parameters
    ----------
    selector : {"gic", "gcv"}
        RSS / s^2 + kappa log(n) edf, with s the scale of the median spline's residuals, or GCV.

    Attributes
    ----------
    edf_ : float
        Its effective degrees of freedom.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Green, P. J. and Silverman, B. W. (1994). Nonparametric Regression and Generalized Linear Models. Chapman and Hall.

    Examples
    --------
    >>> X = np.linspace(0, 1, 100)[:, None]
    >>> y = np.sin(2 * np.pi * X[:, 0]) + 0.1 * rng.standard_normal(100)
    >>> y[5::10] += 5
    >>> model = DistilledSpline().fit(X, y)
    >>> model.predict([[0.25], [0.75]]).round().tolist()
    [1.0, -1.0]
    """

    selector: Literal["gic", "gcv"] = "gic"
    kappa: NonNegative = 2.0

    def _smooth(self, x: Array, y: Array) -> tuple[Array, int]:
        surface = stage(median_smooth, x, y)[0]
        smooths = stage(least_squares_smooths, x, surface)
        if self.selector == "gcv":
            return self._pick(smooths, smooths.gcv)
        scale = operational_scale(y - surface, 1.0)[0]
        return self._pick(smooths, smooths.rss / scale**2 + self.kappa * math.log(y.size) * smooths.edf)
