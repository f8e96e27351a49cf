"""The cross-validated S-ridge, from which the MM-lasso takes its start and its scale."""

from dataclasses import dataclass

import numpy as np

from rsbench import tau_losses
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import rotate_for_ridge
from rsbench_methods.solvers.s_minima import start_subsets
from rsbench_methods.solvers.s_ridge import descend_ridge, ridge_grid, ridge_path

_PENALTIES = 30


@dataclass(frozen=True, eq=False)
class RidgeStart:
    residuals: Array
    scale: float
    df: float


def s_ridge_start(problem: Problem, folds: Indices, seed: int) -> RidgeStart:
    """Each fold descends from the whole sample's fit, and is scored by the tau-scale."""
    rotation = rotate_for_ridge(problem, np.ones(problem.p))
    rotated = rotation.problem
    grid = ridge_grid(rotated, rotation.l2, _PENALTIES)
    scales, coef = ridge_path(rotated, rotation.l2, grid, start_subsets(problem, seed))
    errors = np.empty((_PENALTIES, problem.n))
    for fold in np.unique(folds):
        test = folds == fold
        training = rotated.on_rows(~test)
        fits = np.array([descend_ridge(training, rotation.l2, grid, k, start)[2] for k, start in enumerate(coef)])
        errors[:, test] = rotated.y[test] - fits @ rotated.Z[:, test]
    best = int(np.argmin(tau_losses(errors).mean(axis=1)))
    df = float(grid.df[best])
    # Maronna and Yohai's correction. An S-scale is too small when there are many degrees of freedom.
    scale = scales[best] * (1 + max(1.29 - 6.02 / problem.n, 0.0) * df / problem.n)
    return RidgeStart(rotated.y - coef[best] @ rotated.Z, float(scale), df)
