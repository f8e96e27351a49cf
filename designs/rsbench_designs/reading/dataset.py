"""From cells to a data set. Every rule that changes the table leaves a note."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsbench import Dataset, UsageError
from rsbench_designs.folds import components, row_labels
from rsbench_designs.reading.columns import Column, as_text, classify, clean, decimal_mark, logarithm, parse
from rsbench_designs.reading.files import naming, read_cells
from rsbench_designs.reading.labelled import apply_labels
from rsbench_designs.reading.measurements import as_measurement
from rsbench_designs.reading.names import find_column, fold, listed
from rsbench_designs.reading.predictors import blocks_of, encode, levels_of, read_response, why_unused
from rsbench_designs.reading.raw_table import MAX_CELLS, Cells, check_not_sideways
from rsbench_designs.reading.reshaping import joined
from rsbench_designs.reading.totals import summary_rows

_INDEX_NAME = re.compile(r"|unnamed: ?\d+|\.\.\.1|__index_level_\d+__|row\.?names")
# Summary rows are looked for in this many columns.
_SUMMARY_COLUMNS = 200
COMMAS = "Read commas as decimal marks. The decimal option chooses the other."


def raw_columns(cells: Cells) -> Iterable[NDArray[Any]]:
    frame = cells.frame
    if frame.dtypes.nunique() == 1 and frame.dtypes.iloc[0] in (object, np.float64):
        return frame.to_numpy().T
    plain = (isinstance(kind, np.dtype) and kind.kind in "fiub" for kind in frame.dtypes)
    return (
        column.to_numpy(None if is_plain else object)
        for (_, column), is_plain in zip(frame.items(), plain, strict=True)
    )


def _factors(cells: Cells) -> set[str]:
    """The columns that a typed file declares to be categories. Numbers with a few labelled codes are not."""
    return {
        str(name)
        for name, kind in cells.frame.dtypes.items()
        if isinstance(kind, pd.CategoricalDtype) and all(isinstance(level, str) for level in kind.categories)
    }


def _named_columns(cells: Cells, notes: list[str]) -> dict[str, NDArray[Any]]:
    columns: dict[str, NDArray[Any]] = {}
    for position, (name, raw) in enumerate(zip(cells.frame.columns, raw_columns(cells), strict=True)):
        values = clean(raw)
        if _INDEX_NAME.fullmatch(fold(name)):
            if not name and pd.isna(values).all():
                continue
            if (name or not columns) and pd.Index(values).is_unique:
                notes.append("Left out the unnamed row-index column.")
                continue
            name = name or f"column {position + 1}"
            notes.append(f"Column {position + 1} has no name and is not a row index. It is kept as '{name}'.")
        if name in columns:
            raise UsageError(f"two columns are named '{name}'; rename one")
        columns[name] = values
    return columns


def _without_summaries(columns: dict[str, Column], target: str, notes: list[str]) -> dict[str, Column]:
    others = [column for name, column in columns.items() if name != target and np.isfinite(column.numbers).any()]
    values = np.column_stack([column.numbers for column in (columns[target], *others[:_SUMMARY_COLUMNS])])
    summaries = summary_rows(np.where(np.isfinite(values), values, np.nan))
    if not summaries:
        return columns
    rows = columns[target].rows
    for kind in dict.fromkeys(summaries.values()):
        lines = [rows[position] for position in sorted(summaries) if summaries[position] == kind]
        notes.append(f"Left out row {listed(lines)} as a total: it holds the {kind} of other rows.")
    kept = ~np.isin(np.arange(rows.size), list(summaries))
    return {name: column.on(kept) for name, column in columns.items()}


def _two_words(cells: Cells, response: Column) -> list[str]:
    """How the file writes a response of two numbers, in case they are taken for classes: as labels, say, or as TRUE."""
    values, firsts = np.unique(response.numbers, return_index=True)
    if np.count_nonzero(~np.isnan(values)) != 2 or response.name not in cells.frame:
        return []
    raw, labels = cells.frame[response.name].loc[response.rows[firsts[:2]]], cells.labels.get(response.name, {})
    words = (f"{cell:g}" if isinstance(cell, float) else str(cell).strip() for cell in raw.tolist())
    return [labels.get(value, word) for value, word in zip(values, words, strict=False)]


def _rows_to_keep(required: list[Column], notes: list[str]) -> NDArray[np.bool_]:
    missing = {column.name: column.incomplete for column in required}
    kept = ~np.logical_or.reduce(list(missing.values()))
    if not kept.all():
        where = listed(f"{np.count_nonzero(absent)} in '{name}'" for name, absent in missing.items() if absent.any())
        rows = required[0].rows[~kept]
        notes.append(f"Left out {rows.size} of {kept.size} rows for missing values ({where}): rows {listed(rows)}.")
    if not kept.any():
        raise UsageError(f"no row is left. {notes[-1]}")
    return kept


def _groups(X: np.ndarray, group: Column | None, notes: list[str]) -> NDArray[np.int64]:
    labelings = [row_labels(X)]
    if group:
        # A row without a label is a group of its own.
        labels = [k if label is None else fold(label) for k, label in enumerate(group.labels)]
        labelings.append(pd.factorize(np.array(labels, dtype=object))[0])
    groups = components(labelings)
    if groups.max() + 1 < len(X):
        linked = f"one '{group.name}' or equal predictors" if group else "equal predictors"
        notes.append(f"Rows with {linked} share a fold: {len(X)} rows form {groups.max() + 1} groups.")
    return groups


def _assemble(
    response: Column,
    predictors: list[Column],
    group: Column | None,
    blocks: dict[str, list[str]] | None,
    notes: list[str],
    coding: dict[str, Any],
) -> Dataset:
    if sum(1 if c.kind == "number" else len(set(c.labels)) for c in predictors) * response.rows.size > MAX_CELLS:
        raise UsageError(f"with its dummies it has more than the limit of {MAX_CELLS:,} cells")
    encoded = [(column.name, encode(column, notes)) for column in predictors]
    sources = [source for source, dummies in encoded for _ in dummies]
    if not sources:
        raise UsageError(" ".join(("no column is left to predict from.", *notes)))
    if gaps := [f"{c.missing.sum()} in '{c.name}'" for c in predictors if c.kind == "number" and c.missing.any()]:
        notes.append(f"Missing numbers are imputed by the median of each training fold ({listed(gaps)}).")
    X = np.column_stack([values for _, dummies in encoded for values in dummies.values()])
    columns = tuple(name for _, dummies in encoded for name in dummies)
    groups = _groups(X, group, notes)
    own_blocks = blocks_of(sources, blocks) if blocks else None
    levels = {column.name: levels_of(column) for column in predictors if column.kind != "number"}
    coding = {"levels": levels, **coding}
    return Dataset(X, response.numbers, columns, groups, own_blocks, tuple(notes), response.rows, response.name, coding)


def _build(
    cells: Cells,
    target: str,
    group: str | None,
    options: dict[str, list[str]],
    blocks: dict[str, list[str]] | None,
    decimal: str | None,
    codes: Sequence[str | float],
    complete_cases: bool,
) -> Dataset:
    check_not_sideways(list(cells.frame.columns), cells.frame.iloc[:, :1].to_numpy().ravel().tolist(), target)
    apply_labels(cells, target)
    notes = list(cells.notes)
    raw = _named_columns(cells, notes)
    names = list(raw)
    target = names[find_column(target, names, "target")]
    group = None if group is None else names[find_column(group, names, "group")]
    drop, keep, categorical, logged = (
        {names[find_column(name, names, f"{role} option's column")] for name in options.get(role, ())}
        for role in ("drop", "keep", "categorical", "log")
    )
    if target == group or target in drop | categorical:
        raise UsageError(f"the target '{target}' cannot also be the group, dropped or categorical")
    texts = (categorical | _factors(cells) | {group}) - {target}
    rows = cells.frame.index.to_numpy(np.int64)
    unmeasured = drop | texts
    decimal = decimal or decimal_mark(
        {name: raw[name] for name in names if name not in unmeasured}, rows, cells.delimiter
    )
    if decimal == ",":
        notes.append(COMMAS)
    drop.discard(group or "")
    columns = {name: parse(name, raw[name], rows, decimal, codes) for name in names if name not in drop}
    columns = {name: c if name in texts else as_measurement(c, decimal, notes) for name, c in columns.items()}
    columns = _without_summaries(columns, target, notes)

    response, classes = read_response(columns.pop(target), notes)
    words = classes or _two_words(cells, response)
    if classes and target in logged:
        raise UsageError(f"the target '{target}' has two classes, so it has no logarithm")
    answered = _rows_to_keep([response], notes)
    if not answered.all():
        response, columns = response.on(answered), {name: column.on(answered) for name, column in columns.items()}
    labels = columns.pop(group) if group else None

    predictors = []
    for name, column in columns.items():
        column = as_text(column) if name in texts else classify(column)
        if name in keep and column.kind == "date":
            raise UsageError(f"'{name}' holds dates; save them as numbers, or make the column categorical")
        if reason := None if name in keep or name in categorical else why_unused(column):
            notes.append(f"Left out '{name}': {reason}." + " The keep option keeps it." * ("identifier" in reason))
        else:
            predictors.append(column)
    if complete_cases:
        kept = _rows_to_keep([response, *predictors, *([labels] if labels else [])], notes)
        response, predictors, labels = response.on(kept), [c.on(kept) for c in predictors], labels and labels.on(kept)
    units = {c.name: c.unit for c in predictors if c.unit}
    coding: dict[str, Any] = {"missing": list(codes), "decimal": decimal, "units": units}
    coding |= {"logarithms": sorted(logged - {target}), "is_logarithm": target in logged, "classes": list(words)}
    response, *predictors = (logarithm(c) if c.name in logged else c for c in (response, *predictors))
    return replace(_assemble(response, predictors, labels, blocks, notes, coding), classes=classes)


def read_table(
    path: str,
    target: str,
    group: str | None,
    options: dict[str, list[str]],
    blocks: dict[str, list[str]] | None,
    decimal: Literal[".", ","] | None,
    encoding: str | None,
    sheet: str | None,
    header: bool = True,
    codes: Sequence[str | float] = (),
    complete_cases: bool = False,
    *,
    transpose: bool = False,
    response_path: str | None = None,
    identifier: str | None = None,
) -> Dataset:
    """``options`` lists the columns to "drop", to "keep", to "log" and to treat as "categorical".

    ``codes`` mean missing.
    """
    if (response_path is None) != (identifier is None):
        raise UsageError(
            "two files are joined by an identifier: give both --response-file (response_path) and --id (id)"
        )
    with naming(path):
        cells = read_cells(Path(path), identifier or target, encoding, sheet, header, transpose)
    if response_path and identifier:
        with naming(response_path):
            responses = read_cells(Path(response_path), target, encoding, None)
        cells = joined(cells, responses, identifier, target, [*options["keep"], *filter(None, [group])])
    with naming(path):
        return _build(cells, target, group, options, blocks, decimal, codes, complete_cases)
