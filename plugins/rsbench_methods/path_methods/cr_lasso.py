"""The cellwise regularised lasso."""

import warnings
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from rsbench import Array, stage
from rsbench_methods import RLARS, FitWarning, Tuned, elastic_net_path, fixed_point

# The normal law's 99.5% point, beyond which a cell is shrunk even if no slope depends on it.
CELL_LIMIT = 2.576


def noise_scale(X: Array, y: Array) -> float:
    """The S-scale of robust least-angle regression, as in the paper."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = RLARS(random_state=0).fit(X, y)
    return max(float(model.scales_[model.selected_]), 1e-6)


def cleaned(X: Array, y: Array, coef: Array, scale: float) -> Array:
    """X - D at the D and z that are best for these coefficients.

    In each row they follow from one number u, the residual over the scale, clipped at 1. It solves a rising, piecewise
    linear equation, here by Newton's steps within a bracket.
    """
    active = np.flatnonzero(coef[1:])
    slopes, cells, target = coef[1:][active] / scale, X[:, active], (y - coef[0]) / scale

    def at(u: Array) -> tuple[Array, Array, Array]:
        pulled = u[:, None] * slopes
        inner = (cells - pulled).clip(-CELL_LIMIT, CELL_LIMIT)
        return pulled + inner, u + (pulled + inner) @ slopes - target, 1 + (np.abs(inner) == CELL_LIMIT) @ slopes**2

    u, low, high = np.zeros(y.size), np.full(y.size, -np.inf), np.full(y.size, np.inf)
    for _ in range(60):
        shrunk, excess, rise = at(u)
        low, high = np.where(excess < 0, u, low), np.where(excess > 0, u, high)
        guess = (u - excess / rise).clip(-1, 1)
        is_moving = np.abs(guess - u) * rise > 1e-9
        if not is_moving.any():
            break
        is_outside = is_moving & ((guess <= low) | (guess >= high))
        u = np.where(is_outside, (low.clip(-1, 1) + high.clip(-1, 1)) / 2, guess)
    whole = X.clip(-CELL_LIMIT, CELL_LIMIT)
    whole[:, active] = shrunk
    return whole


def descend(X: Array, y: Array, penalty: float, start: Array, scale: float, tol: float) -> Array:
    """With z at its best, the step in the coefficients is a Huber lasso on the cleaned cells."""

    def step(coef: Array, lambdas: Array) -> Array:
        return elastic_net_path(cleaned(X, y, coef[0], scale), y, lambdas, start=coef, huber=scale)

    return fixed_point(step, start[None], np.array([penalty]), tol)[0]


def path(X: Array, y: Array, penalties: Array, tol: Annotated[float, Field(gt=0)] = 0.01) -> Array:
    """It minimises, over the coefficients, the shifts D of the cells and the shifts z of the responses,

        ||(y - b0 - (X - D) b) / s - z||^2 / 2 + ||X - D||^2 / 2 + 2.576 |D|_1 + |z|_1 + n penalty |b|_1 / s^2

    where s is the scale of a first robust fit. The path ends at n / 2 slopes. BIC chooses from it, and the chosen
    columns are fitted again without the penalty.

    References
    ----------
    Su, P., Tarr, G., Muller, S. and Wang, S. (2024). CR-Lasso: robust cellwise regularized sparse regression.
    Computational Statistics and Data Analysis 197.
    """
    fit_at = partial(descend, X, y, scale=stage(noise_scale, X, y), tol=tol)
    fits = [fit_at(penalties[0], np.zeros(X.shape[1] + 1))]
    for penalty in penalties[1:]:
        if 2 * np.count_nonzero((coef := fit_at(penalty, fits[-1]))[1:]) > len(y):
            break
        fits.append(coef)
    return np.array(fits)


def deviance(coef: Array, X: Array, y: Array) -> float:
    """Twice the terms of the objective that hold the residuals and z."""
    scale = stage(noise_scale, X, y)
    sizes = np.abs(y - coef[0] - cleaned(X, y, coef, scale) @ coef[1:]) / scale
    return float(np.where(sizes < 1, sizes**2, 2 * sizes - 1).sum())


def refit(X: Array, y: Array, coef: Array) -> Array:
    kept = np.flatnonzero(np.r_[1, coef[1:]])
    coef[kept] = descend(X[:, kept[1:] - 1], y, 0.0, coef[kept], stage(noise_scale, X, y), tol=1.0)
    return coef


METHOD = Tuned(path, tuning="bic", deviance=deviance, refit=refit)
