"""From typed columns to a data set. Every rule that changes the table leaves a note."""

import re
from collections import Counter
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from rsbench import Array, Dataset, UsageError
from rsbench_designs.folds import components, row_labels
from rsbench_designs.reading.cells import MAX_CELLS, Cells, read_cells
from rsbench_designs.reading.columns import Column, as_text, classify, clean, decimal_mark
from rsbench_designs.reading.names import find_column, fold

MAX_LEVELS = 100
_INDEX_NAME = re.compile(r"|unnamed: ?\d+|\.\.\.1|__index_level_\d+__|row\.?names")
_ID_NAME = re.compile(r"(?i:(.*[\W_])?(id|uuid|identifier)|id[\W_].*|index|row|obs)|.*[a-z](Id|ID)")


def _named_columns(cells: Cells, notes: list[str]) -> dict[str, pd.Series]:
    columns: dict[str, pd.Series] = {}
    for position, name in enumerate(cells.frame.columns):
        values = clean(cells.frame.iloc[:, position])
        if values.isna().all() and not name:
            continue
        if _INDEX_NAME.fullmatch(fold(name)):
            if (name or not columns) and values.is_unique:
                notes.append("Left out the unnamed row-index column.")
                continue
            name = name or f"column {position + 1}"
            notes.append(f"Column {position + 1} has no name and is not a row index. It is kept as '{name}'.")
        if name in columns:
            raise UsageError(f"two columns are named '{name}'; rename one")
        columns[name] = values
    return columns


def _why_unused(column: Column) -> str | None:
    present = column.values.dropna()
    distinct = present.nunique()
    if present.empty:
        return "it is empty"
    if column.kind == "date":
        return "it holds dates or times"
    if 2 * len(present) < len(column.values):
        return "more than half of it is missing"
    if distinct == 1:
        return "it is constant"
    if column.kind == "text":
        many = distinct > MAX_LEVELS or (distinct > 10 and 2 * distinct > len(present))
        return f"with {distinct} different texts it looks like an identifier" if many else None
    whole = bool((present == present.round()).all())
    if whole and distinct == len(present) > 10 and (present.diff().iloc[1:] == 1).all():
        return "it counts the rows, like an identifier"
    if whole and _ID_NAME.fullmatch(column.name) and 2 * distinct > len(present):
        return "it is named like an identifier"
    return None


def _levels(column: Column, notes: list[str]) -> pd.Series:
    """The column's labels, with spellings that differ only in letter case merged into the commonest."""
    spellings: dict[str, str] = {}
    for label, _ in Counter(column.values).most_common():
        kept = spellings.setdefault(label.casefold(), label)
        # One letter in two cases, as in a genotype, is two levels.
        if kept != label and len(label) > 2:
            notes.append(f"Read '{label}' in '{column.name}' as '{kept}'.")
    return column.values.map(lambda label: spellings[label.casefold()] if len(label) > 2 else label)


def _encode(column: Column, notes: list[str]) -> dict[str, Array]:
    if column.kind == "number":
        return {column.name: column.values.to_numpy(np.float64)}
    labels = _levels(column, notes)
    counts = labels.value_counts()
    levels = sorted(counts.index, key=lambda level: (level.casefold(), level))
    reference = max(levels, key=lambda level: counts[level])
    notes.append(f"'{column.name}' became {len(levels) - 1} dummies, against its commonest level '{reference}'.")
    return {f"{column.name}={level}": (labels == level).to_numpy(np.float64) for level in levels if level != reference}


def _blocks(sources: list[str], patterns: dict[str, list[str]]) -> tuple[str, ...]:
    """Each column's block. A column that no pattern matches forms a block with its own dummies."""
    blocks: dict[str, str] = {}
    for block, members in patterns.items():
        for pattern in members:
            matched = [
                name for name in sources if fnmatchcase(fold(name), fold(pattern)) or fold(name) == fold(pattern)
            ]
            for name in matched or [sources[find_column(pattern, sources, "block member")]]:
                if blocks.setdefault(name, block) != block:
                    raise UsageError(f"column '{name}' is in both block '{blocks[name]}' and block '{block}'")
    return tuple(blocks.get(name, name) for name in sources)


def _build(
    cells: Cells,
    target: str,
    group: str | None,
    options: dict[str, list[str]],
    blocks: dict[str, list[str]] | None,
    decimal: str | None,
) -> Dataset:
    notes = list(cells.notes)
    raw = _named_columns(cells, notes)
    names = list(raw)
    target = names[find_column(target, names, "target")]
    group = None if group is None else names[find_column(group, names, "group")]
    drop, keep, categorical = (
        {names[find_column(name, names, f"{role} option's column")] for name in options[role]}
        for role in ("drop", "keep", "categorical")
    )
    if target == group or target in drop | categorical:
        raise UsageError(f"the target '{target}' cannot also be the group, dropped or categorical")
    measured = {name: raw[name] for name in names if name not in drop | categorical and name != group}
    decimal = decimal or decimal_mark(measured, cells.delimiter)
    if decimal == ",":
        notes.append("Read commas as decimal marks.")
    response = classify(target, raw[target], decimal)
    if response.kind != "number":
        first = response.values.dropna()
        raise UsageError(f"the target '{target}' must be numeric, but row {first.index[0]} holds '{first.iloc[0]}'")

    predictors = []
    for name in names:
        if name in drop or name in (target, group):
            continue
        column = as_text(name, raw[name]) if name in categorical else classify(name, raw[name], decimal)
        if name in keep and column.kind == "date":
            raise UsageError(f"'{name}' holds dates; save them as numbers, or make the column categorical")
        reason = None if name in keep | categorical else _why_unused(column)
        if reason:
            notes.append(f"Left out '{name}': {reason}.")
        else:
            predictors.append(column)
    labels = [] if group is None else [as_text(group, raw[group])]

    missing = pd.DataFrame({column.name: column.values.isna() for column in (response, *predictors, *labels)})
    complete = ~missing.any(axis=1)
    if not complete.all():
        where = ", ".join(f"{count} in '{name}'" for name, count in missing.sum().items() if count)
        rows = [str(row) for row in complete.index[~complete]]
        listed = ", ".join(rows[:10]) + (", ..." if len(rows) > 10 else "")
        notes.append(f"Left out {len(rows)} of {len(complete)} rows for missing values ({where}): rows {listed}.")
    if not complete.any():
        raise UsageError(" ".join(("no row is complete.", *notes[-1:])))
    if sum(1 if c.kind == "number" else c.values.nunique() for c in predictors) * len(complete) > MAX_CELLS:
        raise UsageError(f"with its dummies it has more than the limit of {MAX_CELLS:,} cells")
    encoded = [(c.name, _encode(Column(c.name, c.kind, c.values[complete]), notes)) for c in predictors]
    sources = [source for source, dummies in encoded for _ in dummies]
    if not sources:
        raise UsageError(" ".join(("no column is left to predict from.", *notes)))
    X = np.column_stack([values for _, dummies in encoded for values in dummies.values()])
    groups = components([row_labels(X), *(pd.factorize(c.values[complete].map(fold))[0] for c in labels)])
    if groups.max() + 1 < len(X):
        linked = f"one '{group}' or equal predictors" if group else "equal predictors"
        notes.append(f"Rows with {linked} share a fold: {len(X)} rows form {groups.max() + 1} groups.")
    columns = tuple(name for _, dummies in encoded for name in dummies)
    y = response.values[complete].to_numpy(np.float64)
    return Dataset(X, y, columns, groups, _blocks(sources, blocks) if blocks else None, tuple(notes))


def read_table(
    path: str,
    target: str,
    group: str | None,
    options: dict[str, list[str]],
    blocks: dict[str, list[str]] | None,
    decimal: Literal[".", ","] | None,
    encoding: str | None,
    sheet: str | None,
) -> Dataset:
    """``options`` lists the columns to "drop", to "keep" and to treat as "categorical"."""
    try:
        return _build(read_cells(Path(path), target, encoding, sheet), target, group, options, blocks, decimal)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
