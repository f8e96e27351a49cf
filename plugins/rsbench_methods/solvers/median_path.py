"""The path of SCAD-penalised median regression, by one local linear approximation from the median lasso."""

from dataclasses import dataclass

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.simplex import null_vertex, pivot_to_optimum, solution
from rsbench_methods.kernels.smoothed_median import narrow_corner, smoothed_descent
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import ZERO, count_df

# Pivots between fresh inversions of the basis, which clear rounding drift.
_REFRESH = 1000
# rqPen's stopping rule, as a share of the null model's loss.
_SMOOTHED_TOL = 1e-4


class MedianLasso:
    """Solves min sum |r| + sum_j W_j |b_j| on a problem for one W after another, each from the last solution."""

    def __init__(self, problem: Problem) -> None:
        self.Z = problem.Z
        self.Zt = np.ascontiguousarray(problem.Z.T)
        self.y = problem.y
        self.norms = np.sqrt(np.einsum("ji,ji->j", self.Z, self.Z) / problem.n)
        # Ties make the simplex method cycle. They are broken to find the vertex, which is then solved without them.
        self.vertex = null_vertex(self.Z, self.y + 1e-8 * np.random.default_rng(0).uniform(-1, 1, problem.n))
        self.converged, self._drift = True, 0

    def solve(self, W: Array, coef: Array) -> float:
        """Write the solution into ``coef``, and return its mean absolute residual."""
        for _ in range(20 + len(self.Z) // 10):
            pivots = pivot_to_optimum(self.Z, self.Zt, W, self.norms, self.vertex, _REFRESH)
            self._drift += pivots
            if self._drift >= _REFRESH:
                self._refresh()
            if pivots < _REFRESH:
                break
        else:
            self.converged = False
        return solution(self.Z, self.y, self.vertex, coef)

    def _refresh(self) -> None:
        vertex = self.vertex
        self._drift = 0
        k = vertex.size[0]
        vertex.inverse[:k, :k] = np.linalg.inv(self.Zt[np.ix_(vertex.rows[:k], vertex.columns[:k])])
        vertex.scores[:] = self.Z @ vertex.signs


@dataclass(frozen=True, eq=False)
class MedianPath:
    lambdas: Array
    coef: Array
    loss: Array
    converged: bool


def sample_deviations(problem: Problem) -> Array:
    return problem.deviations * np.sqrt(problem.n / (problem.n - 1))


def _grid(problem: Problem, signs: Array, n_lambdas: int, min_ratio: float | None) -> Array:
    """``signs`` are those of the null model's residuals."""
    signs = signs - signs.sum() * (signs == 0)
    null = np.abs(problem.centered @ signs / sample_deviations(problem)).max(initial=0.0) / (2 * problem.n)
    last = min_ratio or (0.05 if problem.n < problem.p else 0.01)
    return 1.05 * (null or 1e-6) * np.geomspace(1.0, last, n_lambdas)


def _scad_derivative(sizes: Array, lam: float, a: float) -> Array:
    return np.minimum(lam, np.maximum(a * lam - sizes, 0.0) / (a - 1))


def median_path(problem: Problem, a: float, n_lambdas: int, min_ratio: float | None) -> MedianPath:
    """The path, up to the first state that uses more than half of the rows' degrees of freedom.

    Beyond that the fit nears interpolation, where the logarithm of the loss falls without bound.
    """
    n = problem.n
    units = sample_deviations(problem)
    lasso = MedianLasso(problem)
    scad = MedianLasso(problem)
    lambdas = _grid(problem, lasso.vertex.signs, n_lambdas, min_ratio)
    weight = np.concatenate(([0.0], 2 * n * units))
    # SCAD's knots are in the caller's units of y.
    size = np.concatenate(([0.0], units * problem.y_scale))
    coef = np.zeros((n_lambdas, problem.p + 1))
    loss = np.zeros(n_lambdas)
    first = np.zeros(problem.p + 1)
    count = 0
    for lam in lambdas:
        lasso.solve(lam * weight, first)
        loss[count] = scad.solve(_scad_derivative(np.abs(first) * size, lam, a) * weight, coef[count])
        if count and scad.vertex.size[0] > max(n // 2, 2) and count_df(coef[count]) > max(n // 2, 2):
            break
        count += 1
    coef[:, 1:][np.abs(coef[:, 1:]) <= ZERO] = 0.0
    return MedianPath(lambdas[:count], coef[:count], loss[:count], lasso.converged and scad.converged)


def smoothed_path(problem: Problem, a: float, n_lambdas: int, min_ratio: float | None) -> MedianPath:
    """The path as rqPen approximates it. Each SCAD step starts from zero, by way of twice its penalty."""
    units = sample_deviations(problem)
    lambdas = _grid(problem, MedianLasso(problem).vertex.signs, n_lambdas, min_ratio)
    Z = np.concatenate((problem.Z[:1], problem.centered / units[:, None]))
    y = problem.y * problem.y_scale
    penalized = np.minimum(np.arange(len(Z)), 1.0)
    tol = _SMOOTHED_TOL * (np.abs(y).mean() / 2 or 1.0)
    coef = np.zeros((n_lambdas, len(Z)))
    loss = np.zeros(n_lambdas)
    converged = True
    first = np.zeros(len(Z))
    first_r = y.copy()
    first_gamma = 1.0
    for index, lam in enumerate(lambdas):
        first_gamma = narrow_corner(first_r, first_gamma)
        converged &= smoothed_descent(Z, lam * penalized, first_gamma, tol, first, first_r)
        l1 = _scad_derivative(np.abs(first), lam, a) * penalized
        r = y.copy()
        gamma = 1.0
        for factor in (2.0, 1.0):
            gamma = narrow_corner(r, gamma)
            converged &= smoothed_descent(Z, factor * l1, gamma, tol, coef[index], r)
        loss[index] = np.abs(r).mean() / problem.y_scale
    coef /= np.concatenate(([1.0], units)) * problem.y_scale
    coef[:, 1:][np.abs(coef[:, 1:]) <= ZERO] = 0.0
    coef[:, 0] -= coef[:, 1:] @ problem.means
    return MedianPath(lambdas, coef, loss, converged)
