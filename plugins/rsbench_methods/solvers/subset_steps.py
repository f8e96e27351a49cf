"""Robust subsets from a few thresholded gradient steps.

With more columns than rows, the subset of lowest objective fits noise. A search that stops early keeps the columns
that are most related to the response, and leaves their slopes shrunk, which predicts better when the signal is dense.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem

# So few steps never reach a column that is far down the first ranking. This many for each slope are looked at.
_LOOKED_AT = 5


def _smallest(sizes: Array, counts: Indices) -> Array:
    """For each row, ones at its ``counts`` smallest entries."""
    return (np.argsort(np.argsort(sizes, axis=1), axis=1) < counts[:, None]).astype(np.float64)


def stepped_fits(problem: Problem, sizes: Indices, coverages: Indices, steps: int) -> tuple[Array, Array]:
    """As ``search_subsets``: the fit for each size and coverage, shape (K, H, q), and its objective."""
    y = problem.y
    central = _smallest(np.abs(y)[None], coverages[-1:])[0] > 0
    X = problem.Z[1:, central]
    columns = np.argsort(-np.abs(X @ y[central]), kind="stable")[: _LOOKED_AT * max(sizes[-1], 1)]
    # The step is one over the loss's greatest curvature.
    length = 1 / max(np.linalg.eigvalsh(X.T @ X if len(X) > X.shape[1] else X @ X.T)[-1], 1e-12)
    X = problem.Z[1 + columns]
    k, h = np.repeat(sizes, coverages.size), np.tile(coverages, sizes.size)
    slopes, levels = np.zeros((k.size, columns.size)), np.zeros(k.size)
    for step in range(steps + 1):
        residuals = y - levels[:, None] - slopes @ X
        kept = _smallest(np.abs(residuals), h)
        shifts = (kept * residuals).sum(axis=1) / h
        levels += shifts
        residuals = kept * (residuals - shifts[:, None])
        if step < steps:
            slopes += length * residuals @ X.T
            slopes *= _smallest(-np.abs(slopes), k)
    fits = np.zeros((k.size, problem.p + 1))
    fits[:, 0], fits[:, 1 + columns] = levels, slopes
    return fits.reshape(sizes.size, coverages.size, -1), (residuals**2).sum(axis=1).reshape(sizes.size, -1)
