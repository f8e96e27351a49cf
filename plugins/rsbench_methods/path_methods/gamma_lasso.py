"""The lasso under the gamma divergence, or the density-power divergence."""

import warnings
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from rsbench import Array, stage
from rsbench_methods import FitWarning, SparseLTS, Tuned, elastic_net_path, fixed_point

# The power by which Kawashima and Fujisawa score held-out rows.
_HELD_OUT_POWER = 0.5


def weights(residuals: Array, gamma: float, divergence: str = "gamma", tol: float = 1e-4) -> Array:
    """exp(-gamma r^2 / 2 s^2) along the last axis, at the s that the divergence gives those residuals."""
    squares = residuals**2
    variance = np.median(squares, axis=-1, keepdims=True) / 0.455 + 1e-20
    for _ in range(100):
        w = np.exp(-gamma * squares / (2 * variance))
        mean = w.mean(axis=-1, keepdims=True)
        mass = mean / (1 + gamma) if divergence == "gamma" else np.maximum(mean - gamma / (1 + gamma) ** 1.5, mean / 10)
        variance, earlier = (w * squares).mean(axis=-1, keepdims=True) / mass + 1e-20, variance
        if np.abs(variance / earlier - 1).max() < tol:
            break
    return w


def held_out_loss(errors: Array) -> Array:
    """Its mean is the squared scale at which the divergence of the errors is least."""
    w = weights(errors, _HELD_OUT_POWER)
    return (1 + _HELD_OUT_POWER) * w * errors**2 / w.mean()


def first_residuals(X: Array, y: Array, seed: int) -> Array:
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return y - SparseLTS(n_starts=50, n_best=5, random_state=seed).fit(X, y).predict(X)


def descend(X: Array, y: Array, penalties: Array, first: Array, gamma: float, divergence: str, tol: float) -> Array:
    """From the weights of the ``first`` residuals."""

    def step(coef: Array, lambdas: Array) -> Array:
        residuals = y - coef[:, :1] - coef[:, 1:] @ X.T
        return elastic_net_path(X, y, lambdas, weights(residuals, gamma, divergence, tol / 20), start=coef)

    n, p = X.shape
    start = elastic_net_path(X, y, penalties, weights(first, gamma, divergence), max_size=n // 2 if p >= n else None)
    return fixed_point(step, start, penalties, tol)


def path(
    X: Array,
    y: Array,
    penalties: Array,
    random_state: int,
    gamma: Annotated[float, Field(gt=0, le=1)] = 0.1,
    divergence: Literal["gamma", "density-power"] = "gamma",
    tol: Annotated[float, Field(gt=0)] = 0.05,
) -> Array:
    """Lassos in which a row has the weight exp(-gamma r^2 / 2 s^2), in turn with s, from a sparse LTS fit.

    The penalty is that of the weighted lasso, which is the paper's lambda times s^2. The stationary points are the
    same, but a small s cannot then take the penalty away. With p >= n, the path ends where the lasso has n / 2 slopes.

    References
    ----------
    Kawashima, T. and Fujisawa, H. (2017). Robust and sparse regression via gamma-divergence. Entropy 19.

    Ghosh, A., Jaenada, M. and Pardo, L. (2020). Robust adaptive variable selection in ultra-high dimensional linear
    regression models. arXiv:2004.05470.
    """
    return descend(X, y, penalties, stage(first_residuals, X, y, random_state), gamma, divergence, tol)


METHOD = Tuned(path, loss=held_out_loss)
