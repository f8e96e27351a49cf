"""A table of text, and how numbers are written in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

DASH = "-"


class Text(str):
    """A cell that is more than its characters.

    ``latex`` is source that stands for it in LaTeX. ``beside`` is its end, such as a standard error, which is never
    stressed. ``about`` names what a page may link it to.
    """

    latex: str | None
    beside: str
    about: str | None = None

    def __new__(cls, text: str, latex: str | None = None, beside: str = "") -> "Text":
        cell = super().__new__(cls, text + beside)
        cell.latex, cell.beside = latex, beside
        return cell


class Number(str):
    """A rounded number, with the ``value`` and any standard ``error`` that a download gives in its place."""

    value: float
    error: float | None

    def __new__(cls, text: str, value: float, error: float | None = None) -> "Number":
        cell = super().__new__(cls, text)
        cell.value, cell.error = value, error
        return cell


@dataclass(frozen=True)
class Table:
    """What every writer takes. The first ``labels`` columns are names, and the rest numbers.

    Attributes
    ----------
    best, tied : the (row, column) pairs to stress, and to stress lightly
    groups : rows of headings above the header, each heading with the number of value columns that it spans
    breaks : the rows that begin a new group of rows
    """

    title: str
    header: list[str]
    rows: list[list[str]]
    best: frozenset[tuple[int, int]] = frozenset()
    notes: list[str] = field(default_factory=list)
    labels: int = 1
    tied: frozenset[tuple[int, int]] = frozenset()
    groups: list[list[tuple[str, int]]] = field(default_factory=list)
    breaks: frozenset[int] = frozenset()

    @property
    def flat_header(self) -> list[str]:
        """For a format with one row of headings, each column's headings joined."""
        above = [[""] * self.labels + [text for text, span in level for _ in range(span)] for level in self.groups]
        return [", ".join(filter(None, texts)) for texts in zip(*above, self.header, strict=True)]

    def marked(self, row: int, column: int, escape: Callable[[str], str], best: str, tied: str) -> str:
        """A cell as markup. In ``best`` and ``tied``, an @ stands for what is stressed."""
        cell = self.rows[row][column]
        if (row, column) not in self.best and (row, column) not in self.tied:
            return escape(cell)
        beside = getattr(cell, "beside", "")
        stressed = (best if (row, column) in self.best else tied).replace("@", escape(cell.removesuffix(beside)))
        return stressed + " " * beside.startswith(" ") + escape(beside.lstrip())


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
