"""Judging one of our means against a published figure."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rsbench.analysis.means import mean_and_error
from rsbench.core.samples import Array

# The chance that a correct run is called wrong, over all its comparisons.
FALSE_ALARM = 0.001
# A comparison is a test only if three standard errors are no more than the figure itself or, for a rate, than this.
_RATE_RESOLUTION = 0.25
_CAPS = (0.99, 0.95, 0.9, 0.75, 0.5)


def standardized_difference(
    ours: float,
    our_mcse: float,
    n: int,
    value: float,
    mcse: float,
    replications: float,
    half_unit: float,
    is_rate: bool,
) -> tuple[float, float]:
    """The difference beyond the published rounding in combined standard errors, and the published error used.

    A missing or zero published error is ours, scaled to the published count.
    """
    mcse = mcse or our_mcse * math.sqrt(n / replications)
    combined = math.hypot(our_mcse, mcse)
    excess = max(abs(ours - value) - half_unit, 0.0)
    if is_rate and (ours in (0, 1) or value in (0, 1)):
        # A rate of 0 or 1 shows no spread of its own. The pooled rate bounds what it could have.
        pooled = (ours * n + value * replications) / (n + replications)
        combined = max(combined, math.sqrt(max(pooled * (1 - pooled), 0.0) * (1 / n + 1 / replications)))
    elif our_mcse == 0:
        # All our replications agree, but a rare one could be off by a whole unit: one if they are counts, else all.
        unit = 1.0 if float(ours).is_integer() else abs(ours)
        pooled = min(excess / unit * replications / (n + replications), 0.5)
        combined = max(combined, unit * math.sqrt(pooled * (1 - pooled) * (1 / n + 1 / replications)))
    return math.copysign(excess / combined if combined else math.inf, ours - value) if excess else 0.0, mcse


def threshold(comparisons: int) -> float:
    """Bonferroni's two-sided bound."""
    return NormalDist().inv_cdf(1 - FALSE_ALARM / (2 * comparisons))


class Published(NamedTuple):
    """``mcse`` is 0 where none is given. ``half_unit`` is half of the value's last place."""

    value: float
    mcse: float
    replications: float
    half_unit: float


class Judgement(NamedTuple):
    """``mcse`` is the published standard error that was used."""

    z: float
    mcse: float
    verdict: str


def _capped_difference(values: Array, figure: Published) -> float:
    """The strongest evidence from the values with one tail pulled in.

    Capping them from above can only lower their mean. So if that still exceeds the figure, so does the true mean,
    however wild the tail is. Likewise from below.
    """
    side = 1.0 if mean_and_error(values)[0] > figure.value else -1.0
    strongest = 0.0
    for cap in np.quantile(side * values, _CAPS, method="lower"):
        mean, mcse, _ = mean_and_error(side * np.minimum(side * values, cap))
        z = standardized_difference(mean, mcse, values.size, *figure, is_rate=False)[0]
        strongest = max(strongest, side * z)
    return side * strongest


def judge(mean: float, mcse: float, n: int, values: Array, figure: Published, is_rate: bool, limit: float) -> Judgement:
    """``limit`` is the z beyond which it is a discrepancy. A stability metric has no ``values`` of single fits."""
    if not figure.mcse and not is_rate and values.size and values.min() >= 0 and figure.value > mean > 0:
        # A loss's standard error grows with its mean, so ours would understate that of a larger figure.
        figure = figure._replace(mcse=mcse * math.sqrt(n / figure.replications) * figure.value / mean)
    z, used = standardized_difference(mean, mcse, n, *figure, is_rate)
    if abs(z) > limit:
        return Judgement(z, used, "discrepancy")
    detectable = 3 * math.hypot(mcse, used)
    if detectable <= (_RATE_RESOLUTION if is_rate else max(abs(figure.value), 2 * figure.half_unit)):
        return Judgement(z, used, "ok" if abs(z) <= 3 else "beyond 3 SE")
    capped = _capped_difference(values, figure) if values.size > 1 and not is_rate else 0.0
    return Judgement(capped, used, "discrepancy") if abs(capped) > limit else Judgement(z, used, "inconclusive")
