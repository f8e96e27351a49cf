"""What a fit on all rows says about the rows: which it rejects, where those gather, and which are remote."""

import math
import warnings
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, ndtri
from scipy.stats import hypergeom

from rsbench.analysis.missing_codes import code_questions, find_codes
from rsbench.analysis.recommendation import commonest
from rsbench.core.samples import Array, Dataset

_MAX_DIMENSIONS = 20
_MCD_ROWS = 3000
# Rejected rows gather in a part of the data if it holds this share of them, and at most this share of all rows.
_MOST, _FEW = 0.8, 1 / 3
_BY_CHANCE = 0.01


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


def _parts(name: str, values: Array, rejected: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """The shortest run at each end of a column that holds most rejected rows, and what may be wrong there."""
    if np.isin(values[~np.isnan(values)], (0.0, 1.0)).all():
        level = name if "=" in name else f"{name}=1"
        yield values == 1, f"with {level}. That level may need a model of its own"
        yield values == 0, f"without {level}. They may need a model of their own"
        return
    for side, word in ((1, "at least"), (-1, "at most")):
        ordered = np.sort(np.nan_to_num(-side * values[rejected], nan=np.inf))
        edge = -ordered[math.ceil(_MOST * ordered.size) - 1]
        doubt = "The effect may be curved there, or those values may be wrong"
        yield side * values >= edge, f"where {name} is {word} {side * edge:.6g}. {doubt}"


def _gathering(data: Dataset, rejected: NDArray[np.bool_], skipped: set[str]) -> Iterator[str]:
    total = int(rejected.sum())
    gatherings = [
        (int(rejected[rows].sum()), int(rows.sum()), where)
        for name, values in zip(data.columns, data.X.T, strict=True)
        for rows, where in _parts(name, values, rejected)
        if name not in skipped and rows.mean() <= _FEW and rejected[rows].sum() >= _MOST * total
    ]
    chances = [hypergeom.sf(count - 1, rejected.size, size, total) for count, size, _ in gatherings]
    if gatherings and 2 * len(data.columns) * min(chances) < _BY_CHANCE:
        count, size, where = gatherings[int(np.argmin(chances))]
        yield f"Of the {total} rejected rows, {count} are among the {size} rows {where}."


def remarks(data: Dataset, rejected: NDArray[np.bool_]) -> Iterator[str]:
    codes = find_codes(data, rejected)
    yield from code_questions(codes)
    if rejected.sum() >= 3:
        yield from _gathering(data, rejected, {name for counts in codes.values() for name in counts})
    tie, count = commonest(data.y)
    if data.classes:
        return
    if np.unique(data.y).size == 2:
        yield f"{data.target} has two values, and was fitted as a number. For probabilities, give --response binary."
    elif 4 * count > data.y.size and data.target not in codes.get(tie, ()):
        yield (
            f"{count} of {data.y.size} responses are tied at {tie:.10g}. A robust fit may take the rest for outliers, "
            "and a linear model may not suit them."
        )
