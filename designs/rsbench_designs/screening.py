"""Keeping the columns that look best on a sample's training rows."""

from dataclasses import replace

import numpy as np

from rsbench import Array, Sample, Scaling


def rank_correlations(X: Array, y: Array) -> Array:
    """Spearman's correlation of each column with y, and zero for a constant one."""
    # Imported here, since it takes a worker a third of a second to load.
    from scipy.stats import rankdata

    ranks = rankdata(np.column_stack((X, y)), axis=0) - (len(y) + 1) / 2
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1e-12)
    return ranks[:, -1] @ ranks[:, :-1]


def screened(sample: Sample, count: int) -> Sample:
    """A real-data sample on the ``count`` columns of largest absolute rank correlation with the response."""
    kept = np.zeros(sample.X.shape[1], bool)
    # Ranks tie often, and rounding must not decide between equals.
    kept[np.argsort(-np.abs(rank_correlations(sample.X, sample.y)).round(12), kind="stable")[:count]] = True

    def narrowed(rows: tuple[Array, Array]) -> tuple[Array, Array]:
        return rows[0][:, kept], rows[1]

    scaling = sample.scaling
    return replace(
        sample,
        X=sample.X[:, kept],
        test=sample.test and narrowed(sample.held_out),
        validation=sample.validation and narrowed(sample.validation_rows),
        blocks=None if sample.blocks is None else sample.blocks[kept],
        scaling=scaling and Scaling(scaling.x_center[kept], scaling.x_scale[kept], scaling.y_center, scaling.y_scale),
        screened=kept,
    )
