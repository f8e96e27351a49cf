"""Contaminations that leave single values ordinary, so that a look at one column does not find them."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rsbench import Sample
from rsbench_designs.contamination import Fraction
from rsbench_designs.targets import first_share, linear_model, with_rows


def correlation_outliers(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1) -> Sample:
    """In each bad row, a random half of the cells are mirrored in their column's median. The response is kept."""
    rows = first_share(rng, len(sample.y), fraction)
    X = sample.X[rows]
    mirrored = np.where(rng.random(X.shape) < 0.5, 2 * np.median(sample.X, axis=0) - X, X)
    return with_rows(sample, rows, mirrored, sample.y[rows])


def structured_cells(
    sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, distance: Annotated[float, Field(gt=0)] = 3.0
) -> Sample:
    """In each row, the k bad cells are put along the least eigenvector of their covariance, to a random side.

    Their Mahalanobis distance is ``distance`` times the root of k (Raymaekers and Rousseeuw). The more the columns are
    correlated, the more ordinary each cell looks on its own. ``fraction`` is the share of all cells.
    """
    (n, p), truth = sample.X.shape, sample.truth
    is_bad = np.isin(np.arange(n * p), first_share(rng, n * p, fraction)).reshape(n, p)
    rows, sides, centers = np.flatnonzero(is_bad.any(axis=1)), rng.choice((-1.0, 1.0), n), np.median(sample.X, axis=0)
    is_known = truth is not None and truth.cov is not None
    cov = np.array([truth.times_cov(unit) for unit in np.eye(p)]) if truth and is_known else np.cov(sample.X.T)
    X = sample.X.copy()
    for row in rows:
        cells = np.flatnonzero(is_bad[row])
        # Where several eigenvalues tie, as in a block, a slight tilt keeps rounding from choosing among them.
        tilt = np.diag(1 + 1e-6 * np.cos(cells))
        values, vectors = np.linalg.eigh(tilt @ np.atleast_2d(cov)[np.ix_(cells, cells)] @ tilt)
        least = vectors[:, 0] * np.sign(vectors[:, 0] @ np.exp(np.sin(cells)))
        X[row, cells] = centers[cells] + sides[row] * distance * np.sqrt(cells.size * max(values[0], 0.0)) * least
    return with_rows(sample, rows, X[rows], sample.y[rows])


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
