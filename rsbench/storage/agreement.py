"""Whether two fits to one sample are the same but for rounding. Spot checks and merges both judge by this rule.

An iterative solver can blow a rounding error up a million times, so no tolerance in digits suits every method. A
difference is judged against how much the same number varies between replications instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rsbench.core.samples import USABLE, Array
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import STATUSES, FitTable


class _Tolerance(NamedTuple):
    """The largest difference that is rounding: a share of the spread, or of the number itself if that is more."""

    spread: float
    size: float


_SAME_ENVIRONMENT = _Tolerance(1e-3, 1e-10)
_ELSEWHERE = _Tolerance(0.1, 1e-4)
# For a method that declares that rounding sets its sampler on another course.
_MONTE_CARLO = _Tolerance(2.0, 1e-4)
_SAME_SAMPLE = 1e-6
_ENOUGH_REPLICATIONS = 200


def _spread(values: Array) -> float:
    """How far a typical row lies from the median, which a few wild replications do not move."""
    values = values[~np.isnan(values).any(axis=1)]
    if not values.size:
        return 0.0
    distances = np.linalg.norm(values - np.median(values, axis=0), axis=1)
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


@dataclass(frozen=True)
class Spread:
    """How much one method's coefficients, and each of its scores, vary between the replications of one scenario."""

    coef: float
    scores: list[float]
    monte_carlo: bool = False

    @classmethod
    def of(
        cls, table: FitTable, scenario: int, method: int, metrics: Sequence[str], monte_carlo: bool = False
    ) -> "Spread":
        layout = table.layout
        slots = np.arange(layout.offsets[scenario] + method, layout.offsets[scenario + 1], layout.width)
        slots = slots[np.isin(table.status[slots], [STATUSES.index(status) for status in USABLE])]
        slots = slots[:_ENOUGH_REPLICATIONS]
        coef = [np.frombuffer(row.coef) for row in (table.rows(slots) if slots.size else ()) if row.coef]
        comparable = np.array([vector for vector in coef if vector.size == coef[0].size], ndmin=2)
        return cls(_spread(comparable), [_spread(table.scores[name][slots, None]) for name in metrics], monte_carlo)

    def tolerance(self, is_here: bool) -> _Tolerance:
        return _SAME_ENVIRONMENT if is_here else _MONTE_CARLO if self.monte_carlo else _ELSEWHERE


def in_one_environment(left: Row, right: Row) -> bool:
    """Rows of an older format do not name their BLAS, which may have been another."""
    return left.environment == right.environment and '"blas"' in left.environment


def _is_close(left: Array, right: Array, spread: float, tolerance: _Tolerance) -> bool:
    allowed = max(tolerance.spread * spread, tolerance.size * float(np.linalg.norm(left)))
    return left.shape == right.shape and bool(np.linalg.norm(left - right) <= allowed)


def samples_differ(left: float, right: float) -> bool:
    """By their checksums, if both have one."""
    return abs(left - right) > _SAME_SAMPLE * max(1.0, abs(left))


def fits_differ(left: Row, right: Row, spread: Spread) -> bool:
    """Rounding can also decide whether a solver ends just within its limit."""
    is_here = in_one_environment(left, right)
    if left.status != right.status and (is_here or not {left.status, right.status} <= set(USABLE)):
        return True
    coef = np.frombuffer(left.coef or b""), np.frombuffer(right.coef or b"")
    return not _is_close(*coef, spread.coef, spread.tolerance(is_here))


def scores_that_differ(left: Row, right: Row, spread: Spread) -> list[int]:
    """Their positions. A score that the left row has yet to get does not differ."""
    tolerance = spread.tolerance(in_one_environment(left, right))
    return [
        k
        for k, (old, new, size) in enumerate(zip(left.scores, right.scores, spread.scores, strict=False))
        if not np.isnan(old) and not _is_close(np.array(old), np.array(new), size, tolerance)
    ]


def scores_repeat(stored: ArrayLike, fresh: ArrayLike, replications: Array, monte_carlo: bool) -> NDArray[np.bool_]:
    """Which scores of one metric, computed again on any machine, are the stored ones. Those are of ``replications``."""
    allowed = _MONTE_CARLO.spread * _spread(np.reshape(replications, (-1, 1))) if monte_carlo else 0.0
    return np.isclose(fresh, stored, _ELSEWHERE.size, max(allowed, 1e-9), equal_nan=True)


def is_beyond_rounding(differing: int, compared: int) -> bool:
    """For fits of one scenario from two environments. Rounding sends the odd search to another optimum altogether."""
    return differing == compared or differing > max(1, compared / 10)
