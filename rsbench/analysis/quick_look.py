"""Mean risks from the first few samples of each scenario, beside rivals that have all of theirs.

The least of many noisy means is too low, so cutting the rivals down to the same few samples would inflate every regret.
They keep all their samples instead. A new method is measured against the scenario's leaders on the samples that it has.
That ratio is then carried over to the leaders' whole mean, and the jackknife takes out most of what bias is left.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsbench.core.samples import Array

_LEADERS = 5


class Means(NamedTuple):
    """
    Attributes
    ----------
    risks : (scenarios, methods) the mean risks
    least : (scenarios, 1) the least of them, among the methods that count
    reference : (scenarios, samples) the risks against which a mean was measured
    """

    risks: Array
    least: Array
    reference: Array


def _jackknife(statistic: Callable[[Array], Array], values: Array) -> Array:
    """``statistic`` takes the means over the second axis."""
    count = values.shape[1]
    whole = statistic(values.mean(axis=1))
    if count < 2:
        return whole
    left_out = [statistic(np.delete(values, k, axis=1).mean(axis=1)) for k in range(count)]
    return count * whole - (count - 1) * np.mean(left_out, axis=0)


def quick_means(rivals: Array, entrant: Array, counted: NDArray[np.bool_]) -> Means:
    """The risks are indexed by scenario, sample and method. ``counted`` says which own methods may set the least."""
    known = rivals.mean(axis=1)
    leaders = np.argsort(known, axis=1, kind="stable")[:, None, :_LEADERS]
    reference = np.exp(np.log(np.take_along_axis(rivals, leaders, axis=2)).mean(axis=2))
    level, best = np.log(reference.mean(axis=1, keepdims=True)), np.log(known.min(axis=1, keepdims=True))
    seen = reference[:, : entrant.shape[1]]

    def logs(means: Array) -> Array:
        carried = np.log(means[:, 1:] / means[:, :1]) + level
        return np.hstack((np.hstack((best, carried[:, counted])).min(axis=1, keepdims=True), carried))

    estimates = np.exp(_jackknife(logs, np.dstack((seen, entrant))))
    return Means(np.hstack((known, estimates[:, 1:])), estimates[:, :1], seen)
