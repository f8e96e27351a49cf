"""Penalties that need no knowledge of the errors, from the law of a score under the true model."""

from collections.abc import Callable

import numpy as np

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.convex_path import Loss, NewtonSolver
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem, quantiles

# Random scores are drawn about this many numbers at a time.
_BLOCK = 2_000_000


def largest_score(problem: Problem, units: Array, draw: Callable[[int], Array], count: int) -> float:
    """The 0.9 quantile of the largest mean score of a column over its unit. ``draw`` gives so many score vectors."""
    sizes = map(len, np.array_split(range(count), min(count, 1 + count * max(problem.n, problem.p) // _BLOCK)))
    largest = [np.abs(problem.scores(draw(size) * problem.mass) / units).max(axis=1) for size in sizes]
    return float(np.quantile(np.concatenate(largest), 0.9)) / problem.n


def quantile_lambda(problem: Problem, quantile: float, standardize: bool, seed: int) -> float:
    """That of Belloni and Chernozhukov, from 200 vectors of signs."""
    rng = np.random.default_rng(seed)
    units = problem.units(standardize)

    def signs(size: int) -> Array:
        return np.subtract(quantile, rng.random((size, problem.n)) < quantile)

    return largest_score(problem, units, signs, 200) or 1e-6


def rank_lambda(problem: Problem, standardize: bool, seed: int) -> float:
    """That of Wang and others for the mean over pairs, from 500 random rankings."""
    rng = np.random.default_rng(seed)
    scores = 2 * (2 * np.arange(problem.n) + 1 - problem.n) / (problem.n - 1)

    def draw(size: int) -> Array:
        return rng.permuted(np.tile(scores, (size, 1)), axis=1)

    return 1.01 * largest_score(problem, problem.units(standardize), draw, 500)


def _spread(residuals: Array, weights: Array | None) -> float:
    if weights is None:
        return mad(residuals)
    return 1.4826 * quantiles(np.abs(residuals - quantiles(residuals, (0.5,), weights)), (0.5,), weights)[0]


def noise_scale(problem: Problem) -> float:
    """The MAD of the errors, from a smoothed median fit on the columns that its lasso selects at that penalty."""
    l1, l2 = Penalty().factors(problem)
    l1 *= quantile_lambda(problem, 0.5, True, seed=0)
    scale = 1.0
    for _ in range(2):
        loss = Loss(losses.SMOOTHED, 0.25 * scale)
        slopes = NewtonSolver(problem, loss).solve(l1[None], l2[None])[0, 1:]
        largest = np.argsort(-np.abs(slopes) * problem.deviations, kind="stable")[: problem.n // 4]
        part = problem.restrict(np.sort(largest[slopes[largest] != 0]))
        none = np.zeros((1, part.p + 1))
        residuals = part.y - NewtonSolver(part, loss).solve(none, none)[0] @ part.Z
        # The floor keeps a bandwidth usable on an exact fit.
        scale = max(_spread(residuals, part.weights) * np.sqrt(part.n / (part.n - part.p - 0.5)), 1e-3)
    return float(scale)
