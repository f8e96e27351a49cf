"""Which commits of a range to compare, so that every step is put down to one commit at little cost."""

import itertools
import math
from collections.abc import Callable, Collection

# A range of up to this many commits is measured whole. A longer one is first cut into this many stretches.
_WHOLE, _STRETCHES = 9, 4


class Unusable(Exception):
    """Raised by ``has_step`` with the position of a commit that cannot be measured."""


def _first_positions(count: int, known: Collection[int]) -> set[int]:
    """Commits that were measured before are kept, so that their comparisons are reused."""
    if count <= _WHOLE:
        return set(range(count))
    chosen = {0, count - 1, *known}
    longest = math.ceil((count - 1) / _STRETCHES)
    for low, high in itertools.pairwise(sorted(chosen)):
        pieces = math.ceil((high - low) / longest)
        chosen |= {low + (high - low) * k // pieces for k in range(pieces)}
    return chosen


def bisect_range(count: int, known: Collection[int], has_step: Callable[[int, int], bool]) -> list[int]:
    """The positions that were measured, in order. Each has been compared with the next.

    A stretch whose ends differ is halved, until no usable commit lies between them. A commit that turns out to be
    unusable gives way to its nearest neighbour.
    """
    chosen = _first_positions(count, known)
    unusable: set[int] = set()
    steps: dict[tuple[int, int], bool] = {}

    def nearest(position: float, among: range) -> set[int]:
        usable = [other for other in among if other not in unusable]
        return set(sorted(usable, key=lambda other: abs(other - position))[:1])

    while waiting := [pair for pair in itertools.pairwise(sorted(chosen)) if pair not in steps]:
        low, high = waiting[0]
        try:
            steps[low, high] = has_step(low, high)
        except Unusable as found:
            unusable.add(found.args[0])
            chosen = chosen - unusable | nearest(found.args[0], range(count))
        # A commit that has gone may have left a known step's ends side by side again.
        for low, high in itertools.pairwise(sorted(chosen)):
            if steps.get((low, high)):
                chosen |= nearest((low + high) / 2, range(low + 1, high))
    return sorted(chosen)
