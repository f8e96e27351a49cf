"""How the selected columns, or blocks of columns, compare with the true ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rsbench import Fit, Sample

Mask = NDArray[np.bool_]
Comparison = Callable[[Mask, Mask], float | None]


def tpr(selected: Mask, true: Mask) -> float | None:
    positives = np.count_nonzero(true)
    return np.count_nonzero(selected & true) / positives if positives else None


def fpr(selected: Mask, true: Mask) -> float | None:
    negatives = true.size - np.count_nonzero(true)
    return np.count_nonzero(selected > true) / negatives if negatives else None


def precision(selected: Mask, true: Mask) -> float:
    return np.count_nonzero(selected & true) / (np.count_nonzero(selected) or 1)


def fdr(selected: Mask, true: Mask) -> float:
    return np.count_nonzero(selected > true) / (np.count_nonzero(selected) or 1)


def f1(selected: Mask, true: Mask) -> float:
    total = np.count_nonzero(selected) + np.count_nonzero(true)
    return 2 * np.count_nonzero(selected & true) / total if total else 1.0


def exact(selected: Mask, true: Mask) -> float:
    return float(not np.count_nonzero(selected != true))


def jaccard(selected: Mask, true: Mask) -> float:
    union = np.count_nonzero(selected | true)
    return np.count_nonzero(selected & true) / union if union else 1.0


def _blocks_of(columns: Mask, sample: Sample) -> Mask:
    """A block counts when any of its columns does."""
    assert sample.blocks is not None
    return np.bincount(sample.blocks, columns) > 0


def on_columns(compare: Comparison, fit: Fit, sample: Sample) -> float | None:
    assert sample.truth is not None
    return compare(fit.support, sample.truth.support)


def on_blocks(compare: Comparison, fit: Fit, sample: Sample) -> float | None:
    assert sample.truth is not None
    return compare(_blocks_of(fit.support, sample), _blocks_of(sample.truth.support, sample))


def size(fit: Fit, sample: Sample) -> float:
    return float(np.count_nonzero(fit.support))


def null_model(fit: Fit, sample: Sample) -> float:
    return float(not fit.support.any())


def block_size(fit: Fit, sample: Sample) -> float:
    return float(np.count_nonzero(_blocks_of(fit.support, sample)))
