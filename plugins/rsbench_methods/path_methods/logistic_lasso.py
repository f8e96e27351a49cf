"""The logistic lasso, elastic net and ridge."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rsbench import Array
from rsbench_methods import Tuned, logistic_path

Mixing = Annotated[float, Field(ge=0, le=1)]


def grid(X: Array, y: Array, l1_ratio: float = 1.0) -> Array:
    """From the least penalty without a slope. A ridge has none, so it starts as glmnet's does, and goes further."""
    first = np.abs((y - y.mean()) @ X / X.std(axis=0)).max() / len(y) / max(l1_ratio, 1e-3) * (1 + 1e-4) or 1e-6
    return first * np.geomspace(1, (1e-3 if len(y) > X.shape[1] else 1e-2) * min(1, max(10 * l1_ratio, 1e-2)), 100)


def path(
    X: Array, y: Array, penalties: Array, l1_ratio: Mixing = 1.0, tol: Annotated[float, Field(gt=0)] = 3e-3
) -> Array:
    """The mean negative log-likelihood plus the elastic net, with slopes per standard deviation. It is not robust.

    `l1_ratio` is the lasso's share of the penalty, so 0 is the ridge. The objective is that of glmnet, and the
    default `tol` is no looser than its own.

    References
    ----------
    Friedman, J., Hastie, T. and Tibshirani, R. (2010). Regularization paths for generalized linear models via
    coordinate descent. Journal of Statistical Software 33.
    """
    return logistic_path(X, y, penalties, l1_ratio=l1_ratio, scales=X.std(axis=0), tol=tol)


METHOD = Tuned(path, grid, response="binary")
