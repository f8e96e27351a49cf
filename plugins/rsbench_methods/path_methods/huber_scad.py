"""Huber's loss with SCAD or MCP."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rsbench import Array, stage
from rsbench_methods import Tuned, elastic_net_path, fixed_point, mad


def noise_scale(X: Array, y: Array) -> float:
    """The MAD of the residuals of a Huber lasso, whose threshold and penalty follow that scale down."""
    (n, p), scale = X.shape, 1.0
    for _ in range(30):
        # Half of the universal penalty, which on its own leaves much of the signal in the residuals.
        (coef,) = elastic_net_path(X, y, [scale * np.sqrt(np.log(p + 1) / (2 * n))], huber=1.345 * scale)
        scale, earlier = max(mad(y - coef[0] - X @ coef[1:]), 1e-3), scale
        if scale > 0.95 * earlier:
            break
    return scale


def reweighted(X: Array, y: Array, penalties: Array, tau: float, penalty: str, tol: float) -> Array:
    def step(coef: Array, lambdas: Array) -> Array:
        sizes = np.abs(coef[:, 1:]) / np.maximum(lambdas[:, None], 1e-300)
        # The derivatives of SCAD and MCP over lambda, at the concavities that their authors recommend.
        shares = (3.7 - sizes) / 2.7 if penalty == "scad" else 1 - sizes / 3
        return elastic_net_path(X, y, lambdas, factors=shares.clip(0, 1), start=coef, huber=tau)

    n, p = X.shape
    lasso = elastic_net_path(X, y, penalties, huber=tau, max_size=n // 2 if p >= n else None)
    return lasso if penalty == "lasso" else fixed_point(step, lasso, penalties, tol)


def path(
    X: Array,
    y: Array,
    penalties: Array,
    penalty: Literal["scad", "mcp", "lasso"] = "scad",
    threshold: Annotated[float, Field(gt=0)] | None = None,
    tol: Annotated[float, Field(gt=0)] = 0.05,
) -> Array:
    """A Huber lasso, and then lassos that are reweighted by the penalty's derivative until they settle.

    Huber's threshold is `threshold` s sqrt(n / log(n p)), where s is a robust scale of the noise. Unless it is given,
    the folds choose it together with the penalty. With p >= n, the path ends where the lasso has n / 2 slopes.

    References
    ----------
    Pan, X., Sun, Q. and Zhou, W.-X. (2021). Iteratively reweighted l1-penalized robust regression. Electronic Journal
    of Statistics 15.
    """
    tau = (threshold or 1.0) * stage(noise_scale, X, y) * np.sqrt(len(y) / np.log(X.size + 1))
    return reweighted(X, y, penalties, tau, penalty, tol)


# The folds, their loss and the thresholds are those of the package ILAMM.
METHOD = Tuned(path, loss="squared", cv=3, search={"threshold": [0.25, 0.5, 1.0, 2.0, 4.0]})
