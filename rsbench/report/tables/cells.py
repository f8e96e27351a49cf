"""A table of text, and how numbers are written in it."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

DASH = "-"


@dataclass(frozen=True)
class Table:
    """The first ``labels`` columns are names and the rest numbers. ``best`` holds (row, column) pairs to stress."""

    title: str
    header: list[str]
    rows: list[list[str]]
    best: frozenset[tuple[int, int]] = frozenset()
    notes: list[str] = field(default_factory=list)
    labels: int = 1


def number(value: float, digits: int = 3) -> str:
    if math.isnan(value):
        return DASH
    if 10**digits <= abs(float(f"{value:.{digits}g}")) < 1e7:
        return f"{value:.0f}"
    return f"{value:.{digits}g}"


def with_error(mean: float, error: float, brackets: str = "()") -> str:
    """The mean to the place of the error's second digit, but to no more than four digits of its own."""
    if not (math.isfinite(mean) and math.isfinite(error)):
        return number(mean)
    size = max(abs(mean), error)
    if error <= 1e-12 * size or not 1e-4 <= size < 1e7:
        return f"{number(mean)} {brackets[0]}{number(error if error > 1e-12 * size else 0, 2)}{brackets[1]}"
    places = max(0, min(1 - math.floor(math.log10(error)), 3 - math.floor(math.log10(size))))
    return f"{mean:.{places}f} {brackets[0]}{error:.{places}f}{brackets[1]}"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return DASH
    return number(value, 4) if isinstance(value, float) else str(value)


def from_frame(title: str, frame: pd.DataFrame, labels: int = 1, notes: list[str] | None = None) -> Table:
    rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]
    return Table(title, [str(name) for name in frame.columns], rows, notes=notes or [], labels=labels)
