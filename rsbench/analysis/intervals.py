"""95% intervals for a mean, which stay within the metric's bounds."""

import math

from scipy.special import stdtrit

Bounds = tuple[float | None, float | None] | None


def interval(mean: float, mcse: float, n: float, bounds: Bounds) -> tuple[float, float]:
    """Student's without bounds, the same on the log scale with one, and Wilson's with two."""
    if math.isnan(mcse):
        return math.nan, math.nan
    low, high = bounds or (None, None)
    t = float(stdtrit(max(n - 1, 1), 0.975))
    if low is not None and high is not None and low < high:
        share = min(max((mean - low) / (high - low), 0.0), 1.0)
        lower, upper = _wilson(share, mcse / (high - low), n, t)
        return low + (high - low) * lower, low + (high - low) * upper
    bound = low if low is not None else high
    if bound is None or mean == bound:
        return mean - t * mcse, mean + t * mcse
    factor = math.exp(min(t * mcse / abs(mean - bound), 700))
    ends = bound + (mean - bound) / factor, bound + (mean - bound) * factor
    return min(ends), max(ends)


def _wilson(share: float, mcse: float, n: float, t: float) -> tuple[float, float]:
    """Values between 0 and 1 vary less than trials do, and so count as more of them. At a bound, that is unseen."""
    variance = share * (1 - share)
    if variance and not mcse:
        return share, share
    weight = t**2 / (variance / mcse**2 if variance and mcse else n)
    center = (share + weight / 2) / (1 + weight)
    reach = math.sqrt(weight * variance + weight**2 / 4) / (1 + weight)
    return min(max(center - reach, 0.0), share), max(min(center + reach, 1.0), share)
