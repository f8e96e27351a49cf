"""Designs on a real file that know their truth, as two papers on bad cells made them."""

from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from rsbench import Array, Dataset, Sample, Truth, UsageError
from rsbench_designs.folds import location_and_scale
from rsbench_designs.simulated import Count, Noise, Share, ar1


def _standardised(data: Dataset) -> Array:
    center, scale = location_and_scale(data.X)
    return np.nan_to_num((data.X - center) / scale)


@lru_cache(maxsize=4)
def _raw_and_cleaned(data: Dataset) -> tuple[Array, Array]:
    from rsbench_methods.solvers.deviating_cells import learn_cells

    X = _standardised(data)
    return X, learn_cells(X, np.arange(X.shape[1])).cleaned(X)[1]


def cleaned_signal(
    data: Dataset,
    rng: np.random.Generator,
    nonzero: Count = 10,
    sigma: Noise = 0.5,
    test_share: Annotated[float, Field(gt=0, lt=1)] = 0.2,
) -> Sample:
    """The response is simulated from a file's standardised columns, once DDC has replaced their deviating cells.

    Methods train on the cells as they are, so the bad cells are real ones. The test rows are cleaned. Each sample draws
    its split, and ``nonzero`` slopes from 1 to 1.5 at random places.
    """
    raw, cleaned = _raw_and_cleaned(data)
    n, p = raw.shape
    if nonzero > p:
        raise UsageError(f"nonzero = {nonzero}, but the file has {p} columns")
    beta = np.r_[rng.uniform(1, 1.5, nonzero), np.zeros(p - nonzero)][rng.permutation(p)]
    y, test = cleaned @ beta + sigma * rng.standard_normal(n), rng.permutation(n) < max(1, round(test_share * n))
    truth = Truth(beta, np.atleast_2d(np.cov(cleaned.T)), sigma=sigma)
    return Sample(raw[~test], y[~test], truth, (cleaned[test], y[test]))


def decoys(data: Dataset, rng: np.random.Generator, count: Count = 10, rho: Share = 0.5) -> Sample:
    """A file's standardised columns and its response, with ``count`` more AR(1) columns that are pure noise.

    `fpr` is then the share of those that a method selects. The file's own columns all count as true, with their
    least-squares slopes.
    """
    X = _standardised(data)
    coef = np.linalg.lstsq(np.column_stack((np.ones(len(X)), X)), data.y, rcond=None)[0]
    noise = ar1(rng, len(X), count, rho=rho, beta=[0.0]).X
    return Sample(np.hstack((X, noise)), data.y, Truth(np.r_[coef[1:], np.zeros(count)], intercept=coef[0]))
