"""The cross-validated S-ridge, from which the MM-lasso takes its start and its scale."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsbench import stage
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import Rotation, rotate_for_ridge
from rsbench_methods.solvers.s_minima import start_subsets
from rsbench_methods.solvers.s_ridge import RidgeGrid, ridge_grid, ridge_path
from rsbench_methods.tuning.cross_validation import Choice, Grid, Piece, choose
from rsbench_methods.tuning.folds import TAU, Folds

_PENALTIES = 30
# Only the lightest third are tried. On a sparse signal every ridge predicts about as badly, but a heavy one follows
# leverage points and has a scale that takes in the outliers.
_FIRST_TRIED = 20


@dataclass(frozen=True, eq=False)
class RidgeStart:
    residuals: Array
    scale: float
    df: float


def _setting(problem: Problem, seed: int) -> tuple[Rotation, RidgeGrid, Array]:
    rotation = rotate_for_ridge(problem, np.ones(problem.p))
    return rotation, ridge_grid(rotation.problem, rotation.l2, _PENALTIES), start_subsets(problem, seed)


def _trace(problem: Problem, grid: Grid, seed: int) -> Iterator[Piece]:
    """Each sample places its own penalties, so the grid holds positions among them."""
    if problem.trivial:
        yield Piece(np.zeros((1, problem.p + 1)))
        return
    rotation, rotated, subsets = stage(_setting, problem, seed)
    yield Piece(rotation.back(ridge_path(rotation.problem, rotation.l2, rotated.at(grid.values), subsets)[1]))


def choose_s_ridge(folds: Folds, seed: int) -> Choice:
    """By the tau-scale. Its value is a position among the penalties."""
    return choose(folds, _trace, Grid(tuple(range(_FIRST_TRIED, _PENALTIES))), TAU, False, seed)


def s_ridge_start(problem: Problem, position: int, seed: int) -> RidgeStart:
    """The S-ridge at that position among the penalties. A heavier one is fitted on the way, as one more start."""
    rotation, grid, subsets = stage(_setting, problem, seed)
    rotated = rotation.problem
    scales, coef = ridge_path(rotated, rotation.l2, grid.at(sorted({position // 2, position})), subsets)
    df = float(grid.df[position])
    # Maronna and Yohai's correction. An S-scale is too small when there are many degrees of freedom.
    scale = scales[-1] * (1 + max(1.29 - 6.02 / problem.n, 0.0) * df / problem.n)
    return RidgeStart(rotated.y - coef[-1] @ rotated.Z, float(scale), df)
