"""How unlike scenarios are, for choosing a few that stand for all."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rsbench.storage.manifest import ScenarioRecord


def _is_wide(scenario: ScenarioRecord) -> bool:
    n, p = (scenario.design_params.get(name) for name in ("n", "p"))
    return isinstance(n, int) and isinstance(p, int) and p >= n


def distance(left: ScenarioRecord, right: ScenarioRecord) -> float:
    """How likely a method is to take other branches, and another time, on one than on the other."""
    total = 100.0 * (left.design != right.design or left.methods != right.methods)
    total += 10.0 * (_is_wide(left) != _is_wide(right))
    for name, value in left.design_params.items():
        other = right.design_params.get(name)
        if isinstance(value, int) and isinstance(other, int) and min(value, other) > 0:
            total += abs(math.log(value / other)) * (1.0 if name in ("n", "p") else 0.1)
        elif value != other:
            total += 0.05
    return total + 0.2 * (left.contamination != right.contamination) + 0.01 * (left.key != right.key)


def most_unlike_first(scenarios: Sequence[ScenarioRecord], first: int = 0) -> Iterator[int]:
    """Their positions. After ``first``, each is the one farthest from all that came before it."""
    nearest = np.full(len(scenarios), np.inf)
    index = first
    while nearest.any():
        yield index
        nearest = np.minimum(nearest, [distance(scenarios[index], other) for other in scenarios])
        index = int(np.argmax(nearest))
