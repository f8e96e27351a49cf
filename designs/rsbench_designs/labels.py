"""Ways to corrupt a binary response. On real data, a logistic ridge on the clean fold stands for the true model."""

from typing import Literal

import numpy as np

from rsbench import Sample
from rsbench_designs.contamination import Count, Fraction, Spread
from rsbench_designs.targets import first_share, linear_model, with_rows


def flipped(
    sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, where: Literal["random", "surest"] = "random"
) -> Sample:
    """Flip some labels, at "random" or where the model is "surest" of them."""
    rows = first_share(rng, len(sample.y), fraction)
    if where == "surest":
        intercept, slopes = linear_model(sample)
        rows = np.argsort((1 - 2 * sample.y) * (intercept + sample.X @ slopes), kind="stable")[: rows.size]
    return with_rows(sample, rows, sample.X[rows], 1 - sample.y[rows])


def mislabelled_leverage(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.05,
    location: Spread = 10.0,
    *,
    count: Count | None = None,
    label: Literal[0, 1, "random"] = 0,
) -> Sample:
    """Some rows get one ``label``, and move far to the other's side (Insolia, Kenney, Calovi and Chiaromonte).

    The size of each cell in the active columns gains ``location``. Or it is the ``count`` columns of largest slope that
    move, which on real data are three by default. A "random" label is drawn for each row.
    """
    rows, slopes = first_share(rng, len(sample.y), fraction), linear_model(sample)[1]
    size = count or (np.count_nonzero(slopes) if sample.truth else 3)
    moved = np.argsort(-np.abs(slopes), kind="stable")[:size]
    y = rng.integers(0, 2, len(sample.y))[rows] if label == "random" else np.full(rows.size, label)
    X = sample.X[rows]
    X[:, moved] = np.outer(1 - 2 * y, np.sign(slopes[moved])) * (np.abs(X[:, moved]) + location)
    return with_rows(sample, rows, X, y.astype(np.float64))
