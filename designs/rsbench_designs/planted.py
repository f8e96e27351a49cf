"""A known signal planted on real predictors."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from rsbench import Array, Dataset, Sample, Truth, UsageError
from rsbench_designs.folds import Folds, check_splits, held_out_rows, location_and_scale, split
from rsbench_designs.reading.names import find_column

Ratio = Annotated[float, Field(gt=0)]
Realisation = Annotated[int, Field(ge=1)]


def planted_signal(data: Dataset, signal: Mapping[str, float], snr: float) -> tuple[Truth, Array, float]:
    """The truth in the data's units, its centred mean response, and the noise level that gives ``snr``.

    ``signal`` gives slopes per MAD of the whole column. That scale is part of the model, not of any fit. So
    is the median that stands in for a missing value.
    """
    beta = np.zeros(data.X.shape[1])
    for name, slope in signal.items():
        j = find_column(name, data.columns, "signal")
        beta[j] = slope / location_and_scale(data.X[:, j])[1]
    X = np.where(np.isnan(data.X), location_and_scale(data.X)[0], data.X) if np.isnan(data.X).any() else data.X
    mean = X @ beta
    sigma = float(mean.std(ddof=1) / np.sqrt(snr))
    return Truth(beta, intercept=-mean.mean(), sigma=sigma), mean - mean.mean(), sigma


def planted(
    data: Dataset,
    seed: int,
    replication: int,
    signal: dict[str, float],
    snr: Ratio = 4.0,
    noise: Realisation = 1,
    folds: Folds = 5,
    *,
    response: Literal["continuous", "binary"] = "continuous",
) -> Sample:
    """Real columns and folds, with a response that is simulated from slopes per MAD, so that the truth is known.

    ``signal`` gives the slopes by the columns' names. ``noise`` numbers the draw of the errors. For a binary
    ``response`` they are the slopes of the log odds.
    """
    truth, mean, sigma = planted_signal(data, signal, snr)
    rng = np.random.default_rng([seed, noise, 1])
    if response == "binary" or data.classes:
        truth, y = replace(truth, sigma=None), np.where(mean + rng.logistic(size=mean.size) > 0, 1.0, 0.0)
    else:
        y = mean + sigma * rng.standard_normal(mean.size)
    return split(data, y, held_out_rows(data, folds, seed, replication), truth)


def check_planted(params: Mapping[str, Any], data: Dataset | None) -> None:
    assert data is not None
    check_splits(params, data)
    if planted_signal(data, params["signal"], params["snr"])[2] == 0:
        raise UsageError("the planted signal is constant; give a nonzero slope to a column that varies")
