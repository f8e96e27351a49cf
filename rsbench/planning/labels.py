"""Makes the response of any design binary: labels from the logistic model of its truth, or its own two values."""

from dataclasses import replace

import numpy as np

from rsbench.core.samples import BINARY, Array, Dataset, Sample


def are_labels(y: Array) -> bool:
    return bool(((y == 0) | (y == 1)).all())


def with_classes(data: Dataset) -> Dataset:
    """Of two numbers, the larger is the class 1. Other data stay as they are."""
    values = np.unique(data.y)
    if data.classes or values.size != 2:
        return data
    low, high = (data.coding or {}).get("classes") or (f"{value:g}" for value in values)
    return replace(data, y=(data.y == values[1]).astype(np.float64), classes=(low, high))


def with_labels(sample: Sample, seed: int) -> Sample:
    """A design that has drawn labels itself keeps them."""
    truth = sample.truth
    if are_labels(sample.y):
        return replace(sample, response=BINARY)
    if truth is None or (truth.beta is None and truth.mean is None):
        raise ValueError(f"its response has {np.unique(sample.y).size} different values, and not two classes")

    def labelled(X: Array, stream: int) -> tuple[Array, Array]:
        log_odds = truth.mean if truth.beta is None else truth.intercept + X @ truth.beta
        assert log_odds is not None
        return X, (log_odds + np.random.default_rng([seed, stream]).logistic(size=len(X)) > 0).astype(np.float64)

    is_linear = truth.beta is not None
    return replace(
        sample,
        y=labelled(sample.X, 0)[1],
        truth=replace(truth, sigma=None, response_sd=None),
        test=(lambda: labelled(sample.held_out[0], 1)) if is_linear and sample.test else None,
        validation=(lambda: labelled(sample.validation_rows[0], 2)) if is_linear and sample.validation else None,
        response=BINARY,
    )
