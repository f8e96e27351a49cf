"""How a method's ``intervals_`` compare with the true slopes."""

import numpy as np

from rsbench import Array, Fit, Sample


def _intervals(fit: Fit, sample: Sample, active: bool) -> tuple[Array, Array, Array] | None:
    """The lower ends, the true values and the upper ends, of the slopes that are not zero or of the others."""
    assert sample.truth is not None and sample.truth.beta is not None
    intervals, chosen = getattr(fit.model, "intervals_", None), sample.truth.support == active
    if intervals is None or not chosen.any():
        return None
    if np.shape(intervals) != (chosen.size, 2):
        raise ValueError(f"intervals_ must have shape ({chosen.size}, 2), not {np.shape(intervals)}")
    lower, upper = np.asarray(intervals, dtype=np.float64).T
    if (lower > upper).any():
        raise ValueError("intervals_ has a lower end above its upper end")
    return lower[chosen], sample.truth.beta[chosen], upper[chosen]


def coverage(fit: Fit, sample: Sample, active: bool) -> float | None:
    """A slope with NaN for its interval is not covered, so leaving out the hard ones gains nothing."""
    if (pairs := _intervals(fit, sample, active)) is None:
        return None
    lower, true, upper = pairs
    return float(np.mean((lower <= true) & (true <= upper)))


def length(fit: Fit, sample: Sample, active: bool) -> float | None:
    """The mean over the intervals that are given, in the units of the sample that the method saw."""
    if (pairs := _intervals(fit, sample, active)) is None:
        return None
    lengths = pairs[2] - pairs[0]
    return None if np.isnan(lengths).all() else float(np.nanmean(lengths))
