"""Ways to corrupt a training sample. Held-out data are never touched.

Sizes are in the sample's units. Real data are standardised, so there they are in MADs of the clean training fold.
"""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rsbench import Array, Sample

Fraction = Annotated[float, Field(ge=0, le=1)]


def _first(rng: np.random.Generator, total: int, fraction: float) -> NDArray[np.int64]:
    """A random share of ``total`` positions. Larger shares contain smaller ones."""
    return rng.permutation(total)[: int(fraction * total + 0.5)]


def _with_rows(sample: Sample, rows: NDArray[np.int64], X: Array, y: Array) -> Sample:
    corrupted = replace(sample, X=sample.X.copy(), y=sample.y.copy())
    corrupted.X[rows] = X
    corrupted.y[rows] = y
    return corrupted


def _model(sample: Sample) -> tuple[float, Array]:
    """The true intercept and slopes or, for real data, the least-squares ones of the clean fold."""
    if sample.truth is not None and sample.truth.beta is not None:
        return sample.truth.intercept, sample.truth.beta
    coef = np.linalg.lstsq(np.column_stack((np.ones(len(sample.y)), sample.X)), sample.y, rcond=None)[0]
    return coef[0], coef[1:].astype(np.float64)


def none(sample: Sample, rng: np.random.Generator) -> Sample:
    return sample


def vertical(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.1,
    shift: float = 8.0,
    unit: Literal["sample", "sd"] = "sample",
) -> Sample:
    """Add ``shift`` to some responses, in the sample's units or in standard deviations of the clean response."""
    if unit == "sd":
        shift *= (sample.truth and sample.truth.response_sd) or sample.y.std()
    y = sample.y.copy()
    y[_first(rng, y.size, fraction)] += shift
    return replace(sample, y=y)


def leverage(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, location: float = 5.0) -> Sample:
    """Replace some rows by N(location, 1) in every column, with N(0, 1) responses."""
    rows = _first(rng, len(sample.y), fraction)
    draws = rng.standard_normal((rows.size, sample.X.shape[1] + 1))
    return _with_rows(sample, rows, location + draws[:, 1:], draws[:, 0])


def good_leverage(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.1, location: float = 5.0) -> Sample:
    """Move some rows to N(location, 1) in every column. They keep their errors, and so stay on the model."""
    rows = _first(rng, len(sample.y), fraction)
    X = location + rng.standard_normal((rows.size, sample.X.shape[1] + 1))[:, 1:]
    return _with_rows(sample, rows, X, sample.y[rows] + (X - sample.X[rows]) @ _model(sample)[1])


def cellwise(sample: Sample, rng: np.random.Generator, fraction: Fraction = 0.05, shift: float = 8.0) -> Sample:
    """Add ``shift`` to a share of the cells of X. The responses stay as they were."""
    X = sample.X.copy()
    X.flat[_first(rng, X.size, fraction)] += shift
    return replace(sample, X=X)


def point_mass(
    sample: Sample,
    rng: np.random.Generator,
    fraction: Fraction = 0.1,
    direction: Literal["along", "across"] = "along",
    distance: float = 5.0,
    shift: float = 8.0,
) -> Sample:
    """Replace some rows by a tight cluster, ``shift`` below the model at ``distance`` from the origin.

    "along" lies in the direction of the slopes. "across" is orthogonal to them, and as near to all ones as can be.
    The cluster has a standard deviation of 0.01, so that its rows are distinct.
    """
    rows = _first(rng, len(sample.y), fraction)
    intercept, slopes = _model(sample)
    along = slopes / (np.linalg.norm(slopes) or 1.0)
    across = 1.0 - along * along.sum()
    if np.linalg.norm(across) < 1e-8:
        across = np.eye(1, slopes.size)[0] - along * along[0]
    axis = along if direction == "along" and slopes.any() else across / (np.linalg.norm(across) or 1.0)
    jitter = 0.01 * rng.standard_normal((rows.size, slopes.size + 1))
    X = distance * axis + jitter[:, 1:]
    return _with_rows(sample, rows, X, intercept + X @ slopes - shift + jitter[:, 0])
