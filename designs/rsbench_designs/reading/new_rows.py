"""Reading new rows as a training table was read: with its levels, its dummies and its codes for missing values."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsbench import Array, Dataset, UsageError
from rsbench_designs.reading.columns import Column, classify, clean, decimal_mark, logarithm, parse
from rsbench_designs.reading.dataset import COMMAS, raw_columns
from rsbench_designs.reading.files import naming, read_cells
from rsbench_designs.reading.labelled import in_words
from rsbench_designs.reading.measurements import as_measurement
from rsbench_designs.reading.names import fold, listed
from rsbench_designs.reading.predictors import EMPTY_LEVEL, spelling
from rsbench_designs.reading.raw_table import Cells, from_frame, names_target


def _sources(columns: Sequence[str], coding: Mapping[str, Any]) -> list[tuple[str, str | None]]:
    """For each column of a model, the table's column that it is made from, and the level that it stands for."""
    made = {f"{name}={level}": (name, level) for name, known in coding["levels"].items() for level in known[1:]}
    made |= {f"log({name})": (name, None) for name in coding.get("logarithms", ())}
    return [made.get(column, (column, None)) for column in columns]


def _positions(cells: Cells, names: list[str]) -> dict[str, int]:
    """By exact name, or else in any letter case."""
    exact: dict[str, list[int]] = {}
    folded: dict[str, list[int]] = {}
    for position, name in enumerate(cells.frame.columns):
        exact.setdefault(name, []).append(position)
        folded.setdefault(fold(name), []).append(position)
    matches = {name: exact.get(name) or folded.get(fold(name), []) for name in names}
    if lacking := [name for name, columns in matches.items() if not columns]:
        is_sideways = names_target(cells.frame.iloc[:, 0].tolist(), lacking[0]) if cells.frame.size else False
        hint = " They seem to be its rows, so use --transpose." if is_sideways else ""
        raise UsageError(f"the model needs columns that the new rows lack: {listed(map(repr, lacking))}.{hint}")
    if doubled := [name for name, columns in matches.items() if len(columns) > 1]:
        raise UsageError(f"two columns are named '{doubled[0]}'; rename one")
    return {name: columns[0] for name, columns in matches.items()}


def _numbers(column: Column, coding: Mapping[str, Any], decimal: str, notes: list[str]) -> Array:
    column = as_measurement(column, decimal, notes, coding.get("units", {}).get(column.name, ""))
    is_word = np.isnan(column.numbers) & ~column.missing
    if is_word.any():
        row, word = column.rows[is_word][0], str(column.cells[is_word][0])[:60]
        raise UsageError(f"column '{column.name}' held numbers in training, but row {row} holds '{word}'")
    return (logarithm(classify(column)) if column.name in coding.get("logarithms", ()) else classify(column)).numbers


def _known_levels(column: Column, levels: list[str]) -> list[str | None]:
    """Each cell's level in training. A missing cell has None, unless missing cells had a level of their own."""
    known: dict[str | float, str] = {spelling(level): level for level in levels}
    # One file may hold as 1.0 what another holds as 1.
    as_numbers = parse(column.name, np.array(levels, object), np.arange(len(levels)), ".", ()).numbers
    known |= {number: level for number, level in zip(as_numbers.tolist(), levels, strict=True) if number == number}
    recoded = []
    for label, number, is_missing, row in zip(column.labels, column.numbers, column.missing, column.rows, strict=True):
        level = known.get(spelling(label or EMPTY_LEVEL), known.get(number))
        if level is None and not is_missing:
            raise UsageError(
                f"row {row} has the level '{label}' in column '{column.name}', which the model has not seen. "
                f"It knows {listed(map(repr, levels))}."
            )
        recoded.append(level)
    return recoded


def _recode(cells: Cells, coding: Mapping[str, Any], columns: Sequence[str], decimal: str | None) -> Dataset:
    sources = _sources(columns, coding)
    positions = _positions(cells, list(dict.fromkeys(name for name, _ in sources)))
    frame = cells.frame.iloc[:, list(positions.values())].copy()
    for name, heading in zip(positions, frame.columns, strict=True):
        labels = cells.labels.get(heading, {})
        if {spelling(word) for word in labels.values()} & set(map(spelling, coding["levels"].get(name, ()))):
            frame[heading] = in_words(frame[heading], labels)
    rows = frame.index.to_numpy(np.int64)
    raw = dict(zip(positions, map(clean, raw_columns(Cells(frame))), strict=True))
    measured = {name: values for name, values in raw.items() if name not in coding["levels"]}
    notes, decimal = list(cells.notes), decimal or decimal_mark(measured, rows, cells.delimiter, coding.get("decimal"))
    notes += [COMMAS] * (decimal == "," and cells.delimiter is not None)
    parsed = {name: parse(name, values, rows, decimal, coding["missing"]) for name, values in raw.items()}
    levels = {name: _known_levels(parsed[name], coding["levels"][name]) for name in raw if name not in measured}
    X = np.empty((rows.size, len(columns)))
    for j, (name, level) in enumerate(sources):
        X[:, j] = (
            [np.nan if name_of_level is None else name_of_level == level for name_of_level in levels[name]]
            if level
            else _numbers(parsed[name], coding, decimal, notes)
        )
    return Dataset(X, np.full(rows.size, np.nan), tuple(columns), notes=tuple(notes), lines=rows)


def read_new_rows(
    source: str | PathLike[str] | pd.DataFrame,
    coding: Mapping[str, Any],
    columns: Sequence[str],
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header: bool = True,
    transpose: bool = False,
) -> Dataset:
    """These ``columns`` of a model, with NaN for each missing value. The response is all NaN."""
    if isinstance(source, pd.DataFrame):
        return _recode(from_frame(source), coding, columns, decimal)
    with naming(source):
        first = next((name for name, _ in _sources(columns, coding)), "")
        return _recode(read_cells(Path(source), first, encoding, sheet, header, transpose), coding, columns, decimal)
