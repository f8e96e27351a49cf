"""Least squares on the columns that each fit of a path uses."""

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.linalg import cholesky, cholesky_solve
from rsbench_methods.solvers.problem import Problem


def least_squares_refits(problem: Problem, coef: Array) -> Array:
    """A row for each row of ``coef``. A column that depends on the fit's others keeps its slope."""
    used = np.union1d(0, np.flatnonzero(coef.any(axis=0)))
    weighted = problem.Z[used] * problem.mass
    gram, scores = weighted @ problem.Z[used].T, problem.residuals(coef) @ weighted.T
    refits = coef.copy()
    for refit, score in zip(refits, scores, strict=True):
        in_refit = np.flatnonzero((refit[used] != 0) | (used == 0))
        factor, step = gram[np.ix_(in_refit, in_refit)], score[in_refit]
        cholesky(factor, in_refit.size)
        cholesky_solve(factor, in_refit.size, step)
        refit[used[in_refit]] += step
    return refits
