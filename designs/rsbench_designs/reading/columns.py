"""From a column of raw cells to numbers, dates or text."""

import datetime
import re
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from rsbench import UsageError
from rsbench_designs.reading.names import tidy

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


@dataclass(frozen=True)
class Column:
    """``values`` holds floats for a "number", and otherwise text. Missing values are NaN."""

    name: str
    kind: Literal["number", "date", "text"]
    values: pd.Series


def _cell(value: Any) -> Any:
    """A cell as a float, a date or tidy text, or None if it is missing."""
    if isinstance(value, str):
        text = value.strip() if value.isascii() and "  " not in value else tidy(value).replace("\u2212", "-")
        return None if text.lower() in MISSING else _TRUTH.get(text.lower(), text)
    if value is None or value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return value
    try:
        return None if np.isnan(float(value)) else float(value)
    except (TypeError, ValueError):
        return str(value)


def clean(raw: pd.Series) -> pd.Series:
    if raw.dtype.kind in "fiub":
        return raw.astype(np.float64)
    return pd.Series([_cell(value) for value in raw.tolist()], index=raw.index, dtype=object)


def decimal_mark(columns: dict[str, pd.Series], delimiter: str | None) -> str:
    """The file's decimal mark, from the cells that can be read in only one way."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for name, cells in columns.items():
        for row, cell in cells.head(2000).items():
            if isinstance(cell, str) and ("." in cell or "," in cell):
                readable = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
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
    if "," in doubts and delimiter == ";" and "." not in doubts:
        return ","
    if "," in doubts or (doubts and delimiter == ";"):
        raise UsageError(f"the mark in {doubts.get(',') or doubts['.']} could be decimal or for thousands; {advice}")
    return "."


def _as_number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, float):
        return cell
    if not isinstance(cell, str) or not _NUMBER[decimal].fullmatch(cell):
        return None
    return float(re.sub(r"[ '\u2019]", "", cell.replace("." if decimal == "," else ",", "")).replace(",", "."))


def as_text(name: str, cells: pd.Series) -> Column:
    def text(cell: Any) -> str:
        return f"{cell:.15g}" if isinstance(cell, float) else str(cell)

    return Column(name, "text", cells.map(text, na_action="ignore"))


def classify(name: str, cells: pd.Series, decimal: str) -> Column:
    """Type a cleaned column. One that is mostly numbers must be all numbers."""
    present = cells.dropna()
    if cells.dtype != object:
        numbers = present
    else:
        lookup = {cell: _as_number(cell, decimal) for cell in present.unique()}
        numbers = pd.Series([lookup[cell] for cell in present.tolist()], index=present.index, dtype=np.float64)
    strays = present[numbers.isna()]
    if np.isinf(numbers).any():
        raise UsageError(f"column '{name}' has an infinite value in row {numbers.index[np.isinf(numbers)][0]}")
    if strays.empty:
        return Column(name, "number", numbers.reindex(cells.index))
    if 2 * len(strays) <= len(present):
        more = f" and {len(strays) - 1} more like it" if len(strays) > 1 else ""
        raise UsageError(
            f"column '{name}' is numeric, but row {strays.index[0]} holds '{str(strays.iloc[0])[:60]}'{more}. "
            "Correct or empty that cell, or name the column in the categorical or drop option."
        )
    sample = strays.head(1000).tolist()
    if 2 * sum(not isinstance(cell, str) or bool(_DATE.fullmatch(cell)) for cell in sample) > len(sample):
        return Column(name, "date", cells)
    if 2 * sum(isinstance(cell, str) and bool(_DECORATED.fullmatch(cell)) for cell in sample) > len(sample):
        raise UsageError(
            f"column '{name}' holds numbers with a symbol or another decimal mark, such as '{sample[0]}' in row "
            f"{strays.index[0]}. Save them as plain numbers, or name the column in the categorical or drop option."
        )
    return as_text(name, cells)
