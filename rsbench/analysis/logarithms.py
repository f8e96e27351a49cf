"""Whether the logarithm of the response, or of a column, would predict held-out rows clearly better."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri
from scipy.stats import skew

from rsbench.analysis.recommendation import FALSE_ALARM, mean_over_units, robust_scale
from rsbench.core.messages import command
from rsbench.core.samples import Array, Dataset

_FOLDS, _MAX_ROWS, _MAX_COLUMNS = 5, 3000, 20
# A logarithm is worth a suggestion if it lowers the mean absolute error by this share.
_GAIN = 0.1
_HUBER = 1.345


def _huber_predictions(X: Array, y: Array, folds: np.ndarray) -> Array:
    """Each row's prediction from the other folds. One plain robust fit judges every form of the data alike."""
    Z = np.column_stack((np.ones(y.size), (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-300)))
    ridge = np.diag(np.r_[0.0, np.full(X.shape[1], 1e-3)])
    predicted = np.empty(y.size)
    for fold in np.unique(folds):
        rows, responses, weights = Z[folds != fold], y[folds != fold], np.ones((folds != fold).sum())
        for _ in range(12):
            coef = np.linalg.solve(rows.T * weights @ rows + ridge, rows.T @ (weights * responses))
            sizes = np.abs(responses - rows @ coef)
            bend = _HUBER * robust_scale(sizes) + 1e-12 * sizes.max() + 1e-300
            weights = bend / np.maximum(sizes, bend)
        predicted[folds == fold] = Z[folds == fold] @ coef
    return predicted


def _has_logarithm(values: Array) -> bool:
    return bool(values.min() > 0) and np.unique(values).size > 2


def _errors_of_logarithm(X: Array, y: Array, folds: np.ndarray) -> tuple[Array, Array]:
    """The sizes of the held-out errors of a fit to log y: in the response's units, and on its own scale."""
    logs = _huber_predictions(X, np.log(y), folds).clip(max=np.log(y.max()) + 10)
    return np.abs(y - np.exp(logs)), np.abs(np.log(y) - logs)


def _errors_with_logged_columns(X: Array, y: Array, folds: np.ndarray, places: np.ndarray) -> Iterator[Array]:
    for j in places:
        changed = X.copy()
        changed[:, j] = np.log(X[:, j])
        yield np.abs(y - _huber_predictions(changed, y, folds))


def _helpful(
    data: Dataset, columns: Sequence[str], rows: np.ndarray, groups: np.ndarray, folds: np.ndarray
) -> dict[str, str]:
    """The columns whose logarithms help, the most helpful first, each with the reason."""
    places = {name: j for j, name in enumerate(data.columns)}
    X, y = data.X[:, [places[name] for name in columns]], data.y[rows]
    X = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)
    usable, X = np.flatnonzero(list(map(_has_logarithm, X.T))), X[rows]
    plain = np.abs(y - _huber_predictions(X, y, folds))
    trials = dict(
        zip((columns[j] for j in usable.tolist()), _errors_with_logged_columns(X, y, folds, usable), strict=True)
    )
    limit = -float(ndtri(FALSE_ALARM / (len(trials) + 1)))

    def share_gained(before: Array, after: Array) -> float:
        gain, error = mean_over_units(before - after, groups)
        return gain / before.mean() if gain > max(limit * error, _GAIN * before.mean()) else 0.0

    reasons = {}
    if _has_logarithm(data.y):
        trials[data.target], of_logs = _errors_of_logarithm(X, y, folds)
        on_logs = share_gained(np.abs(np.log(y / np.median(y))), of_logs)
        as_it_is = 1 - plain.mean() / np.abs(y - np.median(y)).mean()
        if skew(y) > max(1, abs(skew(np.log(y)))) and on_logs > max(as_it_is, 0) + _GAIN:
            reasons[data.target] = (
                f"It is skewed, which hides a good fit: on that scale, a Huber fit has {on_logs:.0%} less held-out MAE "
                f"than a constant, against {max(as_it_is, 0):.0%} now."
            )
    gains = {name: share for name, errors in trials.items() if (share := share_gained(plain, errors))}
    for name in sorted(gains, key=lambda name: -gains[name]):
        reasons.setdefault(
            name, f"With it, the held-out MAE of a Huber fit on these columns falls by {gains[name]:.0%}."
        )
    return reasons


def logarithm_remarks(data: Dataset, columns: Sequence[str], rerun: Sequence[str]) -> list[str]:
    """``columns`` are the model's, the most influential first. ``rerun`` is the command, which ends with the target."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(data.y.size)[:_MAX_ROWS]
    groups = np.unique(rows if data.groups is None else data.groups[rows], return_inverse=True)[1]
    if groups.max() + 1 < 4 * _FOLDS:
        return []
    folds = rng.permutation(groups.max() + 1)[groups] % _FOLDS
    reasons = _helpful(data, columns[: min(_MAX_COLUMNS, rows.size // 5)], rows, groups, folds)
    coding = data.coding or {}
    taken = [*coding.get("logarithms", ()), *[rerun[-1]] * coding.get("is_logarithm", False)]
    return [
        f"Try the logarithm of {name}. {reason} With your other options: "
        + command(*rerun, "--log", ",".join([*taken, name]))
        for name, reason in list(reasons.items())[:2]
        if not name.startswith("log(")
    ]
