"""The public ``Model``: the fit that a comparison recommends, ready for new rows."""

from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import pandas as pd

from rsbench.analysis.prediction import predictions
from rsbench.core.messages import say
from rsbench.core.registry import load_registry
from rsbench.core.samples import Array
from rsbench.planning.frames import as_frame
from rsbench.storage.manifest import ModelRecord


@dataclass(frozen=True, eq=False)
class Model:
    """The recommended method's fit on all rows, as `results.model` gives it.

    Attributes
    ----------
    method : str
        The method's label.
    target : str
        The response's name.
    record : object
        The plain data behind it, as they are stored in `manifest.json`.
    """

    method: str
    target: str
    record: ModelRecord = field(repr=False)

    @property
    def intercept(self) -> float:
        """In the response's units."""
        return self.record.intercept

    @property
    def slopes(self) -> pd.Series:
        """The slopes that are not zero, by column, in the file's units. The most influential come first."""
        return pd.Series(self.record.slopes, self.record.columns, name="slope")

    @property
    def classes(self) -> tuple[str, str] | None:
        """For a binary response, its two labels. The slopes are those of the log odds of the second."""
        return self.record.classes

    def predict(self, rows: Any, **reading: Any) -> Array:
        """The predictions alone. The arguments are those of `predictions`."""
        return self.predictions(rows, **reading)["prediction"].to_numpy()

    def predictions(self, rows: Any, level: float = 0.95, **reading: Any) -> pd.DataFrame:
        """Predictions with intervals, and what is doubtful about each.

        Parameters
        ----------
        rows : DataFrame, path or array
            The new rows. Columns are found by name, and those without a slope may be absent. The columns of an array
            are x1, x2 and so on.
        level : float
            The share of new responses that the intervals should hold. They are infinite if the data had too few rows
            for it.
        **reading
            How to read a file: `decimal`, `encoding`, `sheet`, `header` and `transpose`, as in `compare`.

        Returns
        -------
        DataFrame
            It has a frame's own index, or a file's line numbers. `prediction`, `lower` and `upper` are in the
            response's units. `far` marks the rows that lie far outside the training data, and `far_in` says where.
            `imputed` names the columns in which a missing value was filled in. For a binary response, `prediction` is
            the likelier label, and the `probability` of the later of `classes` stands in place of the interval.
        """
        registry = load_registry()
        registry.prefer_built_in("designs")
        source = rows if isinstance(rows, str | PathLike) else as_frame(rows)
        data = registry.get("designs", "whole-table").recode(source, self.record.coding, self.record.columns, **reading)
        for note in data.notes:
            say(note)
        index = source.index if isinstance(source, pd.DataFrame) else pd.Index(data.lines, name="line")
        return predictions(self.record, data.X, level).set_axis(index)
