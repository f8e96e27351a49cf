"""The parts that authors of methods reuse. They take plain arrays, and standardise nothing unless they say so."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from rsbench import tau_losses
from rsbench_methods.kernels import bisquare, losses, reweighting
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.solvers.convex_path import TOL
from rsbench_methods.solvers.problem import Problem, prepare


def _data(X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    matrix, response = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if matrix.ndim != 2 or response.shape != matrix.shape[:1] or not response.size:
        raise ValueError(f"X has shape {matrix.shape} and y {response.shape}, but they must be (n, p) and (n,)")
    if not (np.isfinite(matrix).all() and np.isfinite(response).all()):
        raise ValueError("X or y holds NaN or infinity")
    return matrix, response


def _factors(values: ArrayLike | None, size: int, name: str, most: float = np.finfo(float).max) -> Array:
    factors = np.ones(size) if values is None else np.asarray(values, dtype=np.float64)
    if factors.shape != (size,) or not ((factors >= 0) & (factors <= most)).all():
        raise ValueError(f"{name} must hold {size} numbers, and none may be negative or NaN")
    return factors


def elastic_net_path(
    X: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    l1_ratio: float = 1.0,
    factors: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Array:
    """The weighted elastic net at each penalty, as an array of shape (L, p + 1) with the intercept first.

    It minimises

        sum w_i r_i^2 / (2 sum w_i) + penalty sum f_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)

    Parameters
    ----------
    X, y : array
        The data, of shapes (n, p) and (n,).
    penalties : array of shape (L,)
        It is quickest with the largest first.
    weights : array of shape (n,) or None
        The rows' weights w. Only their ratios matter.
    l1_ratio : float
        The lasso's share of the penalty, from 0 to 1.
    factors : array of shape (p,) or None
        The columns' factors f. Zero leaves a slope free, and infinity holds it at zero.
    start : array of shape (p + 1,) or None
        A fit near the first one, which saves time.
    """
    matrix, response = _data(X, y)
    n, p = matrix.shape
    lambdas = _factors(np.ravel(penalties), np.size(penalties), "penalties")
    w, f = _factors(weights, n, "weights"), _factors(factors, p, "factors", np.inf)
    if not (w.any() and 0 <= l1_ratio <= 1):
        raise ValueError("some weight must be above zero, and l1_ratio must be from 0 to 1")
    w = w / w.max()
    w *= n / w.sum()
    # The solver's tolerance is for centred columns and a response of unit spread.
    centers, level = w @ matrix / n, w @ response / n
    Z = np.empty((p + 1, n))
    Z[0] = 1.0
    np.subtract(matrix.T, centers[:, None], out=Z[1:])
    norms = np.sqrt(np.einsum("ji,ji,i->j", Z, Z, w))
    kept = np.concatenate(([True], np.isfinite(f) & (norms[1:] > 1e-12 * np.sqrt(n) * np.abs(centers))))
    unit = np.sqrt(w @ (response - level) ** 2 / n) or 1.0
    first = np.zeros((1, p + 1)) if start is None else np.reshape(start, (1, p + 1)) / unit
    first[0, 0] = 0.0
    total = np.outer(lambdas, np.concatenate(([0.0], n * f))[kept])
    rows = Z if kept.all() else Z[kept], (response - level) / unit, w
    net = l1_ratio / unit * total, (1 - l1_ratio) * total
    states, _, converged = solve_along(
        *rows, losses.SQUARED, np.zeros(3), *net, norms[kept], np.compress(kept, first, axis=1), TOL
    )
    if not converged:
        warnings.warn("the elastic net stopped at its iteration limit", ConvergenceWarning, stacklevel=2)
    coef = np.zeros((lambdas.size, p + 1))
    coef[:, kept] = states * unit
    coef[:, 0] += level - coef[:, 1:] @ centers
    return coef


def weighted_lasso(
    X: ArrayLike,
    y: ArrayLike,
    penalty: float,
    weights: ArrayLike | None = None,
    *,
    l1_ratio: float = 1.0,
    factors: ArrayLike | None = None,
    start: ArrayLike | None = None,
) -> Array:
    """`elastic_net_path` at one penalty, as p + 1 coefficients with the intercept first."""
    return elastic_net_path(X, y, [penalty], weights, l1_ratio=l1_ratio, factors=factors, start=start)[0]


def penalty_grid(X: ArrayLike, y: ArrayLike, count: int = 50, min_ratio: float | None = None) -> Array:
    """So many penalties on a geometric grid, largest first, for data that `standardize` has made.

    The first is that at which the lasso has no slopes, once all values are clipped at three. So outliers hardly move
    it. The last is `min_ratio` times the first, by default 0.001, or 0.01 when n <= p.
    """
    matrix, response = (values.clip(-3, 3) for values in _data(X, y))
    first = np.abs((response - response.mean()) @ matrix).max(initial=0.0) / response.size * (1 + 1e-6) or 1e-6
    return first * np.geomspace(1, min_ratio or (1e-3 if response.size > matrix.shape[1] else 1e-2), count)


def mad(values: ArrayLike) -> float:
    """1.4826 times the median distance from the median, which estimates a normal law's standard deviation."""
    return float(1.4826 * np.median(np.abs(values - np.median(np.asarray(values)))))


def tau_scale(residuals: ArrayLike) -> float:
    """The root mean square, after each residual is capped at three robust scales. It does not centre them."""
    return float(np.sqrt(tau_losses(np.ravel(residuals)).mean()))


def m_scale(residuals: ArrayLike) -> float:
    """The bisquare M-scale, which half of the residuals cannot carry away. It does not centre them."""
    r = np.array(residuals, dtype=np.float64).ravel()
    return float(bisquare.m_scale(r, reweighting.S_CONSTANT, r.size / 2, float(np.median(np.abs(r))) or 1.0))


@dataclass(frozen=True, eq=False)
class Standardized:
    """Data in robust units, as `standardize` returns them.

    Attributes
    ----------
    X : ndarray of shape (n, q)
        The columns that were kept.
    y : ndarray of shape (n,)
        The response.
    columns : ndarray of shape (q,)
        The positions of those columns in the caller's X.
    """

    X: Array
    y: Array
    columns: Indices
    _problem: Problem

    def restore(self, coef: ArrayLike) -> Array:
        """A fit to these data, or a row for each fit, as p + 1 coefficients in the caller's units."""
        path = self._problem.stack_for_caller(np.atleast_2d(np.asarray(coef, dtype=np.float64)))
        return path if np.ndim(coef) == 2 else path[0]


def standardize(X: ArrayLike, y: ArrayLike) -> Standardized:
    """Centre the columns and the response at their medians, and divide them by their MADs, as `Tuned` does.

    Where over half of the values are tied, the scale is the median distance of the others. Constant columns, and copies
    of earlier columns, are left out.
    """
    problem = prepare(*_data(X, y))
    return Standardized(problem.Z[1:].T.copy(), problem.y.copy(), problem.columns, problem)
