"""Contaminations that leave every single value ordinary, so that no look at one column can find them."""

from typing import Literal

import numpy as np

from rsbench import Sample
from rsbench_designs.contamination import Fraction
from rsbench_designs.targets import first_share, linear_model, with_rows


def correlation_outliers(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1) -> Sample:
    """In each bad row, a random half of the cells are mirrored in their column's median. The response is kept."""
    rows = first_share(rng, len(sample.y), fraction)
    X = sample.X[rows]
    mirrored = np.where(rng.random(X.shape) < 0.5, 2 * np.median(sample.X, axis=0) - X, X)
    return with_rows(sample, rows, mirrored, sample.y[rows])


def second_regime(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.3,
    slopes: Literal["opposite", "moved", "none"] = "opposite",
) -> Sample:
    """Some rows keep their columns and errors, but follow the "opposite" slopes, or "none".

    Or the slopes have "moved" to other columns, with random signs.
    """
    rows = first_share(rng, len(sample.y), fraction)
    true_slopes = linear_model(sample)[1]
    moved = rng.permutation(true_slopes) * rng.choice((-1.0, 1.0), true_slopes.size)
    other = {"opposite": -true_slopes, "moved": moved, "none": 0 * true_slopes}[slopes]
    return with_rows(sample, rows, sample.X[rows], sample.y[rows] + sample.X[rows] @ (other - true_slopes))
