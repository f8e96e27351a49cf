"""Best subset selection for two classes, which leaves out the rows that it cannot explain."""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import expit, gammaln

from rsbench import Array
from rsbench_methods import Tuned, logistic_path

Rows = NDArray[np.bool_]
# Gelman, Jakulin, Pittau and Su (2008) give a logistic slope a prior of this scale.
_PRIOR = 2.5
# A cell is far beyond so many MADs.
_FAR = 4.0
# So many columns are tried in place of each one in the model. A search ends so many sizes after its best.
_TRIED, _PATIENCE = 2, 4


class Subset(NamedTuple):
    cost: float
    columns: list[int]
    coef: Array
    rows: Rows


def _cost(X: Array, y: Array, coef: Array) -> tuple[float, Rows]:
    """A fit's cost on its own columns, and the rows that it keeps.

    To leave k of m rows out costs the length of their code: log 2 for each label, and log(m choose k) to say which.
    The rows with a far cell are counted apart from the others, so that it costs little to leave all of them out.
    """
    deviances, is_far = np.logaddexp(0, (1 - 2 * y) * (coef[0] + X @ coef[1:])), (np.abs(X) > _FAR).any(axis=1)
    total, kept = coef[1:] @ coef[1:] / (2 * _PRIOR**2), np.zeros(y.size, bool)
    for group, least in ((np.flatnonzero(is_far), 0), (np.flatnonzero(~is_far), 3 * (~is_far).sum() // 4)):
        order, m = group[np.argsort(deviances[group], kind="stable")], group.size
        counts = np.arange(m + 1)
        which = gammaln(m + 1) - gammaln(counts + 1) - gammaln(m - counts + 1)
        costs = (np.append(0.0, deviances[order].cumsum()) + (m - counts) * math.log(2) + which)[least:]
        total, kept[order[: least + np.argmin(costs)]] = total + costs.min(), True
    return float(total), kept


def _fit(X: Array, y: Array, columns: list[int], rows: Rows) -> Subset:
    """From some rows, fit and choose the rows in turn."""
    coef, own = np.zeros(len(columns) + 1), X[:, columns]
    for _ in range(20):
        coef = logistic_path(own, y, [1 / (_PRIOR**2 * rows.sum())], rows, l1_ratio=0, start=coef)[0]
        earlier, (cost, rows) = rows, _cost(own, y, coef)
        if (rows == earlier).all() or np.unique(y[rows]).size < 2:
            break
    return Subset(cost, columns, coef, earlier)


def _grown(X: Array, y: Array, subset: Subset, trusted: Rows) -> Subset:
    """With the best of the columns that Rao's score test favours, on the trusted rows."""
    rows = subset.rows & trusted if np.unique(y[subset.rows & trusted]).size == 2 else trusted
    Z, others = np.column_stack((np.ones(y.size), X[:, subset.columns]))[rows], X[rows]
    chances = expit(Z @ subset.coef)
    weights = chances * (1 - chances)
    cross = Z.T * weights @ others
    explained = (np.linalg.solve(Z.T * weights @ Z + 1e-6 * np.eye(Z.shape[1]), cross) * cross).sum(axis=0)
    residuals = y[rows] - chances
    gains = ((residuals - weights * residuals.sum() / weights.sum()) @ others) ** 2
    gains /= np.maximum(weights @ others**2 - explained, 0) + _PRIOR**-2
    tried = [int(j) for j in np.argsort(-gains, kind="stable") if j not in subset.columns][:_TRIED]
    return min((_fit(X, y, [*subset.columns, j], rows) for j in tried), key=lambda fit: fit.cost)


def _search(X: Array, y: Array, trusted: Rows, most: int) -> Iterator[Subset]:
    """Add a column at a time. After each, exchange the weakest for as long as that helps."""
    subset, criteria = _fit(X, y, [], trusted), list[float]()
    while len(subset.columns) < most and len(criteria) - np.argmin([*criteria, np.inf]) <= _PATIENCE:
        subset = _grown(X, y, subset, trusted)
        while len(subset.columns) > 1:
            weakest = subset.columns[
                int(np.argmin(np.abs(subset.coef[1:]) * X[trusted][:, subset.columns].std(axis=0)))
            ]
            other = _grown(X, y, _fit(X, y, [j for j in subset.columns if j != weakest], subset.rows), trusted)
            if other.cost > subset.cost - 1e-3:
                break
            subset = other
        criteria.append(2 * subset.cost + len(subset.columns) * math.log(X.size))
        yield subset


def _trusted_rows(X: Array, y: Array) -> Iterator[Rows]:
    """All the rows, those without a far cell, and the inner three quarters of each class in the likeliest columns."""
    likely = np.argsort(-np.abs((y - y.mean()) @ np.sign(X)), kind="stable")[:10]
    for sizes, limit in (
        (np.zeros(y.size), 0.0),
        (np.abs(X).max(axis=1), _FAR),
        ((X[:, likely] ** 2).sum(axis=1), 0.0),
    ):
        yield sizes <= np.maximum(limit, np.where(y, *(np.quantile(sizes[y == k], 0.75) for k in (1, 0))))


def path(X: Array, y: Array, penalties: Array, max_size: Annotated[int, Field(ge=1)] = 20) -> Array:
    """The trimmed negative log-likelihood, with a light ridge, plus the penalty for each slope.

    Leaving rows out has a price, so the data decide how many go: up to a quarter, and any with a cell beyond 4 MADs in
    a selected column. The ridge is a normal prior of standard deviation 2.5 on each slope per MAD. Stepwise searches
    start from three sets of rows, and the extended BIC chooses the size.
    """
    subsets = [_fit(X, y, [], np.ones(y.size, bool))]
    for trusted in {rows.tobytes(): rows for rows in _trusted_rows(X, y)}.values():
        subsets += _search(X, y, trusted, min(max_size, X.shape[1], y.size // 4))
    coef = np.zeros((len(penalties), X.shape[1] + 1))
    for row, penalty in zip(coef, penalties, strict=True):
        best = min(subsets, key=lambda subset: subset.cost + penalty * len(subset.columns))
        row[[0, *(j + 1 for j in best.columns)]] = best.coef
    return coef


def grid(X: Array, y: Array) -> Array:
    return np.geomspace(y.size, 0.5, 60)


def deviance(coef: Array, X: Array, y: Array) -> float:
    """With log p for each slope, which makes the BIC the extended one of Chen and Chen (2008)."""
    columns = np.flatnonzero(coef[1:])
    return 2 * _cost(X[:, columns], y, coef[np.append(0, columns + 1)])[0] + columns.size * math.log(X.shape[1])


METHOD = Tuned(path, grid, tuning="bic", deviance=deviance, response="binary")
