"""Data that a caller holds in memory, as a file that the ``table`` design can read."""

from typing import Any

import numpy as np
import pandas as pd

from rsbench.errors import UsageError


def as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if hasattr(table, "to_pandas"):
        return table.to_pandas()
    if np.ndim(table) != 2:
        raise UsageError(
            f"the data must be a file, a DataFrame or a matrix X, but they have {np.ndim(table)} dimensions"
        )
    frame = pd.DataFrame(table).infer_objects()
    return frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)


def _storable(column: pd.Series) -> pd.Series:
    """Parquet needs one type in a column, and keeps categories only if they are text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.rename_categories(str)
    return column.map(str, na_action="ignore") if column.dtype == object else column


def as_parquet(table: Any, target: Any) -> tuple[bytes, str]:
    """The file's content, and the response's name. ``target`` is a column's name, or the response itself."""
    frame = as_frame(table)
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise UsageError(f"two columns are named '{next(name for name in names if names.count(name) > 1)}'; rename one")
    columns = {
        name: _storable(column.reset_index(drop=True)) for name, (_, column) in zip(names, frame.items(), strict=True)
    }
    if np.ndim(target) == 0:
        return pd.DataFrame(columns).to_parquet(index=False), str(target)
    if np.shape(target) not in ((len(frame),), (len(frame), 1)):
        raise UsageError(f"X has {len(frame)} rows, but y has shape {np.shape(target)}")
    if (
        isinstance(table, pd.DataFrame)
        and isinstance(target, pd.Series)
        and not target.index.equals(table.index)
        and set(target.index) == set(table.index)
    ):
        raise UsageError("X and y have the same index in different orders; align them first")
    name = str(getattr(target, "name", None) or "y")
    if name in columns:
        raise UsageError(f"X has a column '{name}', which is the name of y; drop or rename it")
    columns[name] = _storable(pd.Series(np.ravel(target)))
    return pd.DataFrame(columns).to_parquet(index=False), name
