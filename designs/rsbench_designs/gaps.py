"""Missing cells."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy import stats
from scipy.special import ndtri

from rsbench import Sample, UsageError
from rsbench_designs.targets import ColumnChoice, choose_columns


def missing(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Annotated[float, Field(ge=0, lt=1)] = 0.1,
    depends_on: Literal["nothing", "column", "value"] = "nothing",
    *,
    columns: ColumnChoice = "all",
    column: Annotated[int, Field(ge=0)] = 0,
    strength: float = 1.0,
) -> Sample:
    """Make a share of the cells in some columns NaN. The response stays whole.

    They are missing completely at random, or at random given another ``column``, which stays whole, or by their own
    "value". A cell's weight in the draw is then exp(``strength`` z), where z is the normal score of what it depends on.
    So larger values go missing more often, or smaller ones under a negative strength.
    """
    (n, p), chosen = sample.X.shape, choose_columns(sample, columns)
    if depends_on == "column" and (column >= p or not (chosen := chosen[chosen != column]).size):
        raise UsageError(f"column must be from 0 to {p - 1}, and leave another column to have missing cells")
    noise = rng.gumbel(size=(n, chosen.size))
    causes = sample.X[:, [column]] if depends_on == "column" else sample.X[:, chosen]
    scores = 0.0 if depends_on == "nothing" else ndtri(stats.rankdata(causes, axis=0) / (n + 1))
    # The largest of the log weights plus Gumbel noise are a draw without replacement, and nested in the fraction.
    rows, places = np.divmod(np.argsort(-(strength * scores + noise), axis=None), chosen.size)
    count = int(fraction * rows.size + 0.5)
    X = sample.X.copy()
    X[rows[:count], chosen[places[:count]]] = np.nan
    return replace(sample, X=X)
