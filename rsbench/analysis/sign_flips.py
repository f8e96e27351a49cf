"""A paired test that compares means, and that a method cannot soften by being erratic.

If two methods are alike, each difference between their losses is as likely to have the other sign. The p-value is the
share of all ways of flipping signs that give a sum as large as the one seen. Raising any difference can only lower it.
"""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from rsbench.core.samples import Array

# The signs of up to this many of the largest differences are enumerated, until none makes up more than this share of
# the variance that is left. The sum of the rest is taken to be normal. That errs on the safe side, since random signs
# give lighter tails.
_ENUMERATED, _SHARE = 12, 0.08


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
    left = np.cumsum(sizes[::-1] ** 2)[::-1]
    dominant = np.flatnonzero((sizes**2 >= _SHARE * left)[:_ENUMERATED])
    large, small = np.split(sizes, [dominant[-1] + 1 if dominant.size else 0])
    # A sum equal to the one seen counts, which for the small ones is the usual correction for continuity.
    shortfall = rest.sum() - _signs(large.size) @ large - (small[-1] if small.size else 0.0) - 1e-12 * sizes[0]
    spread = math.sqrt(small @ small)
    return chance * float(np.mean(ndtr(-shortfall / spread) if spread else shortfall <= 0))


def signed_ranks(differences: Array) -> Array:
    """With these in place of the differences, the test is Wilcoxon's. Equal sizes share their mean rank."""
    differences = differences[np.abs(differences) > 0]
    _, position, counts = np.unique(np.abs(differences), return_inverse=True, return_counts=True)
    return np.sign(differences) * (np.cumsum(counts) - (counts - 1) / 2)[position]
