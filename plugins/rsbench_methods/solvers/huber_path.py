"""The path of the Huber-loss lasso."""

from dataclasses import dataclass

import numpy as np

from rsbench import NotApplicable
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.huber_homotopy import follow_knots
from rsbench_methods.kernels.huber_lasso import check_states, huber_path, huber_solve
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem, quantiles

# Each row gives the path about one knot. Past this many for each lambda, it is quicker to solve at the lambdas.
_ROWS_PER_LAMBDA = 3


@dataclass(frozen=True, eq=False)
class HuberPath:
    gamma: float
    lambdas: Array
    coef: Array
    loss: Array
    converged: bool


def huber_threshold(y: Array, weights: Array | None = None) -> float:
    """A tenth of the interquartile range, as in hqreg."""
    lower, upper = quantiles(y, (0.25, 0.75), weights)
    if upper - lower < 10 * EXACT:
        raise NotApplicable("the Huber threshold is a tenth of the response's interquartile range, which is zero")
    return float(upper - lower) / 10


def huber_lasso_path(
    problem: Problem, n_lambdas: int, min_ratio: float, tol: float, further: float = 1.0, given: tuple[float, ...] = ()
) -> HuberPath:
    n = problem.n
    y = problem.y
    gamma = huber_threshold(y)
    Z = np.concatenate((problem.Z[:1], problem.centered))
    norms = np.sqrt(n) * np.concatenate(([1.0], problem.deviations))
    start = np.zeros(problem.p + 1)
    r = y.copy()
    huber_solve(Z[:1], y, gamma, np.zeros(1), norms[:1], start[:1], r, 1e-7)
    null = np.abs(problem.centered @ np.clip(r / gamma, -1, 1) / problem.deviations).max(initial=0.0) / n
    lambdas = continued((null or 1e-6) * min_ratio ** (np.arange(n_lambdas) / (n_lambdas - 1)), further)
    lambdas = np.array(given) if given else lambdas
    # The scores shrink with the penalty.
    tol *= further
    penalties = np.concatenate(([0.0], n * problem.deviations))
    coef = np.zeros((0, len(Z)))
    loss = np.zeros(0)
    converged = True
    if n <= _ROWS_PER_LAMBDA * n_lambdas:
        coef = follow_knots(Z, y, gamma, penalties, lambdas, float(start[0]))
        loss, count = check_states(Z, y, gamma, penalties, norms, lambdas, coef, tol)
        coef = coef[:count]
        loss = loss[:count]
    if len(coef) < lambdas.size:
        start = coef[-1] if len(coef) else start
        rest = lambdas[len(coef) :]
        solved, losses, converged = huber_path(Z, y, gamma, penalties, norms, rest, start, tol)
        coef = np.concatenate((coef, solved))
        loss = np.concatenate((loss, losses))
    coef[:, 0] -= coef[:, 1:] @ problem.means
    return HuberPath(gamma, lambdas, coef, loss, converged)
