"""Warnings that the data make a fit doubtful."""

import warnings

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem

CUT_SHORT = "the path ends before its criterion's minimum, so the fit may miss or shrink slopes; give it a later end"


class FitWarning(UserWarning):
    """The fit is what the method defines, but the data make it doubtful."""


def warn_if_swamped(problem: Problem, coef: Array) -> None:
    """For a criterion on the logarithm of an unbounded loss, which outliers can flatten until the null model wins."""
    # The response has unit MAD.
    if np.abs(problem.y - coef @ problem.Z).mean() > 5:
        message = "huge outliers dominate the mean loss in the GIC, which then favours the null model"
        warnings.warn(message, FitWarning, stacklevel=4)
