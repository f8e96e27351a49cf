"""The lasso on the bisquare loss at a fixed scale: mean(cutoff^2 rho(r / cutoff)) / 6 + lambda sum l1_j |b_j|."""

import numpy as np

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.solvers.problem import Problem

_TOL = 1e-4


def _weights(residuals: Array, cutoff: float) -> Array:
    return np.maximum(1 - (residuals / cutoff) ** 2, 0) ** 2


def null_lambda(problem: Problem, residuals: Array, cutoff: float, l1: Array) -> float:
    """The least lambda at which the first step from a fit with these residuals leaves no slope."""
    w = _weights(residuals, cutoff)
    scores = problem.Z[1:] @ (w * (problem.y - w @ problem.y / w.sum())) / problem.n
    return float(np.abs(scores / l1[1:]).max(initial=0.0)) * (1 + 1e-6) or 1e-6


def bisquare_path(
    problem: Problem, residuals: Array, cutoff: float, l1: Array, lambdas: Array, l2: Array | None = None
) -> tuple[Array, bool]:
    """At each lambda, the minimum that a fit with these residuals leads to. Also whether all converged.

    Its first step is a weighted lasso, so the start itself, which may be dense, is never needed. ``l2`` adds the
    ridge lambda sum l2_j b_j^2 / 2.
    """
    penalties = problem.n * np.outer(lambdas, l1)
    ridges = 0 * penalties if l2 is None else problem.n * np.outer(lambdas, l2)
    shared = np.array([cutoff, 0.0, 0.0]), penalties, ridges, np.full(problem.p + 1, np.sqrt(problem.n))
    data = problem.Z, problem.y, _weights(residuals, cutoff)
    first = solve_along(*data, losses.SQUARED, *shared, np.zeros((1, problem.p + 1)), _TOL)[0]
    states, _, converged = solve_along(*data, losses.BISQUARE, *shared, first, _TOL)
    return states, converged
