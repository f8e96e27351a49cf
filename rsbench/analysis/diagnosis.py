"""What a fit on all rows says about the rows: which it rejects, which are remote, and which hold a code."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri
from scipy.stats import hypergeom

from rsbench.analysis.recommendation import commonest, robust_scale
from rsbench.core.samples import Array, Dataset

_MAX_DIMENSIONS = 20
_MCD_ROWS = 3000
_MAX_CODES = 3


def rejection_cutoff(n: int) -> float:
    """In scales. Of normal samples, one in twenty has a row beyond it."""
    return max(2.5, -float(ndtri(0.025 / n)))


def robust_distances(X: Array) -> tuple[Array, float]:
    """Each row's MCD distance, and the usual cutoff. X is in MADs from the medians, its most important columns first.

    Dummies are left out, and so are columns past one for every five rows. Without an MCD, the distance is Euclidean.
    """
    from sklearn.covariance import MinCovDet

    measured = X[:, np.mean(X == 0, axis=0) < 0.5]
    X = (measured if measured.size else X)[:, : max(1, min(_MAX_DIMENSIONS, len(X) // 5))]
    squares = np.sum(X**2, axis=1)
    with warnings.catch_warnings(), suppress(ValueError, np.linalg.LinAlgError):
        warnings.simplefilter("ignore")
        if measured.size:
            squares = MinCovDet(random_state=0).fit(X[:: 1 + len(X) // _MCD_ROWS]).mahalanobis(X)
    return np.sqrt(squares), float(np.sqrt(chdtri(max(X.shape[1], 1), 0.025)))


def _code_in(values: Array, rejected: NDArray[np.bool_], columns: int) -> tuple[float, int] | None:
    """A value that repeats among the rejected rows and hardly elsewhere, or that repeats far from all other values."""
    present = ~np.isnan(values)
    values, rejected = values[present], rejected[present]
    distinct = np.unique(values)
    if distinct.size < 6 or distinct.size > values.size - 2:
        return None
    if rejected.any():
        value, count = commonest(values[rejected])
        total = int(np.count_nonzero(values == value))
        # Among thousands of rounded columns, some tie falls in the rejected rows by chance.
        if count >= max(3, 0.8 * total, 0.05 * rejected.sum()) and (
            columns * hypergeom.sf(count - 1, values.size, total, rejected.sum()) < 0.05
        ):
            return value, total
    for value, neighbour in ((distinct[0], distinct[1]), (distinct[-1], distinct[-2])):
        others = values[values != value]
        spread = robust_scale(others - np.median(others)) or others.std()
        if values.size - others.size >= 3 and abs(value - neighbour) > 6 * spread:
            return float(value), values.size - others.size
    return None


def remarks(data: Dataset, rejected: NDArray[np.bool_]) -> Iterator[str]:
    codes: dict[float, dict[str, int]] = {}
    for name, values in zip((data.target, *data.columns), (data.y, *data.X.T), strict=True):
        if found := _code_in(values, rejected, 1 if name == data.target else len(data.columns)):
            codes.setdefault(found[0], {})[name] = found[1]
    for code, counts in sorted(codes.items(), key=lambda item: -sum(item[1].values()))[:_MAX_CODES]:
        places = [f"{count} times in {name}" for name, count in counts.items()]
        where = ", ".join(places[:3]) + (f", and in {len(places) - 3} more columns" if places[3:] else "")
        yield f"{code:.10g} is probably a missing-value code ({where}). If so, add --missing={code:.10g}."
    tie, count = commonest(data.y)
    if 4 * count > data.y.size and data.target not in codes.get(tie, ()):
        yield (
            f"{count} of {data.y.size} responses are tied at {tie:.10g}. A robust fit may take the rest for outliers, "
            "and a linear model may not suit them."
        )
