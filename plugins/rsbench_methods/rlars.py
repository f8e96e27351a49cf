"""Robust least-angle regression (Khan, Van Aelst and Zamar), with MM fits on its leading sets."""

import math
from typing import Any

import numpy as np

from rsbench.core.stages import stage
from rsbench_methods.base import seed_of
from rsbench_methods.initial import BISQUARE_CONSTANT, MAX_ITER, InitialFit, fit_s, raise_efficiency, warn_if_degenerate
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.kernels.winsorize import winsorized_correlations
from rsbench_methods.options import Size
from rsbench_methods.problem import Problem
from rsbench_methods.selection import GridEstimator


def _equiangular(R: Array, signed: Array) -> tuple[float, Array]:
    """The common correlation of the active columns with the direction that bisects them, and that direction."""
    values, vectors = np.linalg.eigh(R)
    if values[0] < 0:
        # Pairwise correlations need not be positive definite. The data's spread along each axis is.
        values = np.array([mad(projection) ** 2 for projection in vectors.T @ signed])
    direction = vectors @ (vectors.sum(axis=0) / np.maximum(values, 1e-12))
    common = 1 / math.sqrt(direction.sum())
    return common, common * direction


def robust_order(problem: Problem, size: int) -> Indices:
    """The first ``size`` columns to enter least-angle regression on winsorised correlations."""
    X = problem.Z[1:]
    scores = winsorized_correlations(X, problem.y)
    order, signs, R = np.zeros(size, np.int64), np.zeros(size), np.zeros((size, problem.p))
    free = np.ones(problem.p, bool)
    if size == 0:
        return order
    order[0] = np.argmax(np.abs(scores))
    level, signs[0] = abs(scores[order[0]]), math.copysign(1.0, scores[order[0]])
    for k in range(1, size):
        active = order[:k]
        free[active[-1]] = False
        R[k - 1] = signs[k - 1] * winsorized_correlations(X, X[active[-1]])
        common, direction = _equiangular(R[:k, active] * signs[:k], X[active] * signs[:k, None])
        pull = direction @ R[:k]
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.array(((level - scores) / (common - pull), (level + scores) / (common + pull)))
        steps[~(steps > 0)] = np.finfo(float).max
        steps[:, ~free] = np.inf
        side, order[k] = divmod(int(np.argmin(steps)), problem.p)
        signs[k] = -1.0 if side else 1.0
        step = steps[side, order[k]] if steps[side, order[k]] < 1e300 else 0.0
        level, scores = level - step * common, scores - step * pull
    return order


def _leading_fit(problem: Problem, columns: Indices, seed: int) -> tuple[Problem, InitialFit]:
    leading = problem.restrict(columns)
    return leading, fit_s(leading, "auto", seed)


class RLARS(GridEstimator):
    """MM on the leading set of robust LARS that minimises n log(s^2) + log(n) df, with s the S-scale.

    ``max_size`` is the largest set tried, by default min(p, n // 2).

    Attributes
    ----------
    order_ : the columns in their order of entry
    scales_ : the S-scale of each leading set, from the empty one. ``coef_path_`` holds the S-estimates.
    """

    def __init__(self, max_size: Size | None = None, random_state: Any = None) -> None:
        self.max_size = max_size
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        n, seed = problem.n, seed_of(self.random_state)
        size = min(n // 2 if self.max_size is None else self.max_size, problem.p, n - 2)
        order = robust_order(problem, size)
        fits = [stage(_leading_fit, problem, order[:k], seed) for k in range(size + 1)]
        scales = np.array([fit.scale for _, fit in fits])
        self.order_, self.scales_ = problem.columns[order], scales * problem.y_scale
        criterion = 2 * n * np.log(np.maximum(scales, EXACT)) + math.log(n) * np.arange(1, size + 2)
        self._choose(
            problem, np.array([problem.embed(order[:k], fit.coef) for k, (_, fit) in enumerate(fits)]), criterion
        )
        leading, start = fits[self.selected_]
        fit = raise_efficiency(leading, start, BISQUARE_CONSTANT, MAX_ITER)
        warn_if_degenerate(problem, fit)
        self.converged_ = fit.converged
        return problem.embed(order[: self.selected_], fit.coef)
