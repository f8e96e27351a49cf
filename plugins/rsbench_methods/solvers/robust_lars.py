"""The order in which columns enter least-angle regression on robust correlations."""

import math

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.kernels.winsorize import winsorized_correlations
from rsbench_methods.solvers.problem import Problem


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
    order = np.zeros(size, np.int64)
    signs = np.zeros(size)
    R = np.zeros((size, problem.p))
    free = np.ones(problem.p, bool)
    if size == 0:
        return order
    order[0] = np.argmax(np.abs(scores))
    level = abs(scores[order[0]])
    signs[0] = math.copysign(1.0, scores[order[0]])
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
        shortest = steps[side, order[k]]
        step = shortest if shortest < 1e300 else 0.0
        level = level - step * common
        scores = scores - step * pull
    return order
