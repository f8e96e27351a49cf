"""A paired test that compares means, and that a method cannot soften by being erratic.

If two methods are alike, each difference between their losses is as likely to have the other sign. The p-value is the
share of all ways of flipping signs that give a sum as large as the one seen. Raising any difference can only lower it.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from rsbench.core.samples import Array

# The signs of this many of the largest differences are enumerated. The sum of the others is taken to be normal, which
# errs on the safe side: random signs give lighter tails than that.
_ENUMERATED = 12


@cache
def _signs(count: int) -> Array:
    return 1.0 - 2.0 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)


def _finite(differences: Array) -> Array:
    """Scaled to a largest size of one, with the infinite ones larger than all the others together."""
    finite = np.isfinite(differences)
    scaled = differences / (np.abs(differences[finite]).max(initial=0.0) or 1.0)
    return np.where(finite, scaled, np.sign(differences) * (2 * np.abs(scaled[finite]).sum() + 1))


def chance_of_excess(differences: Array) -> float:
    """The one-sided p-value for the differences' mean being above zero. NaN is ignored, and infinity allowed."""
    differences = differences[np.abs(differences) > 0]
    # No flip of a difference that outweighs all the negative ones can keep the sum up, so each halves the chance.
    with np.errstate(over="ignore"):
        decisive = differences > -differences[differences < 0].sum() * (1 + 1e-9)
    chance = 0.5 ** int(decisive.sum())
    rest = _finite(differences[~decisive])
    if not rest.size:
        return chance
    sizes = np.sort(np.abs(rest))[::-1]
    large, small = sizes[:_ENUMERATED], sizes[_ENUMERATED:]
    # A sum equal to the one seen counts, which for the small ones is the usual correction for continuity.
    shortfall = rest.sum() - _signs(large.size) @ large - (small[-1] if small.size else 0.0) - 1e-12 * sizes[0]
    spread = math.sqrt(small @ small)
    return chance * float(np.mean(ndtr(-shortfall / spread) if spread else shortfall <= 0))
