"""Local minima of the penalised S-loss along a path."""

from dataclasses import dataclass

import numpy as np

from rsbench import stage
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.columns import outlyingness
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.lasso import descend
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import fit_s

ROUGH = 1e-3
_START_POSITIONS = 10


@dataclass(frozen=True, eq=False)
class Minima:
    """Local minima along a path: coefficients (L, keep, q), and objectives and scales (L, keep, 2)."""

    lambdas: Array
    pools: Array
    values: Array


def _start_subsets(problem: Problem, seed: int) -> Array:
    """Weights of all rows, and of several guesses at the clean ones."""
    distances = outlyingness(problem.Z, problem.y)
    if problem.n > 2 * (problem.p + 1):
        distances = np.vstack((distances, problem.y - fit_s(problem, "auto", seed).coef @ problem.Z))
    subsets = np.ones((len(distances) + 1, problem.n))
    for weights, distance in zip(subsets[1:], distances, strict=True):
        smallest_weights(distance, (3 * problem.n + 3) // 4, weights)
    return subsets / subsets.sum(axis=1, keepdims=True)


def null_penalty(problem: Problem, loadings: Array) -> float:
    """The smallest lambda at which the lasso's null model is stationary."""
    work = np.zeros((3, problem.n))
    zero = np.zeros(1)
    scale = s_lasso.local_minimum(problem.Z[:1], problem.y, zero, zero, np.zeros(1), 1.0, 1e-8, 200, work)[1]
    if scale == 0:
        return 1e-6
    s_lasso.gradient_weights(work[0], scale, work[1], work[2])
    return float(np.abs(problem.Z[1:] @ work[2] / loadings).max()) or 1e-6


def find_minima(
    problem: Problem, l1: Array, l2: Array, lambdas: Array, keep: int, seed: int, tol: float = ROUGH
) -> Minima:
    """Minima from the null model and from elastic nets on ``_start_subsets``, at ten places on the path."""
    positions = np.unique(np.linspace(0, lambdas.size - 1, _START_POSITIONS).round().astype(np.int64))
    subsets = stage(_start_subsets, problem, seed)
    starts = np.zeros((positions.size, len(subsets) + 1, problem.p + 1))
    for k, w in enumerate(subsets, start=1):
        b = np.zeros(problem.p + 1)
        for m, lam in enumerate(lambdas[positions]):
            descend(problem.Z, w, w * (problem.y - b @ problem.Z), lam * l1, lam * l2, b, 1e-6)
            starts[m, k] = b
    start_at = np.repeat(positions, starts.shape[1])
    flat = starts.reshape(-1, problem.p + 1)
    return Minima(lambdas, *s_lasso.minima_path(problem.Z, problem.y, l1, l2, lambdas, flat, start_at, keep, tol))
