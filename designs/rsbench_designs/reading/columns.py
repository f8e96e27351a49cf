"""From a column of raw cells to numbers, dates or text."""

import datetime
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsbench import Array, UsageError
from rsbench_designs.reading.names import fold, tidy

MISSING = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", ".", "?", "-", "\u2013", "\u2014"})
_TRUTH = {"true": 1.0, "false": 0.0}
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?([-/.])\d\d?\2(\d{4}|\d\d)|\d{4}-\d\d"
    rf"|\d\d?[- ]{_MONTH},?[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    r"([,T ] ?\d\d?[:.]\d\d.*)?|\d\d?:\d\d(:\d\d)?( ?[ap]m)?",
    re.IGNORECASE,
)


def _number_pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} '\u2019]\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_DECORATED = re.compile(r"[($\u20ac\u00a3\u00a5+-]* ?\d[\d.,]* ?[%$\u20ac\u00a3\u00a5)-]*")
_CURRENCY = r"[$\u20a0-\u20bf\u00a3\u00a5]"
# Accountants put a negative amount in brackets. A unit is a sign, or one or two short words, as in km/h and sq ft.
MEASUREMENT = re.compile(
    rf"(?P<limit>[<>\u2264\u2265]=?)? ?(?:\+|(?P<minus>-|\((?=.*\)$)))? ?(?P<currency>[A-Z]{{0,2}}{_CURRENCY})? ?"
    r"(?P<number>-?[\d.,]++(?:[ '\u2019]\d{3}[\d.,]*+)*(?:[eE][+-]?\d+)?) ?"
    rf"(?P<unit>[%\u2030]|{_CURRENCY}|\u00b0\w?|[^\W\d]{{1,12}}[23]?(?:[/ ][^\W\d]{{1,12}}[23]?)?\.?)?\)?"
)
_CENSORED = re.compile(r"[<>\u2264\u2265]=? ?[+-]?[\d.,]+")
_PLAIN = re.compile(r"[0-9eE.+\n-]*")
_DASHES = frozenset("-\u2013\u2014")


@dataclass(frozen=True, eq=False)
class Column:
    """
    Attributes
    ----------
    cells : each a float, a date, tidy text, or None where it is empty
    numbers : the cells that are numbers, and NaN for the rest
    missing : whether each cell is empty, or holds a word or code for a missing value
    rows : their numbers in the file
    kind : set by ``classify``
    unit : the one that its cells are written with
    """

    name: str
    cells: NDArray[Any]
    numbers: Array
    missing: NDArray[np.bool_]
    rows: NDArray[np.int64]
    kind: Literal["number", "date", "text"] = "text"
    unit: str = ""

    def on(self, kept: NDArray[np.bool_]) -> "Column":
        return replace(self, **{name: getattr(self, name)[kept] for name in ("cells", "numbers", "missing", "rows")})

    @property
    def labels(self) -> list[str | None]:
        """The cells as text. Among text, a word such as NA may be a level, so it is kept as it is written."""
        return [
            None if cell is None or cell != cell else f"{cell:.15g}" if isinstance(cell, float) else str(cell)
            for cell in self.cells.tolist()
        ]

    @property
    def incomplete(self) -> NDArray[np.bool_]:
        """The rows that listwise deletion takes. Among text, a dash is as likely to be a minus."""
        if self.kind != "text":
            return self.missing
        return self.missing & np.array([cell not in _DASHES for cell in self.cells.tolist()], bool)


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        text = value.strip() if value.isascii() and "  " not in value else tidy(value).replace("\u2212", "-")
        return _TRUTH.get(text.lower(), text) if text else None
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return value
    try:
        return None if np.isnan(float(value)) else float(value)
    except (TypeError, ValueError):
        return str(value)


def _is_plain(cells: list[Any]) -> bool:
    """Whether all are text with only the characters of a number, which is the usual case and quick to test."""
    try:
        return bool(_PLAIN.fullmatch("\n".join(cells))) and all(cells)
    except TypeError:
        return False


def clean(raw: NDArray[Any]) -> NDArray[Any]:
    if raw.dtype.kind in "fiub":
        return raw.astype(np.float64)
    cells = raw.tolist()
    return raw if _is_plain(cells) else np.fromiter(map(_cell, cells), object, len(cells))


def _possible_marks(cell: str) -> list[str]:
    """The decimal marks under which a cell is a number. Dollars and pounds are written with a point."""
    match = MEASUREMENT.fullmatch(cell)
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(match["number"] if match else cell)]
    return marks[:1] if match and match["currency"] in ("$", "\u00a3") else marks


def decimal_mark(
    columns: dict[str, NDArray[Any]], rows: NDArray[np.int64], delimiter: str | None, trained: str | None = None
) -> str:
    """The file's decimal mark, from the cells that can be read in only one way, or else the ``trained`` one."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for name, cells in columns.items():
        for row, cell in zip(rows, cells[:2000] if cells.dtype == object else (), strict=False):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                readable = _possible_marks(cell)
                if len(readable) == 1:
                    proofs.setdefault(readable[0], f"'{cell}' (column '{name}', row {row})")
                    break
                if readable:
                    doubts.setdefault("," if "," in cell else ".", f"'{cell}' (column '{name}', row {row})")
    advice = "say which with the decimal option"
    if len(proofs) == 2:
        raise UsageError(f"it has both decimal points, as in {proofs['.']}, and commas, as in {proofs[',']}; mend one")
    if proofs:
        return next(iter(proofs))
    # Semicolons speak against a point, so then the training file does not settle it.
    if trained and (trained == "," or delimiter != ";"):
        return trained
    if "," in doubts and delimiter == ";" and "." not in doubts:
        return ","
    if "," in doubts or (doubts and delimiter == ";"):
        raise UsageError(f"the mark in {doubts.get(',') or doubts['.']} could be decimal or for thousands; {advice}")
    return "."


def as_number(cell: Any, decimal: str) -> float:
    if isinstance(cell, float):
        return cell
    if not isinstance(cell, str) or not _NUMBER[decimal].fullmatch(cell):
        return np.nan
    return float(re.sub(r"[ '\u2019]", "", cell.replace("." if decimal == "," else ",", "")).replace(",", "."))


def _numbers(cells: NDArray[Any], decimal: str) -> Array:
    if cells.dtype != object:
        return cells
    if decimal == "." and _is_plain(cells.tolist()):
        with suppress(ValueError):
            return cells.astype(np.float64)
    lookup = {cell: as_number(cell, decimal) for cell in set(cells.tolist())}
    return np.array([lookup[cell] for cell in cells.tolist()], dtype=np.float64)


def parse(
    name: str, cells: NDArray[Any], rows: NDArray[np.int64], decimal: str, codes: Sequence[str | float]
) -> Column:
    """``codes`` are the user's own for a missing value, each a number or a word."""
    numbers = _numbers(cells, decimal)
    missing = np.isnan(numbers)
    words = MISSING | {fold(str(code)) for code in codes}
    if cells.dtype == object:
        missing[missing] = [cell is None or str(cell).casefold() in words for cell in cells[missing]]
    if codes:
        missing |= np.isin(numbers, [as_number(_cell(code), ".") for code in codes])
    return Column(name, cells, np.where(missing, np.nan, numbers), missing, rows)


def as_text(column: Column) -> Column:
    return replace(column, kind="text")


def classify(column: Column) -> Column:
    """Type a column. One that is a measurement must be all numbers."""
    name = column.name
    is_stray = np.isnan(column.numbers) & ~column.missing
    if (infinite := np.isinf(column.numbers)).any():
        raise UsageError(f"column '{name}' has an infinite value in row {column.rows[infinite][0]}")
    if not is_stray.any():
        return replace(column, kind="number")
    strays, rows = column.cells[is_stray].tolist(), column.rows[is_stray]
    numbers = column.numbers[~np.isnan(column.numbers)]
    # However many cells hold a word or a limit, the other cells' variety shows a measurement.
    censored = numbers.size and any(_CENSORED.fullmatch(str(cell)) for cell in set(strays))
    if len(strays) <= numbers.size or censored or len(set(strays)) <= 5 <= np.unique(numbers).size:
        more = f" and {len(strays) - 1} more like it" if len(strays) > 1 else ""
        raise UsageError(
            f"column '{name}' is numeric, but row {rows[0]} holds '{str(strays[0])[:60]}'{more}. Correct that cell, "
            "name its text in the missing option, or name the column in the categorical or drop option."
        )
    sample = strays[:1000]
    if 2 * sum(not isinstance(cell, str) or bool(_DATE.fullmatch(cell)) for cell in sample) > len(sample):
        return replace(column, kind="date")
    if 2 * sum(isinstance(cell, str) and bool(_DECORATED.fullmatch(cell)) for cell in sample) > len(sample):
        raise UsageError(
            f"column '{name}' holds numbers with a symbol or another decimal mark, such as '{sample[0]}' in row "
            f"{rows[0]}. Save them as plain numbers, or name the column in the categorical or drop option."
        )
    return as_text(column)


def logarithm(column: Column) -> Column:
    if column.kind != "number":
        raise UsageError(f"column '{column.name}' does not hold numbers, so it has no logarithm")
    if (low := column.numbers <= 0).any():
        cell = f"{column.numbers[low][0]:g} in row {column.rows[low][0]}"
        raise UsageError(f"column '{column.name}' has {cell}, and a logarithm needs numbers above zero")
    return replace(column, name=f"log({column.name})", numbers=np.log(column.numbers))
