"""The Huber lasso whose threshold the data set."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rsbench import Array
from rsbench_methods import Tuned, elastic_net_path, fixed_point


def thresholds(residuals: Array, count: float) -> Array:
    """For each row, the tau at which the sum of min(r^2 / tau^2, 1) equals ``count``.

    That sum is the least, over k, of k plus the sum of all but the k largest r^2 / tau^2.
    """
    rests = np.cumsum(np.sort(residuals**2, axis=-1), axis=-1)[..., ::-1][..., : int(np.ceil(count))]
    return np.sqrt((rests / (count - np.arange(rests.shape[-1]))).min(axis=-1)).clip(1e-6)


def path(
    X: Array,
    y: Array,
    penalties: Array,
    threshold: Literal["response", "residuals"] = "response",
    tol: Annotated[float, Field(gt=0)] = 0.05,
) -> Array:
    """The Huber lasso whose threshold tau solves mean(min(r^2, tau^2)) / tau^2 = log(n p) / n.

    The package adaHuber solves that once, for the centred "response". The paper alternates it with the lasso, on the
    "residuals". With p >= n, the path ends where the lasso has n / 2 slopes.

    References
    ----------
    Wang, L., Zheng, C., Zhou, W. and Zhou, W.-X. (2021). A new principle for tuning-free Huber regression. Statistica
    Sinica 31.
    """
    (n, p), count = X.shape, float(np.log(X.size))

    def step(coef: Array, lambdas: Array) -> Array:
        return elastic_net_path(X, y, lambdas, start=coef, huber=thresholds(y - coef[:, :1] - coef[:, 1:] @ X.T, count))

    tau = thresholds(y - y.mean(), count)
    lasso = elastic_net_path(X, y, penalties, huber=tau, max_size=n // 2 if p >= n else None)
    return lasso if threshold == "response" else fixed_point(step, lasso, penalties, tol)


METHOD = Tuned(path, loss="absolute")
