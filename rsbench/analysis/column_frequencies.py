"""What real-data fits say about each column."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from rsbench.core.samples import SUPPORT_THRESHOLD
from rsbench.storage.manifest import Manifest

COLUMNS = ["scenario", "method", "column", "frequency", "sign", "coefficient", "standardized", "substitutes"]


def selection_table(
    manifest: Manifest,
    coefficients: Callable[..., pd.DataFrame],
    supports: Callable[[int, str], pd.DataFrame],
    scenarios: Iterable[int],
) -> pd.DataFrame:
    """``coefficient`` is the mean slope in the data's units, and ``standardized`` the same in MADs, zeros included.

    ``sign`` is "positive", "negative" or "mixed" over the folds that select the column. ``substitutes`` names the
    highly correlated columns that some fold selects in its place, or that it is selected in place of.
    """
    frames = []
    for index in scenarios:
        scenario = manifest.scenarios[index]
        for method in scenario.methods if scenario.data else ():
            data = manifest.datasets[scenario.data or ""]
            slopes = coefficients(index, method, original_units=False).to_numpy()[:, 1:]
            if not slopes.size:
                continue
            selected = supports(index, method).to_numpy()
            positive = (selected & (slopes > SUPPORT_THRESHOLD)).any(axis=0)
            negative = (selected & (slopes < -SUPPORT_THRESHOLD)).any(axis=0)
            partners: list[list[str]] = [[] for _ in data.columns]
            for i, j, _ in data.correlated:
                if (selected[:, i] != selected[:, j]).any():
                    partners[i].append(data.columns[j])
                    partners[j].append(data.columns[i])
            values = (
                index,
                method,
                data.columns,
                selected.mean(axis=0),
                np.select([positive & negative, positive, negative], ["mixed", "positive", "negative"], ""),
                coefficients(index, method).to_numpy()[:, 1:].mean(axis=0),
                slopes.mean(axis=0),
                [", ".join(names) for names in partners],
            )
            frames.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)
