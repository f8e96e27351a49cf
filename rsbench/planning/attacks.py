"""The contaminations that a stress search moves through."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

FRACTIONS = (0.01, 0.05, 0.1, 0.15, 0.2, 0.225, 0.25, 0.275, 0.3, 0.35, 0.4, 0.45)
_SIZES = (4.0, 16.0, 64.0, 1024.0)
_DISTANCES = (2.0, 8.0, 64.0)
_BOUNDS = (0.5, 16384.0)


@dataclass(frozen=True)
class Attack:
    """``fraction`` is the share of rows hit, ``size`` the outliers' shift, and ``distance`` their leverage."""

    fraction: float
    direction: str
    size: float
    distance: float = 0.0

    def contamination(self, p: int) -> dict[str, Any]:
        """The attack as a study file's table."""
        if self.direction == "vertical":
            return {"name": "vertical", "fraction": self.fraction, "shift": self.size}
        if self.direction == "cellwise":
            # The share of cells that hits this share of rows, so that fractions mean the same in every direction.
            return {"name": "cellwise", "fraction": round(1 - (1 - self.fraction) ** (1 / p), 8), "shift": self.size}
        place = {"direction": self.direction, "distance": self.distance}
        return {"name": "point-mass", "fraction": self.fraction, **place, "shift": self.size}

    def neighbours(self, step: float) -> Iterator["Attack"]:
        for factor in (step, 1 / step):
            size, distance = (
                round(min(max(value * factor, _BOUNDS[0]), _BOUNDS[1]), 3) for value in (self.size, self.distance)
            )
            yield replace(self, size=size)
            if self.distance:
                yield replace(self, distance=distance)
                yield replace(self, size=size, distance=distance)


def opening_attacks(fraction: float) -> Iterator[Attack]:
    """A coarse spread from moderate to huge. A point mass's shift grows with its distance, as a tilted plane's does."""
    for direction in ("vertical", "cellwise"):
        yield from (Attack(fraction, direction, size) for size in _SIZES)
    for direction in ("along", "across"):
        yield from (
            Attack(fraction, direction, tilt * distance, distance) for distance in _DISTANCES for tilt in (1, 4, 32)
        )
