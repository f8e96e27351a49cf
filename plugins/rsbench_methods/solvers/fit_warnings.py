"""Warnings that the data make a fit doubtful."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import least_left_out

CUT_SHORT = "the path ends before its criterion's minimum, so the fit may miss or shrink slopes"
INTERPOLATES = "with p >= n the criterion keeps falling as the fit nears interpolation, so the fit may hold noise"
UNDERFITS = "a ridge predicts rows that it has not seen far better than this fit does its own, so it has too few slopes"
LONG_TAILS = "the replaced cells lie in the long tails of skewed columns, and may be right; transform those columns"
# The ridge that a poor fit is checked against sees at most this many rows.
_RIDGE_ROWS = 120


class FitWarning(UserWarning):
    """The fit is what the method defines, but the data make it doubtful."""


def warn_if_swamped(problem: Problem, coef: Array) -> None:
    """For a criterion on the logarithm of an unbounded loss, which outliers can flatten until the null model wins."""
    # The response has unit MAD.
    if np.abs(problem.y - coef @ problem.Z).mean() > 5:
        message = "huge outliers dominate the mean loss in the GIC, which then favours the null model"
        warnings.warn(message, FitWarning, stacklevel=4)


def cuts_long_tails(X: Array, cells: NDArray[np.bool_]) -> bool:
    """Whether twice as many cells are flagged as in normal columns, and on the side to which the rest are skewed."""
    if cells.mean() <= 0.02:
        return False
    kept = np.ma.masked_array(X, cells)
    centres = kept.mean(axis=0)
    skewness = (((kept - centres) / kept.std(axis=0)) ** 3).mean(axis=0)
    # A skewness of one half is the usual bound for a roughly symmetric column.
    return bool((skewness * np.sign(X - centres)).filled(0.0)[cells].mean() > 0.5)


def ridge_does_better(problem: Problem, coef: Array) -> bool:
    """For a fit that no held-out row has checked. A high price for slopes can leave out many weak or collinear ones."""
    if problem.trivial or problem.n < 20:
        return False
    rows = np.arange(problem.n) % -(-problem.n // _RIDGE_ROWS) == 0

    def size(errors: Array) -> float:
        # The response has unit MAD, and the cap keeps outliers from deciding.
        return float(np.minimum(np.abs(errors), 2.0).mean())

    fit_error = size(problem.residuals(coef[None])[0, rows])
    if fit_error < 0.7 * size(problem.y[rows]):
        return False
    part = problem.on_rows(rows).varying()
    return not part.trivial and size(least_left_out(replace(part, y=part.y.clip(-4, 4))).errors) < 0.7 * fit_error
