"""Whether the logarithm of the response, or of a column, would predict held-out rows clearly better."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtri

from rsbench.analysis.recommendation import FALSE_ALARM, mean_over_units, robust_scale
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


def _trials(data: Dataset, columns: Sequence[str], rows: np.ndarray, folds: np.ndarray) -> Iterator[tuple[str, Array]]:
    """The sizes of the held-out errors, in the response's units: first as the data are, then with each logarithm."""
    places = {name: j for j, name in enumerate(data.columns)}
    X, y = data.X[:, [places[name] for name in columns]], data.y[rows]
    X = np.where(np.isnan(X), np.nanmedian(X, axis=0), X)
    usable, X = list(map(_has_logarithm, X.T)), X[rows]
    yield "", np.abs(y - _huber_predictions(X, y, folds))
    if _has_logarithm(data.y):
        logs = _huber_predictions(X, np.log(y), folds).clip(max=np.log(y.max()) + 10)
        yield data.target, np.abs(y - np.exp(logs))
    for j in np.flatnonzero(usable).tolist():
        changed = X.copy()
        changed[:, j] = np.log(X[:, j])
        yield columns[j], np.abs(y - _huber_predictions(changed, y, folds))


def logarithm_remarks(data: Dataset, columns: Sequence[str]) -> list[str]:
    """``columns`` are those of the recommended model, the most influential first."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(data.y.size)[:_MAX_ROWS]
    groups = np.unique(rows if data.groups is None else data.groups[rows], return_inverse=True)[1]
    if groups.max() + 1 < 4 * _FOLDS:
        return []
    folds = rng.permutation(groups.max() + 1)[groups] % _FOLDS
    (_, plain), *trials = _trials(data, columns[: min(_MAX_COLUMNS, rows.size // 5)], rows, folds)
    limit = -float(ndtri(FALSE_ALARM / max(len(trials), 1)))
    gains = {name: mean_over_units(plain - sizes, groups) for name, sizes in trials}
    clear = [name for name, (gain, error) in gains.items() if gain > max(limit * error, _GAIN * plain.mean())]
    return [
        f"Try the logarithm of {name}. With it, the held-out MAE of a Huber fit on these columns falls by "
        f"{gains[name][0] / plain.mean():.0%}."
        for name in sorted(clear, key=lambda name: -gains[name][0])[:2]
    ]
