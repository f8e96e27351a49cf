"""What may be said of a scenario's methods: which leads, which are tied with it, and where the evidence is too thin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np

from rsbench.analysis.ranking import best_set, replications_needed, standing
from rsbench.core.samples import Array

# Methods that agree on nearly all samples are tied. That takes this many times the replications that a test needs.
_ENOUGH = 3


@dataclass(frozen=True)
class Verdict:
    """
    Attributes
    ----------
    tied : the methods next in order that a test could have put out, and did not
    undecided : the others that are not put out. They are too erratic, or the samples are too few.
    samples : how many it rests on
    needed : about how many would let a test separate the leader from all the undecided, if that is what they lack
    """

    leader: str
    tied: list[str]
    undecided: list[str]
    samples: int
    needed: int | None = None


def _needed(differences: Array, least: int) -> int | None:
    """A test counts only the samples on which two methods differ."""
    differing = int(np.count_nonzero(np.abs(differences) > 0))
    if differing >= least or differences.size >= _ENOUGH * least:
        return None
    if differing == 0:
        return least if differences.size < least else None
    return math.ceil(least * differences.size / differing)


def verdict_on(labels: list[str], losses: Array, folds: bool, order: Mapping[str, Any] | None = None) -> Verdict:
    """``losses`` is as for ``best_set``. ``order`` may give other keys to sort the labels by, such as medians."""
    leader, beaten_by = best_set(losses, folds)
    keys = order or {
        label: standing(
            int(np.isinf(column).sum()), column[np.isfinite(column)].mean() if np.isfinite(column).any() else math.inf
        )
        for label, column in zip(labels, losses.T, strict=True)
    }
    ranked = sorted(range(len(labels)), key=lambda k: (keys[labels[k]], k != leader))
    first, least = ranked[0], 2 if folds else replications_needed(len(labels))
    with np.errstate(invalid="ignore"):
        lacking = {k: _needed(losses[:, k] - losses[:, first], least) for k in ranked[1:] if beaten_by[k] is None}
    tied = list(takewhile(lambda k: k in lacking and lacking[k] is None, ranked[1:]))
    undecided = [labels[k] for k in lacking if k not in tied]
    needed = max(filter(None, lacking.values()), default=None)
    return Verdict(labels[first], [labels[k] for k in tied], undecided, len(losses), needed)
