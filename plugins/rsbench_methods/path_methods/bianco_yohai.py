"""Logistic regression with Bianco and Yohai's bounded loss."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import chdtri

from rsbench import Array, NotApplicable
from rsbench_methods import Tuned, bounded_deviance, logistic_path, mad, penalty_grid

Constant = Annotated[float, Field(gt=0)]


def near_rows(X: Array, y: Array) -> NDArray[np.bool_]:
    """The rows within the 97.5% ellipsoid of a robust covariance, which leaves out columns with many ties.

    That covariance is the MCD's of 75% of the rows, from one central start, and reweighted. With fewer than five rows
    for each column, the distance is Euclidean. All the rows count as near if a class would lose most of its own.
    """
    X = X[:, np.mean(X == 0, axis=0) < 0.25]
    (n, p), distances = X.shape, (X**2).sum(axis=1)
    near = np.cbrt(distances) <= np.median(np.cbrt(distances)) + 2.5 * mad(np.cbrt(distances))
    for step in range(12 if 0 < 5 * p <= n else 0):
        central = X[near if step == 11 else distances <= np.quantile(distances, 0.75)]
        centered = X - central.mean(axis=0)
        distances = (centered @ np.linalg.pinv(np.atleast_2d(np.cov(central.T)), hermitian=True) * centered).sum(axis=1)
        near = distances * chdtri(p, 0.5) <= chdtri(p, 0.025) * np.median(distances)
    return near if min(near[y == 0].mean(), near[y == 1].mean()) >= 0.5 else np.ones(n, bool)


def path(X: Array, y: Array, penalties: Array, weighted: bool = False, c: Constant = 0.5) -> Array:
    """The mean of a bounded function of each row's deviance, with the term that makes it consistent, plus the lasso.

    The function is Croux and Haesbroeck's, with the constant `c`. `weighted` drops the rows that a robust distance puts
    far out, also where they are held out. Each path starts from the likelihood's fit to the rows that are not far, and
    ends at n / 2 slopes.

    References
    ----------
    Bianco, A. M., Boente, G. and Chebi, G. (2022). Penalized robust estimators in sparse logistic regression. TEST 31.
    """
    near = near_rows(X, y)
    start = logistic_path(X, y, penalties[:1], near)[0]
    return logistic_path(X, y, penalties, near if weighted else None, start=start, bounded=c, max_size=len(y) // 2)


def plain(X: Array, y: Array, penalties: Array, weighted: bool = False, c: Constant = 0.5) -> Array:
    """The mean of a bounded function of each row's deviance, with the term that makes it consistent.

    The function is Croux and Haesbroeck's, with the constant `c`. `weighted` drops the rows that a robust distance puts
    far out. It starts from the likelihood's fit to the rows that are not far.

    References
    ----------
    Croux, C. and Haesbroeck, G. (2003). Implementing the Bianco and Yohai estimator for logistic regression.
    Computational Statistics and Data Analysis 44.
    """
    if len(y) <= X.shape[1] + 1:
        raise NotApplicable(f"without a penalty it needs n > p + 1, but n = {len(y)} and p = {X.shape[1]}")
    near = near_rows(X, y)
    return logistic_path(X, y, penalties, near if weighted else None, start=logistic_path(X, y, [0.0], near), bounded=c)


def grid(X: Array, y: Array) -> Array:
    """At the null model the bounded loss is no steeper than the likelihood. Far cells may make the scores larger.

    So may dropping rows, and a far larger penalty comes first, which gives the null fit.
    """
    penalties = penalty_grid(X, y, 40, 0.01)
    first = max(penalties[0], np.abs((y - y.mean()) @ X).max() / len(y))
    return np.append(20 * first, np.geomspace(first, penalties[-1], penalties.size))


def scored(X: Array, y: Array, weighted: bool) -> NDArray[np.bool_]:
    return near_rows(X, y) if weighted else np.ones(len(y), bool)


PLAIN = Tuned(plain, [0.0], response="binary")
PENALISED = Tuned(path, grid, loss=bounded_deviance, response="binary", scored=scored)
