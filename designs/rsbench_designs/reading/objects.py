"""One table from the vectors, matrices, data frames and lists that an R or MATLAB file holds."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rsbench import UsageError, suggest
from rsbench_designs.reading.names import fold
from rsbench_designs.reading.raw_table import Cells, check_cells, from_frame, names_target

Parts = dict[str, pd.DataFrame]
_RESPONSES = ("y", "response", "responses")


def as_frame(name: str, value: Any) -> pd.DataFrame | None:
    """A vector takes the object's name. Columns without names are numbered after it, as in x1 and x2."""
    if isinstance(value, pd.DataFrame) and not isinstance(value.columns, pd.RangeIndex):
        return value
    if sparse.issparse(value):
        check_cells(value.shape[0] * value.shape[1])
        value = value.toarray()
    if getattr(value, "ndim", 0) not in (1, 2) or getattr(getattr(value, "dtype", None), "names", None):
        return None
    frame = pd.DataFrame(value.to_pandas() if hasattr(value, "to_pandas") else value)
    if isinstance(frame.columns, pd.RangeIndex):
        frame.columns = [name] if frame.shape[1] == 1 else [f"{name}{j + 1}" for j in range(frame.shape[1])]
    return frame


def _parts(objects: Mapping[Any, Any], within: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    for name, value in objects.items():
        if isinstance(value, Mapping):
            yield from _parts(value, f"{within}{name}$")
        elif (frame := as_frame(str(name), value)) is not None and frame.size > 1:
            yield f"{within}{name}", frame


def _short(name: str) -> str:
    return fold(name.rpartition("$")[2])


def _listed(parts: Parts) -> str:
    return ", ".join(f"'{name}' ({len(frame)} by {frame.shape[1]})" for name, frame in list(parts.items())[:10])


def _chosen(parts: Parts, sheet: str) -> str:
    names = [sheet] if sheet in parts else [name for name in parts if _short(name) == fold(sheet)]
    if len(names) != 1:
        raise UsageError(f"it has no data frame '{sheet}'. {suggest(sheet, parts)}")
    return names[0]


def _holder(parts: Parts, target: str, beside: str | None) -> str | None:
    """The object that has the target. Of several, only those as long as ``beside`` count."""
    having = [name for name, frame in parts.items() if names_target(frame.columns, target)]
    if beside in having:
        return beside
    if beside and len(having) > 1:
        having = [name for name in having if len(parts[name]) == len(parts[beside])]
    if len(having) > 1:
        raise UsageError(f"the data frames {having} all have a column '{target}'; choose one with the sheet option")
    return having[0] if having else None


def _predictors(parts: Parts, holder: str) -> list[str]:
    """The objects to predict from, where the user has named none."""
    predictors = parts[holder]
    others = {name: frame for name, frame in parts.items() if len(frame) == len(predictors)}
    others = {name: frame for name, frame in others.items() if name != holder and name.count("$") == holder.count("$")}
    tables = {name: frame for name, frame in others.items() if frame.shape[1] > 1}
    called_x = [name for name in tables if _short(name) == "x"]
    if predictors.shape[1] == 1 or _short(holder) in _RESPONSES:
        if len(called_x) == 1 or len(tables) == 1:
            return called_x or list(tables)
        if not tables and predictors.shape[1] == 1:
            return _vectors(parts, holder, list(others))
    apart = {name: frame for name, frame in tables.items() if not set(frame.columns) & set(predictors.columns)}
    if apart and _short(holder) != "x":
        choices = _listed(apart | ({holder: predictors} if predictors.shape[1] > 1 else {}))
        raise UsageError(f"the predictors could be any of {choices}; choose one with the sheet option")
    return [holder]


def _vectors(parts: Parts, holder: str, vectors: list[str]) -> list[str]:
    sideways = [name for name, frame in parts.items() if frame.shape[1] == len(parts[holder]) > 1]
    if sideways:
        raise UsageError(
            f"'{sideways[0]}' has a column, and not a row, for each value of '{holder}'. "
            "Read it with --transpose (transpose = true)."
        )
    if not vectors:
        raise UsageError(f"no other object is as long as '{holder}'. It holds {_listed(parts)}.")
    return vectors


def _has_row_names(frame: pd.DataFrame) -> bool:
    return not pd.api.types.is_numeric_dtype(frame.index) and frame.index.is_unique


def _side_by_side(parts: Parts, notes: list[str]) -> pd.DataFrame:
    first, *rest = parts.values()
    if any(len(frame) != len(first) for frame in rest):
        raise UsageError(f"these differ in their numbers of rows: {_listed(parts)}")
    for k, frame in enumerate(rest):
        if _has_row_names(frame) and set(frame.index) == set(first.index) and not frame.index.equals(first.index):
            notes.append("Matched their rows by name, since their orders differ.")
            rest[k] = frame.loc[first.index]
    return pd.concat([first, *(frame.set_axis(first.index) for frame in rest)], axis=1)


def _with_row_names(frame: pd.DataFrame) -> pd.DataFrame:
    """They go in a first column without a name, as in a CSV file from R."""
    if not _has_row_names(frame):
        return frame
    return pd.concat([frame.index.to_series(name=""), frame], axis=1)


def assemble(objects: Mapping[Any, Any], target: str, sheet: str | None, transpose: bool = False) -> Cells:
    """``sheet`` names the object with the predictors. ``transpose`` turns each matrix, and each named data frame."""
    parts = dict(_parts(objects))
    if not parts:
        raise UsageError("it holds no data frame, matrix or vector")
    if transpose:
        parts = {name: _turned(name, frame, target) for name, frame in parts.items()}
    named = sheet and _chosen(parts, sheet)
    holder = _holder(parts, target, named)
    if holder is None and not named and len(parts) > 1:
        raise UsageError(f"the target '{target}' is neither an object nor a column. It holds {_listed(parts)}.")
    chosen = [named] if named else _predictors(parts, holder) if holder else list(parts)
    used = {name: parts[name] for name in chosen}
    notes = [f"Read the data frame '{chosen[0]}'. The sheet option chooses another."] if len(parts) > 1 else []
    if holder and holder not in chosen:
        used[holder] = parts[holder].loc[:, [names_target([name], target) for name in parts[holder].columns]]
        notes = [f"Read the predictors from {', '.join(map(repr, chosen))}, and the response from '{holder}'."]
    check_cells(sum(frame.size for frame in used.values()))
    return from_frame(_with_row_names(_side_by_side(used, notes)), notes)


def _turned(name: str, frame: pd.DataFrame, target: str) -> pd.DataFrame:
    """Vectors stay, and so does a table that already has the target as a column."""
    if frame.shape[1] == 1 or names_target(frame.columns, target):
        return frame
    if not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        frame = frame.set_index(frame.columns[0])
    elif not _has_row_names(frame):
        frame = frame.set_axis([f"{name.rpartition('$')[2]}{j + 1}" for j in range(len(frame))])
    return pd.DataFrame(np.transpose(frame.to_numpy()), frame.columns, frame.index)
