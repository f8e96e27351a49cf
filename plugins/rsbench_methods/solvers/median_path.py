"""The path of SCAD-penalised median regression, by one local linear approximation from the median lasso."""

from dataclasses import dataclass

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.huber_lasso import huber_solve
from rsbench_methods.kernels.simplex import null_vertex, pivot_to_optimum, solution
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import ZERO, count_df

# Pivots between fresh inversions of the basis, which clear rounding drift.
_REFRESH = 1000
# The smoothed loss is quadratic within this many MADs of the response. Its optimality conditions hold to this many
# standard errors of a score.
SMOOTHED_WIDTH, SMOOTHED_TOL = 0.01, 3e-4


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


class SmoothedLasso:
    """``MedianLasso`` with the corner of |r| rounded off, which makes it Huber's loss."""

    def __init__(self, problem: Problem) -> None:
        self.Z = problem.Z
        self.y = problem.y
        self.norms = np.linalg.norm(self.Z, axis=1)
        self.converged = True
        self._coef = np.zeros(len(self.Z))
        self._residuals = self.y.copy()

    def solve(self, W: Array, coef: Array) -> float:
        self.converged &= huber_solve(
            self.Z, self.y, SMOOTHED_WIDTH, W, self.norms, self._coef, self._residuals, SMOOTHED_TOL
        )
        coef[:] = self._coef
        return float(np.abs(self._residuals).mean())


@dataclass(frozen=True, eq=False)
class MedianPath:
    """``stopped`` says that it ended before its grid did."""

    lambdas: Array
    coef: Array
    loss: Array
    converged: bool
    stopped: bool = False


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


def median_path(
    problem: Problem,
    a: float,
    n_lambdas: int,
    min_ratio: float | None,
    further: float = 1.0,
    solver: type[MedianLasso | SmoothedLasso] = MedianLasso,
) -> MedianPath:
    """The path, up to the first state that uses more than half of the rows' degrees of freedom.

    Beyond that the fit nears interpolation, where the logarithm of the loss falls without bound.
    """
    n = problem.n
    units = sample_deviations(problem)
    lasso = solver(problem)
    scad = solver(problem)
    null = lasso if isinstance(lasso, MedianLasso) else MedianLasso(problem)
    lambdas = continued(_grid(problem, null.vertex.signs, n_lambdas, min_ratio), further)
    weight = np.concatenate(([0.0], 2 * n * units))
    # SCAD's knots are in the caller's units of y.
    size = np.concatenate(([0.0], units * problem.y_scale))
    coef = np.zeros((lambdas.size, problem.p + 1))
    loss = np.zeros(lambdas.size)
    first = np.zeros(problem.p + 1)
    count = 0
    for lam in lambdas:
        lasso.solve(lam * weight, first)
        loss[count] = scad.solve(_scad_derivative(np.abs(first) * size, lam, a) * weight, coef[count])
        if count and np.count_nonzero(coef[count]) >= max(n // 2, 2) and count_df(coef[count]) > max(n // 2, 2):
            break
        count += 1
    coef[:, 1:][np.abs(coef[:, 1:]) <= ZERO] = 0.0
    return MedianPath(
        lambdas[:count], coef[:count], loss[:count], lasso.converged and scad.converged, count < lambdas.size
    )


def smoothed_path(
    problem: Problem, a: float, n_lambdas: int, min_ratio: float | None, further: float = 1.0
) -> MedianPath:
    return median_path(problem, a, n_lambdas, min_ratio, further, SmoothedLasso)
