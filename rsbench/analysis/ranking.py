"""The set of best methods in a scenario."""

import math
from typing import NamedTuple

import numpy as np

from rsbench.analysis.means import mean_and_error
from rsbench.analysis.sign_flips import chance_of_excess, signed_ranks
from rsbench.core.samples import Array

# The chance, in one scenario, that a method is put out by one that is no better on the samples that a run can show.
ERROR_RATE = 0.05


class BestSet(NamedTuple):
    """Methods by their column. ``beaten_by`` has, for each, one that is clearly better, or None if it is in the set."""

    leader: int
    beaten_by: list[int | None]


def standing(failures: int, mean: float) -> tuple[int, float]:
    """What orders methods, lowest first. A good mean on the samples that a method got through is not enough."""
    return failures, mean


def _is_excess(differences: Array, level: float) -> bool:
    """Ranks see a steady deficit that a few huge differences of both signs would hide from the sum."""
    return chance_of_excess(signed_ranks(differences)) <= level or chance_of_excess(differences) <= level


def _level(methods: int) -> float:
    """It allows for both tests and every ordered pair."""
    return ERROR_RATE / max(2 * methods * (methods - 1), 1)


def replications_needed(methods: int) -> int:
    """With fewer, a method could lose on every sample and still not be put out."""
    return math.ceil(-math.log2(_level(methods)))


def rarest_seen(replications: int) -> float:
    """A failure that strikes this share of samples goes unseen in one run of twenty. A rarer one does so more often."""
    return 1 - ERROR_RATE ** (1 / max(replications, 1))


def best_set(losses: Array, folds: bool = False) -> BestSet:
    """``losses`` has a row for each sample and a column for each method. Lower is better, and a failure is infinite.

    A method is out if one of better standing beats it in a sign-flip test, on the differences or on their ranks. The
    level allows for both tests and every ordered pair. Folds overlap, so they allow no error rate: a method is out if
    the leader beats it at 5%, or in every fold.
    """
    samples, count = losses.shape
    standings = [
        standing(int(np.isinf(column).sum()), mean_and_error(column[np.isfinite(column)])[0]) for column in losses.T
    ]
    order = sorted(range(count), key=standings.__getitem__)
    level = max(ERROR_RATE, 0.5 ** max(samples, 2)) if folds else _level(count)
    beaten_by: list[int | None] = [None] * count
    with np.errstate(invalid="ignore"):
        for place, method in enumerate(order):
            rivals = order[: min(place, 1) if folds else place]
            beating = (rival for rival in rivals if _is_excess(losses[:, method] - losses[:, rival], level))
            beaten_by[method] = next(beating, None)
    return BestSet(order[0], beaten_by)


def is_beaten(losses: Array, method: int) -> bool:
    """The same tests for one method that was named beforehand, so the level allows only for its rivals."""
    level = ERROR_RATE / max(2 * (losses.shape[1] - 1), 1)
    ahead = np.flatnonzero(losses.mean(axis=0) < losses[:, method].mean() * (1 - 1e-6))
    return any(_is_excess(losses[:, method] - losses[:, rival], level) for rival in ahead)
