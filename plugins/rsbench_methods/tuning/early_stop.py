"""Ending a cross-validated path once its held-out loss has clearly passed the minimum.

The last penalties of a wide path take nearly all of its time, and are hardly ever chosen.
"""

from collections.abc import Sequence

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.scad_path import count_df

# Smaller models than this are cheap, so a path always goes on past them.
_CHEAP = 50


def has_passed_minimum(coef: Sequence[Array], losses: Array) -> bool:
    """``losses`` has a row for each fit so far, and a column for each held-out row.

    The last fit must have half as many slopes again as the best, and twenty more. Its loss must be higher by two
    standard errors of their paired difference, and must not have fallen in the last five steps.
    """
    means = losses.mean(axis=1)
    best = int(np.argmin(means))
    smallest, largest = int(count_df(coef[best])), int(count_df(coef[-1]))
    if largest < max(_CHEAP, 1.5 * smallest, smallest + 20) or means[-1] < means[-6:][0]:
        return False
    excess = losses[-1] - losses[best]
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(excess.size))
