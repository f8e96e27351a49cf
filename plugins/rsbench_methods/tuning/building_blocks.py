"""The parts that authors of methods reuse. They take plain arrays, and standardise nothing unless they say so."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from rsbench import tau_losses
from rsbench_methods.kernels import bisquare, losses, reweighting
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.kernels.vectors import pair_quartiles
from rsbench_methods.solvers.convex_path import TOL
from rsbench_methods.solvers.problem import Problem, prepare

# A penalty that no score can reach.
_HELD = 1e100
_LEAST_RIDGE = 1e-6


def _data(X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    matrix, response = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if matrix.ndim != 2 or response.shape != matrix.shape[:1] or not response.size:
        raise ValueError(f"X has shape {matrix.shape} and y {response.shape}, but they must be (n, p) and (n,)")
    if not (np.isfinite(matrix).all() and np.isfinite(response).all()):
        raise ValueError("X or y holds NaN or infinity")
    return matrix, response


def _factors(values: ArrayLike | None, size: int, name: str, most: float = np.finfo(float).max, rows: int = 1) -> Array:
    """As one row, or as ``rows`` of them."""
    factors = np.ones(size) if values is None else np.asarray(values, dtype=np.float64)
    if factors.shape not in ((size,), (rows, size)) or not ((factors >= 0) & (factors <= most)).all():
        raise ValueError(f"{name} must hold {size} numbers, and none may be negative or NaN")
    return np.atleast_2d(factors)


def _row(values: Array, index: int) -> Array:
    """One row may stand for all."""
    return values[min(index, len(values) - 1)]


def elastic_net_path(
    X: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    l1_ratio: float = 1.0,
    factors: ArrayLike | None = None,
    start: ArrayLike | None = None,
    huber: ArrayLike | None = None,
    max_size: int | None = None,
) -> Array:
    """The weighted elastic net at each penalty, as an array of shape (L, p + 1) with the intercept first.

    It minimises

        sum w_i r_i^2 / (2 sum w_i) + penalty sum f_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / 2)

    Each of `weights`, `factors`, `start` and `huber` may also be given for each penalty, as a row of its own. One call
    then takes a step of a reweighted method along its whole path, which is much quicker than a call for each penalty.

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
    huber : float or None
        A threshold beyond which r^2 goes on as a straight line, as in Huber's loss.
    max_size : int or None
        End the path before the first fit, after its very first, that has more slopes than this.
    """
    matrix, response = _data(X, y)
    n, p = matrix.shape
    (lambdas,) = _factors(np.ravel(penalties), np.size(penalties), "penalties")
    w, f = _factors(weights, n, "weights", rows=lambdas.size), _factors(factors, p, "factors", np.inf, lambdas.size)
    thresholds = np.ravel(np.inf if huber is None else huber)
    if not (w.any(axis=1).all() and 0 <= l1_ratio <= 1):
        raise ValueError("some weight must be above zero, and l1_ratio must be from 0 to 1")
    if thresholds.size not in (1, lambdas.size) or not (thresholds > 0).all():
        raise ValueError("huber must be a number above zero, or one for each penalty")
    w = w / w.max(axis=1, keepdims=True)
    w *= n / w.sum(axis=1, keepdims=True)
    # The solver's tolerance is for centred columns and a response of unit spread.
    mass = w.mean(axis=0)
    centers, level = mass @ matrix / n, mass @ response / n if huber is None else np.median(response)
    Z = np.empty((p + 1, n))
    Z[0] = 1.0
    np.subtract(matrix.T, centers[:, None], out=Z[1:])
    norms = np.sqrt(np.einsum("ji,ji,i->j", Z, Z, mass))
    kept = np.concatenate(([True], np.isfinite(f).any(axis=0) & (norms[1:] > 1e-12 * np.sqrt(n) * np.abs(centers))))
    unit = np.sqrt(mass @ np.minimum(np.abs(response - level), thresholds.max()) ** 2 / n) or 1.0
    starts = np.zeros((1, p + 1)) if start is None else np.array(start, np.float64).reshape(-1, p + 1)
    starts[:, 0] += 0.0 if start is None else starts[:, 1:] @ centers - level
    starts = np.compress(kept, starts, axis=1) / unit
    sizes = np.where(np.isinf(f), _HELD, lambdas[:, None] * np.where(np.isinf(f), 0.0, f))
    total = np.compress(kept, np.column_stack((np.zeros(lambdas.size), n * sizes)), axis=1)
    Z, response, norms = Z if kept.all() else Z[kept], (response - level) / unit, norms[kept]
    # Penalties that share the weights and the threshold are solved together, and a few at a time if the path may end.
    step = 1 if max(len(w), thresholds.size) > 1 else lambdas.size if max_size is None else 5
    coef, converged = np.zeros((lambdas.size, p + 1)), True
    for first in range(0, lambdas.size, max(step, 1)):
        rows, width = slice(first, first + step), _row(thresholds, first) / unit
        # The kernel's form of Huber's loss is divided by its threshold.
        loss, divisor = (losses.SQUARED, 1.0) if np.isinf(width) else (losses.HUBER, width)
        net = l1_ratio / (unit * divisor) * total[rows], (1 - l1_ratio) / divisor * total[rows]
        begin = starts[rows] if first < len(starts) else np.compress(kept, coef[first - 1 : first], axis=1)
        constants = np.array([divisor, 0.0, 0.0])
        coef[rows, kept], _, is_done = solve_along(
            Z, response, _row(w, first), loss, constants, *net, norms, begin, TOL
        )
        converged &= is_done
        if max_size is not None and (large := np.count_nonzero(coef[1:, 1:], axis=1) > max_size).any():
            coef = coef[: 1 + np.argmax(large)]
            break
    if not converged:
        warnings.warn("the elastic net stopped at its iteration limit", ConvergenceWarning, stacklevel=2)
    coef *= unit
    coef[:, 0] += level - coef[:, 1:] @ centers
    return coef


def logistic_path(
    X: ArrayLike,
    y: ArrayLike,
    penalties: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    l1_ratio: float = 1.0,
    scales: ArrayLike | None = None,
    start: ArrayLike | None = None,
    bounded: float | None = None,
    max_size: int | None = None,
    tol: float = 1e-4,
) -> Array:
    """The logistic elastic net at each penalty, as an array of shape (L, p + 1) with the intercept first.

    With d_i as a row's negative log-likelihood, it minimises

        sum w_i d_i / sum w_i + penalty sum (l1_ratio |s_j b_j| + (1 - l1_ratio) (s_j b_j)^2 / 2)

    Where the classes can be separated and the penalty is zero, the slopes come out large, and finite.

    Parameters
    ----------
    X, y : array
        The data, of shapes (n, p) and (n,). Each y is 0 or 1.
    penalties, weights, l1_ratio, start, max_size
        As in `elastic_net_path`, but the same for all penalties.
    scales : array of shape (p,) or None
        The columns' scales s. Their standard deviations give glmnet's objective.
    bounded : float or None
        The constant of `bounded_deviance`, which then takes the place of d. The minimum is a local one.
    tol : float
        How far an optimality condition may fail, in units of a score's standard error.
    """
    matrix, response = _data(X, y)
    n, p = matrix.shape
    (lambdas,), (w,) = _factors(np.ravel(penalties), np.size(penalties), "penalties"), _factors(weights, n, "weights")
    (s,), rows = _factors(scales, p, "scales"), np.flatnonzero(w)
    if ((response != 0) & (response != 1)).any() or not (rows.size and 0 <= l1_ratio <= 1):
        raise ValueError("y must hold 0 and 1 alone, some weight must be above zero, and l1_ratio must be from 0 to 1")
    Z = np.ones((p + 1, rows.size))
    Z[1:] = matrix[rows].T
    centers = Z[1:].mean(axis=1)
    Z[1:] -= centers[:, None]
    signed, norms = w[rows] / w[rows].mean() * (2 * response[rows] - 1), np.sqrt(np.einsum("ji,ji->j", Z, Z)) + 1e-9
    l1 = np.outer(rows.size * lambdas * l1_ratio, np.append(0.0, s))
    l2 = np.outer(rows.size * lambdas * (1 - l1_ratio), np.append(0.0, s**2))
    # Without some ridge, separated classes would have no minimum.
    l2[lambdas == 0] = _LEAST_RIDGE * norms**2 / rows.size
    last = np.zeros((1, p + 1)) if start is None else np.array(start, np.float64).reshape(1, p + 1)
    last[:, 0] += last[:, 1:] @ centers
    loss, constants = losses.BOUNDED if bounded else losses.LOGISTIC, np.array([bounded or 0.0, 0.0, 0.0])
    pieces, step = [], lambdas.size if max_size is None else 10
    for first in range(0, lambdas.size, step):
        net = l1[first : first + step], l2[first : first + step]
        piece, _, converged = solve_along(
            Z, np.zeros(rows.size), signed, loss, constants, *net, norms, last, float(tol)
        )
        if not converged:
            warnings.warn("the logistic elastic net stopped at its iteration limit", ConvergenceWarning, stacklevel=2)
        pieces.append(piece)
        last = piece[-1:].copy()
        if max_size is not None and np.count_nonzero(last[:, 1:]) > max_size:
            break
    coef = np.concatenate(pieces)
    coef[:, 0] -= coef[:, 1:] @ centers
    if max_size is None:
        return coef
    return coef[: 1 + np.argmax(np.append(np.count_nonzero(coef[1:, 1:], axis=1) > max_size, True))]


def bounded_deviance(errors: ArrayLike, c: float = 0.5) -> Array:
    """Bianco and Yohai's loss for each row, with Croux and Haesbroeck's function. Its mean is least at the true model.

    An error is the log odds against a row's own class. The loss is near the log loss while that is small, and bounded.
    """
    return losses.bounded_losses(np.ravel(errors).astype(np.float64), float(c)).reshape(np.shape(errors))


def fixed_point(step: Callable[[Array, Array], Array], start: Array, penalties: Array, tol: float = 0.05) -> Array:
    """Repeat a step along a path until no fit moves, and warn if that takes over 300 steps.

    Parameters
    ----------
    step : callable
        `step(coef, penalties)` returns the next fits, from those that still move and their penalties.
    start : array of shape (L, p + 1)
        The first fits. If there are fewer than penalties, the path ends with them.
    penalties : array
        Those of the whole path.
    tol : float
        A fit has settled once no coefficient moves by more than this share of its penalty. For standardised data, the
        penalties that matter are about as large as a slope's standard error.
    """
    coef, moving = np.array(start, np.float64), np.arange(len(start))
    for _ in range(300):
        before = coef[moving]
        coef[moving] = step(before.copy(), penalties[moving])
        moving = moving[np.abs(coef[moving] - before).max(axis=1) > tol * np.maximum(penalties[moving], 1e-4)]
        if not moving.size:
            return coef
    warnings.warn("the reweighting stopped at its iteration limit", ConvergenceWarning, stacklevel=2)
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


def qn_scale(values: ArrayLike) -> Array:
    """Rousseeuw and Croux's Qn of each column, which is as robust as the MAD and far more efficient.

    It has no correction for small samples.
    """
    rows = np.sort(np.atleast_2d(np.asarray(values, dtype=np.float64).T))
    return 2.21914 * pair_quartiles(np.ascontiguousarray(rows)).reshape(np.shape(values)[1:])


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
