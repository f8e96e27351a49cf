"""The trimmed logistic elastic net."""

from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import expit

from rsbench import Array, flag_mislabelled
from rsbench_methods import Tuned, bounded_deviance, logistic_path, penalty_grid
from rsbench_methods.path_methods import logistic_lasso

Rows = NDArray[np.bool_]
# The starts see so many columns, and their fits take so many gradient steps. So many of them are finished.
_START_COLUMNS, _STEPS, _FINISHED = 60, 10, 10


def _best_rows(errors: Array, y: Array, coverage: float) -> Rows:
    """For each row of errors, that share of each class with the smallest."""
    kept = np.zeros(errors.shape, bool)
    for members in (np.flatnonzero(y == 0), np.flatnonzero(y == 1)):
        count = max(1, min(int(coverage * (members.size + 1)), members.size))
        np.put_along_axis(kept, members[np.argpartition(errors[..., members], count - 1)[..., :count]], True, -1)
    return kept


def _starts(
    X: Array, y: Array, penalty: float, l1_ratio: float, coverage: float, count: int, rng: np.random.Generator
) -> Rows:
    """The best subsets after two rough concentration steps from two rows of each class. All starts move at once."""
    scores = np.abs((y - y.mean()) @ X.clip(-2, 2))
    Z = np.column_stack((np.ones(len(y)), X[:, np.argsort(-scores, kind="stable")[:_START_COLUMNS]])).astype(np.float32)
    signs, is_slope = (1 - 2 * y).astype(np.float32), np.arange(Z.shape[1]) > 0
    rows, coef = np.zeros((count, len(y)), bool), np.zeros((count, Z.shape[1]), np.float32)
    for members in (np.flatnonzero(y == 0), np.flatnonzero(y == 1)):
        np.put_along_axis(rows, rng.choice(members, (count, 2)), True, 1)
    for _ in range(3):
        weights = (rows / rows.sum(axis=1, keepdims=True)).astype(np.float32)
        for _ in range(_STEPS):
            gradient = (weights * signs * expit(signs * (coef @ Z.T))) @ Z
            # The step that is best along the gradient, under the largest curvature that the loss has.
            rate = 4 * (gradient**2).sum(axis=1) / ((weights * (gradient @ Z.T) ** 2).sum(axis=1) + 1e-12)
            coef -= rate[:, None] * gradient
            shrink = (penalty * rate[:, None] * is_slope).astype(np.float32)
            coef = np.sign(coef) * np.maximum(np.abs(coef) - l1_ratio * shrink, 0) / (1 + (1 - l1_ratio) * shrink)
        errors = signs * (coef @ Z.T)
        rows = _best_rows(errors, y, coverage)
    net = (l1_ratio * np.abs(coef[:, 1:]) + (1 - l1_ratio) * coef[:, 1:] ** 2 / 2).sum(axis=1)
    objectives = (np.logaddexp(0, errors) * rows).sum(axis=1) / rows.sum(axis=1) + penalty * net
    return np.unique(rows[np.argsort(objectives, kind="stable")[:_FINISHED]], axis=0)


def centred_fit(X: Array, y: Array, penalty: float, l1_ratio: float) -> Array:
    """The elastic net on standardised columns, with even odds at their means. Mirrored rows hold it to those."""
    center, scale = X.mean(axis=0), np.maximum(X.std(axis=0, ddof=1), 1e-9)
    Z = (X - center) / scale
    slopes = logistic_path(np.vstack((Z, -Z)), np.append(y, 1 - y), [penalty], l1_ratio=l1_ratio)[0, 1:] / scale
    return np.append(-center @ slopes, slopes)


def path(
    X: Array,
    y: Array,
    penalties: Array,
    rng: np.random.Generator,
    l1_ratio: logistic_lasso.Mixing = 1.0,
    coverage: Annotated[float, Field(ge=0.5, le=1)] = 0.75,
    n_starts: Annotated[int, Field(ge=1)] = 500,
    reweight: bool = True,
    intercept: Literal["free", "centred"] = "free",
) -> Array:
    """The elastic net on the share `coverage` of each class with the smallest deviances, with slopes per MAD.

    The search starts at the middle penalty, and each fit starts the next. Every fold makes its own search, and is
    scored by Bianco and Yohai's loss, since a trimmed score always prefers the surest fit. `reweight` drops the rows
    with Pearson residuals beyond 2.24, and tunes the plain elastic net on the rest.

    enetLTS instead cross-validates within the subset that it found on all rows, and tunes `l1_ratio` too. It fits no
    intercept once it has standardised the subset, which harms it when the classes differ in size. With `intercept` =
    "centred", the raw fit is that one.

    References
    ----------
    Kurnaz, F. S., Hoffmann, I. and Filzmoser, P. (2018). Robust and sparse estimation methods for high-dimensional
    linear and logistic regression. Chemometrics and Intelligent Laboratory Systems 172.
    """

    def concentrated(penalty: float, rows: Rows, coef: Array | None) -> tuple[float, Rows, Array]:
        for _ in range(50):
            if intercept == "free":
                coef = logistic_path(X, y, [penalty], rows, l1_ratio=l1_ratio, start=coef)[0]
            else:
                coef = centred_fit(X[rows], y[rows], penalty, l1_ratio)
            errors = (1 - 2 * y) * (coef[0] + X @ coef[1:])
            earlier, rows = rows, _best_rows(errors, y, coverage)
            # Without a slope all the rows of a class tie, and the subset has no reason to change.
            if (rows == earlier).all() or not coef[1:].any():
                break
        assert coef is not None
        net = l1_ratio * np.abs(coef[1:]).sum() + (1 - l1_ratio) * coef[1:] @ coef[1:] / 2
        return np.logaddexp(0, errors[earlier]).mean() + penalty * net, earlier, coef

    middle = len(penalties) // 2
    starts = _starts(X, y, penalties[middle], l1_ratio, coverage, n_starts, rng)
    fits = {middle: min((concentrated(penalties[middle], rows, None) for rows in starts), key=lambda fit: fit[0])}
    for k in (*range(middle - 1, -1, -1), *range(middle + 1, len(penalties))):
        fits[k] = concentrated(penalties[k], *fits[k + 1 if k < middle else k - 1][1:])
    return np.array([fits[k][2] for k in range(len(penalties))])


def reweighted(X: Array, y: Array, coef: Array, l1_ratio: float, reweight: bool, random_state: int) -> Array:
    """The raw fit stays if it rejects nearly all of a class, as one with few slopes does to a rare class."""
    kept = ~flag_mislabelled(y, coef[0] + X @ coef[1:])
    if not reweight or min(kept[y == 0].sum(), kept[y == 1].sum()) < 5:
        return coef
    net = Tuned(
        logistic_lasso.path, logistic_lasso.grid, random_state=random_state, response="binary", l1_ratio=l1_ratio
    )
    net.fit(X[kept], y[kept])
    return np.append(net.intercept_, net.coef_)


def grid(X: Array, y: Array, l1_ratio: float) -> Array:
    """Trimming parts the classes, so the penalties are twice the plain lasso's. One far larger gives the null fit."""
    penalties = 2 * penalty_grid(X, y, 15, 0.02) / max(l1_ratio, 0.01)
    return np.append(20 * penalties[0], penalties)


METHOD = Tuned(path, grid, loss=bounded_deviance, refit=reweighted, response="binary")
