"""Finding the rows that are copies of one another, as in a bootstrap sample or a file that was pasted twice."""

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices

# Equal rows are copies when they are this many times as common as the ties within the columns explain.
_BEYOND_CHANCE = 20


def _chance_of_a_tie(values: Array) -> float:
    return float(((np.unique(values, return_counts=True)[1] / values.size) ** 2).sum())


def copy_labels(X: Array, y: Array) -> Indices | None:
    """A label for each row, equal for copies, or None if there are none. The labels do not depend on the rows' order.

    Rows that agree because every column has few values are separate observations, and not copies.
    """
    ordered = np.sort(y)
    if (ordered[1:] != ordered[:-1]).all():
        return None
    if not isinstance(X, np.ndarray):
        # Sparse rows are equal if one random combination of their cells is.
        X = X @ np.random.default_rng(0).standard_normal((X.shape[1], 1))
    # Adding zero gives -0.0 the bytes of 0.0.
    rows = np.ascontiguousarray(np.column_stack((y, X)) + 0.0)
    whole = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, labels, counts = np.unique(whole, return_inverse=True, return_counts=True)
    equal_pairs = (counts * (counts - 1.0)).sum() / (y.size * (y.size - 1.0))
    if not equal_pairs:
        return None
    by_chance = 1.0
    for column in rows.T:
        by_chance *= _chance_of_a_tie(column)
        if _BEYOND_CHANCE * by_chance < equal_pairs:
            return labels
    return None
