"""Regrets from the first few samples of each scenario, beside rivals that have all of theirs."""

import numpy as np

from rsbench.core.samples import Array


def quick_regrets(risk: Array, reference: Array) -> Array:
    """The ratios of the mean risks to the reference's on the same samples, by scenario and method.

    A ratio of two noisy means is biased, and the jackknife takes out most of that.
    """
    count = risk.shape[1]
    totals, reference_totals = risk.sum(axis=1), reference.sum(axis=1, keepdims=True)
    whole = np.log(totals / reference_totals)
    if count < 2:
        return np.exp(whole)
    left_out = [
        np.delete(risk, k, 1).sum(axis=1) / np.delete(reference, k, 1).sum(axis=1)[:, None] for k in range(count)
    ]
    return np.exp(count * whole - (count - 1) * np.log(left_out).mean(axis=0))
