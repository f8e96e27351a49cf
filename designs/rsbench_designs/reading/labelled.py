"""Files of Stata, SPSS and SAS, whose numbers may carry labels."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench_designs.reading.names import tidy
from rsbench_designs.reading.raw_table import MAX_CELLS, Cells, from_frame

_NUMERAL = re.compile(r"-?\d+(?:\.\d+)?")
_SHOWN = 4


def read_labelled(raw: bytes, kind: str) -> Cells:
    """``kind`` is pyreadstat's name for the format."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        path.write_bytes(raw)
        width = read(str(path), metadataonly=True)[1].number_columns or 1
        # The file may be compressed, so one row past the limit is the most that is unpacked.
        frame, about = read(str(path), row_limit=MAX_CELLS // width + 1)
    cells = from_frame(frame)
    cells.labels = {tidy(name): labels for name, labels in about.variable_value_labels.items()}
    return cells


def _repeats_its_number(code: Any, label: str) -> bool:
    """As in "12" or "12 years", but not in "1. North", which only numbers a list."""
    is_listed = re.match(r"\W*\d+\s*[.:)\]=-]\s*[^\W\d]", label)
    return not is_listed and any(float(numeral) == code for numeral in _NUMERAL.findall(label))


def are_categories(values: pd.Series, labels: Mapping[Any, str]) -> bool:
    """A measurement has labels on only some of its numbers, or labels that say those numbers again."""
    codes = values.dropna().unique().tolist()
    if not all(code in labels for code in codes):
        return False
    return 2 * sum(_repeats_its_number(code, labels[code]) for code in codes) <= len(codes)


def in_words(values: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Numbers that share a label become one level."""
    return values.map(lambda code: labels.get(code, code), na_action="ignore").astype(object).astype("category")


def apply_labels(cells: Cells, target: str) -> None:
    """Turn the labelled categories into words. The target and the measurements keep their numbers."""
    for name, labels in cells.labels.items():
        values = cells.frame[name]
        if name.casefold() != tidy(target).casefold() and are_categories(values, labels):
            cells.frame[name] = in_words(values, labels)
            continue
        present = set(values.tolist())
        words = [f"{code} is '{label}'" for code, label in labels.items() if code in present]
        if 0 < len(words) <= _SHOWN and pd.api.types.is_numeric_dtype(values):
            cells.notes.append(f"Read '{name}' as numbers, though the file labels some: {', '.join(words)}.")
