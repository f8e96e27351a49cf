"""Warnings that the data make a fit doubtful."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import least_left_out
from rsbench_methods.solvers.suspects import tight_columns

CUT_SHORT = "the path ends before its criterion's minimum, so the fit may miss or shrink slopes"
INTERPOLATES = "with p >= n the criterion keeps falling as the fit nears interpolation, so the fit may hold noise"
UNDERFITS = "a ridge predicts rows that it has not seen far better than this fit does its own, so it has too few slopes"
LONG_TAILS = "the replaced cells lie in the long tails of skewed columns, and may be right; transform those columns"
SEPARATES = "the classes can be separated, or nearly, so the slopes are too large and the probabilities too sure"
TIGHT_BULK = "the slope of {} suits only its tight bulk, so rows with its other values are predicted wildly"
DWARFED = "beside a dominant slope, {} has none and yet explains the residuals, so the fit misses smaller slopes"
# The ridge that a poor fit is checked against sees at most this many rows.
_RIDGE_ROWS = 120
# A fit whose residuals have less than this share of the response's spread has a dominant slope, or next to no noise.
DOMINATED = 0.1
# A prediction that is off by so many MADs of the response is wild.
_WILD = 4.0


class FitWarning(UserWarning):
    """The fit is what the method defines, but the data make it doubtful."""


def warn_if_swamped(problem: Problem, coef: Array) -> None:
    """For a criterion on the logarithm of an unbounded loss, which outliers can flatten until the null model wins."""
    # The response has unit MAD.
    if np.abs(problem.y - coef @ problem.Z).sum() > 5 * problem.n:
        message = "huge outliers dominate the mean loss in the GIC, which then favours the null model"
        warnings.warn(message, FitWarning, stacklevel=4)


def missed_tight_column(problem: Problem, coef: Array, residuals: Array) -> int | None:
    """A column whose slope suits its tight bulk alone, and so makes the fit miss its other rows by far."""
    missed = np.abs(residuals) > _WILD
    if not np.count_nonzero(missed) or np.abs(problem.y - residuals)[missed].max() < _WILD:
        return None
    for j in tight_columns(problem.Z[1:]):
        terms = coef[j + 1] * problem.Z[j + 1]
        wild = np.abs(terms) > _WILD
        if 2 * np.count_nonzero(wild & (np.abs(residuals + terms) < np.abs(residuals) / 2)) > np.count_nonzero(wild):
            return int(j)
    return None


def dwarfed_column(problem: Problem, coef: Array, residuals: Array) -> int | None:
    """Beside a dominant slope, a column that has none, and yet explains the residuals far beyond chance."""
    scale = mad(residuals)
    if not 1e3 * EXACT < scale < DOMINATED or coef[1:].all():
        return None
    clipped = (residuals - np.median(residuals)).clip(-2.5 * scale, 2.5 * scale)
    squares = (problem.scores(clipped) / (problem.n * np.maximum(problem.deviations, 1e-9) * clipped.std())) ** 2
    j = int(np.argmax(squares * (coef[1:] == 0)))
    # The largest of p chi-squared variables is near 2 log p.
    return j if -problem.n * math.log1p(-min(squares[j], 0.999)) > 2 * math.log(problem.p + 1) + 10 else None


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
    step = -(-problem.n // _RIDGE_ROWS)

    def size(errors: Array) -> float:
        # The response has unit MAD, and the cap keeps outliers from deciding.
        return float(np.minimum(np.abs(errors), 2.0).sum()) / errors.size

    fit_error = size((problem.y - coef @ problem.Z)[::step])
    if fit_error < 0.7 * size(problem.y[::step]):
        return False
    part = problem.on_rows(np.arange(problem.n) % step == 0).varying()
    return not part.trivial and size(least_left_out(replace(part, y=part.y.clip(-4, 4))).errors) < 0.7 * fit_error
