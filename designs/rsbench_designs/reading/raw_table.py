"""A table of raw cells, and making one from rows: finding the header, and checking the rows against it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rsbench import UsageError
from rsbench_designs.reading.headers import Row, texts, whole_header
from rsbench_designs.reading.names import fold, tidy

MAX_BYTES = 200_000_000
MAX_CELLS = 20_000_000
# How far down the header is looked for.
PREAMBLE = 50
NO_HEADER = "If the file has no header, use --no-header (header = false), which names the columns V1, V2 and so on."


@dataclass
class Cells:
    """``frame`` is indexed by the file's row numbers. ``delimiter`` is set for a text file.

    ``labels`` has, for some columns, the words that the file gives to their numbers.
    """

    frame: pd.DataFrame
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise UsageError(f"it has more than the limit of {MAX_CELLS:,} cells")


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise UsageError(f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB")


def check_text(cells: Iterable[Any]) -> None:
    """For the formats that store a repeated text once."""
    check_bytes(sum(len(cell) for cell in cells if isinstance(cell, str)))


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def looks_numeric(cells: Sequence[Any]) -> bool:
    """Whether most of the cells that are filled in are numbers."""
    filled = [str(cell).strip() for cell in cells if not is_blank(cell)]
    return 2 * sum(bool(re.fullmatch(r"[+-]?[\d.,]+(e[+-]?\d+)?", cell, re.IGNORECASE)) for cell in filled) > len(
        filled
    )


def names_target(cells: Sequence[Any], target: str) -> bool:
    wanted = fold(target)
    return any(fold(str(cell)) == wanted for cell in cells)


def check_not_sideways(names: Sequence[Any], first_column: Sequence[Any], target: str) -> None:
    if not names_target(names, target) and not looks_numeric([target]) and names_target(first_column, target):
        raise UsageError(
            f"the target '{target}' is a row, and not a column. If the samples are the columns, use --transpose "
            "(transpose = true)."
        )


def find_header(rows: Sequence[Row], target: str) -> int:
    """The first full-width row that names the target, or else the first full-width row."""
    widths = [sum(not is_blank(cell) for cell in row) for _, row in rows[: 4 * PREAMBLE]]
    usual = sorted(widths)[len(widths) // 2]
    wide = [k for k, width in enumerate(widths[:PREAMBLE]) if width >= min(usual, max(2, 0.6 * usual))]
    # A number may stand in any row, so it says nothing of where the header is.
    naming = (k for k in wide if not looks_numeric([target]) and names_target(rows[k][1], target))
    start = next(naming, wide[0] if wide else 0)
    # In a table whose samples are columns, the target's row is one of many that begin with a name.
    if wide and names_target(rows[start][1][:1], target) and looks_numeric(rows[start][1][1:]):
        return start if looks_numeric([row[0] for _, row in rows[start + 1 : start + PREAMBLE]]) else wide[0]
    return start


def _has_row_names(names: list[str], body: Sequence[Row], could_be_split: bool) -> bool:
    """R's write.table leaves the row names' header out. A decimal comma in one column looks the same."""
    if not all(len(row) > len(names) for _, row in body) or all(is_blank(row[len(names)]) for _, row in body):
        return False
    firsts = [str(row[0]).strip() for _, row in body]
    if len(set(firsts)) < len(firsts):
        return False
    if not could_be_split or not looks_numeric(firsts):
        return True
    return all(first.isdecimal() for first in firsts) and sorted(firsts, key=int) == firsts


def _header(rows: Sequence[Row], target: str, header: bool, notes: list[str]) -> tuple[list[str], Sequence[Row]]:
    start = find_header(rows, target if header else "0")
    if not header:
        notes += [f"Skipped the lines above row {rows[start][0]}."] * bool(start)
        width = max(len(row) for _, row in rows[start : start + PREAMBLE])
        return [f"V{k + 1}" for k in range(width)], rows[start:]
    names = texts(rows[start][1])
    counted = [name for name in names if name] in ([str(k + first) for k in range(len(names))] for first in (0, 1))
    if looks_numeric(names) and not counted and (looks_numeric([target]) or not names_target(names, target)):
        check_not_sideways(names, [row[0] for _, row in rows], target)
        raise UsageError(f"row {rows[start][0]} holds numbers, and no column is named '{target}'. {NO_HEADER}")
    return whole_header(rows, start, target, notes)


def tabulate(
    rows: Sequence[Row], target: str, header: bool, notes: list[str], delimiter: str | None = None, quoted: bool = False
) -> Cells:
    """``quoted`` says that each row of a text file begins with a quoted cell."""
    if len(rows) < 2:
        raise UsageError("it has no rows of data")
    names, body = _header(rows, target, header, notes)
    if not body:
        raise UsageError("it has no rows of data")
    while delimiter and not names[-1]:
        names.pop()
    if _has_row_names(names, body, could_be_split=delimiter == "," and not quoted):
        names.insert(0, "")
    for number, row in body:
        if not all(map(is_blank, row[len(names) :])):
            raise UsageError(
                f"row {number} has {len(row)} cells, but the header names {len(names)}; "
                "look for an unquoted delimiter, a decimal comma or a column without a name"
            )
    needed = max((k + 1 for k, name in enumerate(names) if name), default=0)
    if short := [number for number, row in body if len(row) < needed]:
        notes.append(
            f"{len(short)} rows end early, the first of them row {short[0]}. Their last cells count as missing."
        )
    check_cells(len(names) * len(body))
    padded = [[*row[: len(names)], *[None] * (len(names) - len(row))] for _, row in body]
    return Cells(pd.DataFrame(padded, [number for number, _ in body], names, dtype=object), delimiter, notes)


def _shared(column: pd.Series) -> list[Any]:
    """Its cells, without a copy of a category's text for each."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return column.tolist()
    levels = [*column.cat.categories, None]
    return [levels[code] for code in column.cat.codes.tolist()]


def from_frame(frame: pd.DataFrame, notes: list[str] | None = None) -> Cells:
    """A typed table, with its rows numbered from 1."""
    check_cells(frame.size)
    check_text(cell for _, column in frame.select_dtypes(exclude="number").items() for cell in _shared(column))
    names = [tidy(str(name)) for name in frame.columns]
    return Cells(frame.set_axis(names, axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1)), None, notes or [])
