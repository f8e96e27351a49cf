"""Differences between two methods on the same samples."""

import math

import numpy as np
from scipy.special import stdtrit

from rsbench.analysis.intervals import Bounds
from rsbench.analysis.means import mean_and_error
from rsbench.analysis.sign_flips import chance_of_excess
from rsbench.core.samples import Array


def paired_difference(
    left: Array, right: Array, higher_wins: bool, folds: bool, bounds: Bounds = None
) -> dict[str, float] | None:
    """left - right where both exist, with a 95% t interval and the two-sided p-value of a sign-flip test.

    Folds overlap, so they get a spread instead.
    """
    low, high = bounds or (None, None)
    widest = math.inf if low is None or high is None else high - low
    differences = (left - right)[~np.isnan(left - right)]
    if not differences.size:
        return None
    mean, mcse, spread = mean_and_error(differences)
    mcse = math.nan if folds else mcse
    reach = float(stdtrit(max(differences.size - 1, 1), 0.975)) * mcse
    return {
        "difference": mean,
        "mcse": mcse,
        "lower": float(np.maximum(mean - reach, -widest)),
        "upper": float(np.minimum(mean + reach, widest)),
        "p_value": math.nan if folds else min(1.0, 2 * chance_of_excess(differences if mean > 0 else -differences)),
        "spread": spread if folds else math.nan,
        "win_rate": float(np.mean(differences > 0 if higher_wins else differences < 0)),
        "tie_rate": float(np.mean(differences == 0)),
        "n_pairs": differences.size,
    }
