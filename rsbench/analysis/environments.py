"""The environments in which the stored fits were made."""

import json

import numpy as np
import pandas as pd

from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.migrations import UNRECORDED


def environment_table(table: FitTable) -> pd.DataFrame:
    """One row for each environment, by its position in the table's: its number of ``fits``, and what it records."""
    codes, counts = np.unique(table.environment[table.status != MISSING], return_counts=True)
    rows = [
        {
            "fits": count,
            **(json.loads(table.environments[code]) if table.environments[code] else {"processor": UNRECORDED}),
        }
        for code, count in zip(codes, counts, strict=True)
    ]
    return pd.DataFrame(rows, pd.Index(codes, name="environment"))


def mixture(environments: pd.DataFrame) -> str | None:
    """A warning if the fits differ in something that they record. A library that only some methods use does not."""
    values = {name: column.dropna().unique() for name, column in environments.items() if name != "fits"}
    differences = [f"{name} {' and '.join(seen[:4])}" for name, seen in values.items() if len(seen) > 1]
    if not differences:
        return None
    listed = "; ".join(differences)
    return f"These fits were made in more than one environment ({listed}). Above all, their seconds do not compare."
