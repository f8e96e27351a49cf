"""Which columns are predictors, and how text becomes dummies or classes."""

import re
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from rsbench import Array, UsageError
from rsbench_designs.reading.columns import Column, as_text, classify
from rsbench_designs.reading.names import find_column, fold, listed

MAX_LEVELS = 100
EMPTY_LEVEL = "(missing)"
_ID_NAME = re.compile(r"(?i:(.*[\W_])?(id|uuid|identifier)|id[\W_].*|index|row|obs)|.*[a-z](Id|ID)")
_TIME_NAME = re.compile(
    r"(.*[\W_])?(year|yr|quarter|month|week|day|hour|time|period|age|trend)s?([\W_].*)?", re.IGNORECASE
)
_DATE_NAME = re.compile(r"(?i:(.*[\W_])?(date|datum|fecha|dob|timestamp)([\W_].*)?)|.*[a-z]Date")
# A spreadsheet's numbers for the days from 1927 to 2064, which it saves when a cell has lost its date format.
_SERIAL_DAYS = (10_000, 60_000)


def _why_not_text(column: Column) -> str | None:
    labels = column.labels
    present = [label for label, missing in zip(labels, column.missing, strict=True) if not missing]
    distinct = len(set(present))
    if len(set(labels)) == 1:
        return "it is constant"
    many = distinct > MAX_LEVELS or (distinct > 10 and 2 * distinct > len(present))
    return f"with {distinct} different texts it looks like an identifier" if many else None


def why_unused(column: Column) -> str | None:
    if column.missing.all():
        return "it is empty"
    if column.kind == "date":
        return "it holds dates or times"
    if column.kind == "text":
        return _why_not_text(column)
    present = column.numbers[~column.missing]
    if 2 * present.size < column.missing.size:
        return "more than half of it is missing"
    if present.min() == present.max():
        return "it is constant"
    if _DATE_NAME.fullmatch(column.name) and _SERIAL_DAYS[0] <= present.min() <= present.max() <= _SERIAL_DAYS[1]:
        return "it holds dates, as a spreadsheet's day numbers"
    if (present != present.round()).any():
        return None
    if _ID_NAME.fullmatch(column.name) and 2 * np.unique(present).size > present.size:
        return "it is named like an identifier"
    is_time = _TIME_NAME.fullmatch(column.name) or 1500 <= present.min() <= present.max() <= 2200
    if present.size > 10 and (np.diff(present) == 1).all() and not is_time:
        return "it counts the rows, like an identifier"
    return None


def spelling(label: str) -> str:
    """One or two letters in two cases, as in a genotype, are two levels."""
    bare = re.sub(r"(?<=[^\W\d])[.,;]$", "", label)
    return bare.casefold() if len(bare) > 2 else bare


def _levels(column: Column, notes: list[str]) -> list[str]:
    """The column's labels. Those that differ only in letter case or a final stop are merged into the commonest."""
    labels = [EMPTY_LEVEL if label is None else label for label in column.labels]
    commonest: dict[str, str] = {}
    merged = {label: commonest.setdefault(spelling(label), label) for label, _ in Counter(labels).most_common()}
    notes += [f"Read '{label}' in '{column.name}' as '{kept}'." for label, kept in merged.items() if kept != label]
    return [merged[label] for label in labels]


def levels_of(column: Column) -> list[str]:
    """The commonest level, and then the others in the order of their dummies."""
    counts = Counter(_levels(column, []))
    levels = sorted(counts, key=lambda level: (level.casefold(), level))
    reference = max(levels, key=counts.__getitem__)
    return [reference, *(level for level in levels if level != reference)]


def encode(column: Column, notes: list[str]) -> dict[str, Array]:
    if column.kind == "number":
        return {column.name: column.numbers}
    labels = np.array(_levels(column, notes), dtype=object)
    reference, *levels = levels_of(column)
    dummies = "1 dummy" if len(levels) == 1 else f"{len(levels)} dummies"
    doubtful = ", ".join(f"'{label}'" for label in sorted(set(labels[column.incomplete])))
    notes.append(
        f"'{column.name}' became {dummies}, against its commonest level '{reference}'."
        + (f" Its levels include {doubtful}." if doubtful else "")
    )
    return {f"{column.name}={level}": (labels == level).astype(np.float64) for level in levels}


def read_response(column: Column, notes: list[str]) -> tuple[Column, tuple[str, str] | None]:
    """A target of two texts becomes 0 and 1, in the order of the alphabet. Returns those texts too."""
    column = classify(column)
    if column.kind == "number":
        return column, None
    absent = as_text(column).incomplete
    labels = _levels(column.on(~absent), notes)
    classes = sorted(set(labels), key=lambda level: (level.casefold(), level))
    if len(classes) != 2 or column.kind == "date":
        raise UsageError(
            f"the target '{column.name}' must be numeric, but row {column.rows[~absent][0]} holds '{labels[0]}'. Text "
            f"will do with exactly two classes, and it has {len(classes)}: {listed(classes, 5)}"
        )
    numbers = np.full(column.rows.size, np.nan)
    numbers[~absent] = np.array(labels) == classes[1]
    notes.append(f"'{column.name}' has two classes. The slopes are those of the log odds of '{classes[1]}'.")
    return replace(column, numbers=numbers, missing=absent, kind="number"), (classes[0], classes[1])


def blocks_of(sources: list[str], patterns: dict[str, list[str]]) -> tuple[str, ...]:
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
