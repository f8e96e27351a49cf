"""Robust least-angle regression (Khan, Van Aelst and Zamar), with MM fits on its leading sets."""

import math
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Size
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.robust_lars import robust_order
from rsbench_methods.solvers.unpenalized import (
    BISQUARE_CONSTANT,
    MAX_ITER,
    InitialFit,
    fit_s,
    raise_efficiency,
    warn_if_degenerate,
)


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
        n = problem.n
        seed = seed_of(self.random_state)
        size = min(n // 2 if self.max_size is None else self.max_size, problem.p, n - 2)
        order = robust_order(problem, size)
        fits = [stage(_leading_fit, problem, order[:k], seed) for k in range(size + 1)]
        scales = np.array([fit.scale for _, fit in fits])
        self.order_ = problem.columns[order]
        self.scales_ = scales * problem.y_scale
        criterion = 2 * n * np.log(np.maximum(scales, EXACT)) + math.log(n) * np.arange(1, size + 2)
        self._choose(
            problem, np.array([problem.embed(order[:k], fit.coef) for k, (_, fit) in enumerate(fits)]), criterion
        )
        leading, start = fits[self.selected_]
        fit = raise_efficiency(leading, start, BISQUARE_CONSTANT, MAX_ITER)
        warn_if_degenerate(problem, fit)
        self.converged_ = fit.converged
        return problem.embed(order[: self.selected_], fit.coef)
