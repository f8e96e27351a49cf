"""Maronna's S-ridge: a ridge on an S-scale whose constant allows for the degrees of freedom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.newton import minimize, new_state
from rsbench_methods.solvers.pena_yohai import elastic_net_on
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import principal_axes

_TOL = 1e-2
# With twice as many rows as this, and as this many for each column, the starts are searched for among some of them.
_SEARCH_ROWS, _SEARCH_RATIO = 5000, 50


@cache
def _normal_grid() -> tuple[Array, Array]:
    """Squares of points on the line, and their weights under the standard normal law."""
    squares = np.linspace(-8, 8, 801) ** 2
    density = np.exp(-squares / 2)
    return squares, density / density.sum()


@cache
def _consistent(share: float) -> tuple[float, float]:
    """The c at which the mean of rho(Z / c) is ``share``, and the sum of the rows' weights in the S-loss there."""
    squares, density = _normal_grid()
    c = brentq(lambda c: density @ (1 - np.maximum(1 - squares / c**2, 0) ** 3) - share, 1, 20)
    weights = density * np.maximum(1 - squares / c**2, 0) ** 2
    return c, float(weights.sum() / (weights @ squares))


@dataclass(frozen=True, eq=False)
class RidgeGrid:
    """For each penalty: its degrees of freedom, its factor, and the scale's constants c and share."""

    df: Array
    lambdas: Array
    constants: Array

    def at(self, positions: Sequence[float]) -> "RidgeGrid":
        chosen = np.array(positions, np.int64)
        return RidgeGrid(self.df[chosen], self.lambdas[chosen], self.constants[chosen])


def ridge_grid(problem: Problem, l2: Array, count: int) -> RidgeGrid:
    """From one degree of freedom to the lesser of p and n / 2, in equal steps."""
    X = problem.Z[1:] / np.sqrt(l2[1:, None])
    lengths = np.maximum(np.linalg.norm(X, axis=0), 1e-100)
    # Remote rows would take up the degrees of freedom.
    values = principal_axes(X * np.minimum(1, (np.quantile(lengths, 0.75) + 1) / lengths))[0] / problem.n
    trials = np.geomspace(1e3 * values.sum(), 1e-6 * values[0], 400)
    reached = (values / (values + trials[:, None])).sum(axis=1)
    most = min(0.999 * values.size, problem.n / 2)
    df = np.linspace(min(1.0, most / 2), most, count)
    shares = (0.5 * (1 - df / problem.n)).round(3)
    c, weights = np.array([_consistent(float(share)) for share in shares]).T
    lambdas = weights * np.exp(np.interp(df, reached, np.log(trials)))
    return RidgeGrid(df, lambdas, np.column_stack((c, shares, np.ones(count))))


def descend_ridge(problem: Problem, l2: Array, grid: RidgeGrid, index: int, start: Array) -> tuple[float, float, Array]:
    """The objective, the scale and the coefficients of the minimum that ``start`` leads to."""
    coef = start.copy()
    constants = grid.constants[index].copy()
    l2 = grid.lambdas[index] * l2
    loss = minimize(problem.Z, problem.y, losses.S_SCALE, constants, 0 * l2, l2, coef, _TOL, 200, new_state(problem.Z))
    return loss + l2 @ coef**2 / 2, constants[2], coef


def ridge_path(problem: Problem, l2: Array, grid: RidgeGrid, subsets: Array) -> tuple[Array, Array]:
    """The scales and coefficients. Ridges on ``subsets`` start three penalties, and each fit starts its neighbours."""
    count = grid.df.size
    step = problem.n // max(_SEARCH_ROWS, _SEARCH_RATIO * problem.p)
    if step > 1:
        rows = np.random.default_rng(0).permutation(problem.n) % step == 0
        shares = subsets[:, rows] / np.maximum(subsets[:, rows].sum(axis=1, keepdims=True), 1e-300)
        starts = ridge_path(problem.on_rows(rows), l2, grid, shares)[1]
        _, scales, coef = zip(
            *(descend_ridge(problem, l2, grid, *numbered) for numbered in enumerate(starts)), strict=True
        )
        return np.array(scales), np.array(coef)
    zero = np.zeros(problem.p + 1)
    best = [(np.inf, np.inf, zero)] * count

    def offer(index: int, start: Array) -> bool:
        minimum = descend_ridge(problem, l2, grid, index, start)
        is_better = minimum[0] < best[index][0] * (1 - 1e-4)
        best[index] = minimum if is_better else best[index]
        return is_better

    for index in range(count):
        offer(index, best[index - 1][2] if index else zero)
        for w in subsets if index in (count // 6, count // 2, count - 1) else ():
            back = index
            start = elastic_net_on(problem, w, zero, grid.lambdas[index] * l2 / 2, zero)
            while back >= 0 and offer(back, start):
                start = best[back][2]
                back -= 1
    return np.array([scale for _, scale, _ in best]), np.array([coef for _, _, coef in best])
