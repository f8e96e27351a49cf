"""The replications in which a method did worst."""

import numpy as np
import pandas as pd

from rsbench.core.samples import FAILED, Array
from rsbench.storage.fit_table import STATUSES, FitTable
from rsbench.storage.slots import Integers


def worst_fits(table: FitTable, slots: Integers, values: dict[str, Array], sign: int, count: int) -> pd.DataFrame:
    """For one scenario. ``values`` holds the method's and then its rivals', and ``sign`` turns them into losses."""
    judged, *others = values.values()
    failed = np.isin(table.status[slots], [STATUSES.index(status) for status in FAILED])
    badness = np.where(failed, np.inf, sign * judged)
    chosen = np.argsort(-badness, kind="stable")[: min(count, np.count_nonzero(~np.isnan(badness)))]
    # The first row stands for no rival, and wins where no other has a value.
    rivals = np.array([np.full(judged.size, np.nan), *others])[:, chosen]
    best = np.argmin(np.where(np.isnan(rivals), np.inf, sign * rivals), axis=0)
    return pd.DataFrame(
        {
            "replication": chosen,
            "status": np.array(STATUSES)[table.status[slots[chosen]]],
            "value": judged[chosen],
            "median": pd.Series(judged).dropna().median(),
            "best_rival": np.array(["", *list(values)[1:]])[best],
            "rival_value": rivals[best, np.arange(chosen.size)],
            "message": table.texts("message", slots[chosen]),
            "badness": badness[chosen],
        }
    )
