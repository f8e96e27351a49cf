"""Differences between two methods on the same samples."""

import math

import numpy as np
from scipy.special import stdtrit

from rsbench.analysis.means import mean_and_error
from rsbench.core.samples import Array


def paired_difference(left: Array, right: Array, higher_wins: bool, folds: bool) -> dict[str, float] | None:
    """left - right where both exist, with a 95% t interval. Folds overlap, so they get a spread and no interval."""
    differences = (left - right)[~np.isnan(left - right)]
    if not differences.size:
        return None
    mean, mcse, spread = mean_and_error(differences)
    mcse = math.nan if folds else mcse
    reach = float(stdtrit(max(differences.size - 1, 1), 0.975)) * mcse
    return {
        "difference": mean,
        "mcse": mcse,
        "lower": mean - reach,
        "upper": mean + reach,
        "spread": spread if folds else math.nan,
        "win_rate": float(np.mean(differences > 0 if higher_wins else differences < 0)),
        "tie_rate": float(np.mean(differences == 0)),
        "n_pairs": differences.size,
    }
