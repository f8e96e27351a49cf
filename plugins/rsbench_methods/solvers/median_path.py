"""The path of SCAD-penalised median regression, by one local linear approximation from the median lasso."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.huber_lasso import huber_solve
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.penalties import scad_derivative
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import ZERO, count_df
from rsbench_methods.solvers.simplex_lasso import MedianLasso

# The smoothed loss is quadratic within this many MADs of the response. Its optimality conditions hold to this many
# standard errors of a score.
SMOOTHED_WIDTH, SMOOTHED_TOL = 0.01, 3e-4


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
    null = np.abs(problem.scores(signs) / sample_deviations(problem)).max(initial=0.0) / (2 * problem.n)
    last = min_ratio or (0.05 if problem.n < problem.p else 0.01)
    return 1.05 * (null or 1e-6) * np.geomspace(1.0, last, n_lambdas)


def median_path(
    problem: Problem,
    a: float,
    n_lambdas: int,
    min_ratio: float | None,
    further: float = 1.0,
    solver: type[MedianLasso | SmoothedLasso] = MedianLasso,
    given: tuple[float, ...] = (),
) -> MedianPath:
    """The path, up to the first state that uses more than half of the rows' degrees of freedom.

    Beyond that the fit nears interpolation, where the logarithm of the loss falls without bound.
    """
    n = problem.n
    units = sample_deviations(problem)
    lasso = solver(problem)
    scad = solver(problem)
    null = lasso if isinstance(lasso, MedianLasso) else MedianLasso(problem)
    lambdas = np.array(given) if given else continued(_grid(problem, null.vertex.signs, n_lambdas, min_ratio), further)
    weight = np.concatenate(([0.0], 2 * n * units))
    # SCAD's knots are in the caller's units of y.
    size = np.concatenate(([0.0], units * problem.y_scale))
    coef = np.zeros((lambdas.size, problem.p + 1))
    loss = np.zeros(lambdas.size)
    first = np.zeros(problem.p + 1)
    count = 0
    for lam in lambdas:
        lasso.solve(lam * weight, first)
        loss[count] = scad.solve(scad_derivative(np.abs(first) * size, lam, a) * weight, coef[count])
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


def median_fit(problem: Problem, rows: NDArray[np.bool_]) -> Array:
    """SCAD median regression by its GIC. Clipping keeps huge responses from flattening that."""
    part = problem.on_rows(rows)
    part = replace(part, y=part.y.clip(-10, 10), y_scale=1.0).varying()
    if part.trivial:
        return np.zeros(problem.p + 1)
    path = median_path(part, 3.7, 100, None)
    criterion = part.n * np.log(np.maximum(path.loss, EXACT)) + math.log(part.n) * count_df(path.coef)
    return problem.adopt(part, path.coef[[np.argmin(criterion)]])[0]
