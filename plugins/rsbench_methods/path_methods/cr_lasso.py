"""The cellwise regularised lasso."""

import warnings
from typing import Annotated

import numpy as np
from pydantic import Field

from rsbench import Array, stage
from rsbench_methods import RLARS, FitWarning, Tuned, elastic_net_path, fixed_point

# The normal law's 99.5% point, beyond which a cell is shrunk even if no slope depends on it.
CELL_LIMIT = 2.576
# One large slope can explain any response by moving its column's cells. So the paper rules out a fit that moves more
# than this share of a column that it uses.
_MOST_MOVED = 0.3


def first_fit(X: Array, y: Array) -> tuple[Array, float]:
    """The coefficients and the S-scale of robust least-angle regression, as in the paper."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        model = RLARS(random_state=0).fit(X, y)
    return np.r_[model.intercept_, model.coef_], max(float(model.scales_[model.selected_]), 1e-3)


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


def _moved(X: Array, clean: Array, coef: Array) -> float:
    return float((np.abs(X - clean)[:, coef[1:] != 0] > 1e-9).mean(axis=0).max(initial=0.0))


def descend(
    X: Array, y: Array, penalty: float, start: Array, scale: float, tol: float, most_moved: float = 1.0
) -> Array:
    """With z at its best, a step is a Huber lasso on the cleaned cells. It gives up once they are ``most_moved``."""

    def step(coef: Array, _: Array) -> Array:
        clean = cleaned(X, y, coef[0], scale)
        is_lost = _moved(X, clean, coef[0]) > most_moved
        return coef if is_lost else elastic_net_path(clean, y, [penalty], start=coef, huber=scale)

    # The steps are slow, and a move far below a slope's standard error does not matter at any penalty.
    return fixed_point(step, start[None], np.array([max(penalty, scale / np.sqrt(y.size))]), tol)[0]


def path(X: Array, y: Array, penalties: Array, tol: Annotated[float, Field(gt=0)] = 0.05) -> Array:
    """It minimises, over the coefficients, the shifts D of the cells and the shifts z of the responses,

        ||(y - b0 - (X - D) b) / s - z||^2 / 2 + ||X - D||^2 / 2 + 2.576 |D|_1 + |z|_1 + n penalty |b|_1 / s^2

    where s is the scale of a first robust fit. Each descent starts from that fit, and the path ends at n / 2 slopes,
    or with all of them. BIC chooses from it, and the chosen columns are fitted again without the penalty.

    References
    ----------
    Su, P., Tarr, G., Muller, S. and Wang, S. (2024). CR-Lasso: robust cellwise regularized sparse regression.
    Computational Statistics and Data Analysis 197.
    """
    first, scale = stage(first_fit, X, y)
    fits: list[Array] = []
    for penalty in penalties:
        coef = descend(X, y, penalty, first, scale, tol, 2 * _MOST_MOVED)
        if fits and 2 * np.count_nonzero(coef[1:]) > y.size:
            break
        fits.append(coef)
        if coef[1:].all() and penalty < 0.1 * scale / np.sqrt(y.size):
            break
    return np.array(fits)


def deviance(coef: Array, X: Array, y: Array) -> float:
    """Twice the terms of the objective that hold the residuals and z."""
    scale = stage(first_fit, X, y)[1]
    clean = cleaned(X, y, coef, scale)
    sizes = np.abs(y - coef[0] - clean @ coef[1:]) / scale
    return np.inf if _moved(X, clean, coef) > _MOST_MOVED else np.where(sizes < 1, sizes**2, 2 * sizes - 1).sum()


def grid(X: Array, y: Array) -> Array:
    """From a penalty that no score can reach to one far below the noise. The scores are bounded by the scale."""
    largest = 2 * np.abs(X.clip(-CELL_LIMIT, CELL_LIMIT)).mean(axis=0).max()
    return stage(first_fit, X, y)[1] * np.geomspace(largest, 0.02 / np.sqrt(y.size), 50)


def refit(X: Array, y: Array, coef: Array) -> Array:
    kept, (first, scale) = np.flatnonzero(np.r_[1, coef[1:]]), stage(first_fit, X, y)
    if (
        2 * (kept.size - 1) < np.count_nonzero(first[1:])
        and _moved(X, cleaned(X, y, first, scale), first) > _MOST_MOVED
    ):
        message = "larger fits were ruled out, since they move over 30% of a column's cells, so slopes may be missing"
        warnings.warn(message, FitWarning, stacklevel=2)
    coef[kept] = descend(X[:, kept[1:] - 1], y, 0.0, coef[kept], scale, 0.05, 2 * _MOST_MOVED)
    return coef


METHOD = Tuned(path, grid, tuning="bic", deviance=deviance, refit=refit)
