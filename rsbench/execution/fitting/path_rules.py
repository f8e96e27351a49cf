"""Choosing from the ``coef_path_`` of an estimator that has no tuning of its own. All rules use the tau-scale."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rsbench.core.path_choice import oracle_errors, tau_losses, validation_errors
from rsbench.core.samples import SUPPORT_THRESHOLD, Array, Sample
from rsbench.errors import NotApplicable

_FOLDS = 5
FoldPath = Callable[[NDArray[np.bool_]], Array]


class Choice(NamedTuple):
    selected: int
    criterion: Array
    errors: Array | None = None


def _information(path: Array, sample: Sample, kappa: float) -> Array:
    """Past half of the rows' degrees of freedom, the logarithm rewards interpolation."""
    n, p = sample.X.shape
    df = 1 + (np.abs(path[:, 1:]) > SUPPORT_THRESHOLD).sum(axis=1)
    criterion = n * np.log(np.maximum(validation_errors(path, sample.X, sample.y), 1e-300)) + kappa * math.log(n) * df
    return np.where((df <= max(n // 2, df.min())) | (n > 2 * p), criterion, math.inf)


def _cross_validated(length: int, sample: Sample, seed: int, fold_path: FoldPath) -> tuple[Array, Array]:
    """Fits are matched by their places on the paths. A fold's path that ends early keeps its last fit."""
    groups = np.unique(np.arange(sample.y.size) if sample.groups is None else sample.groups, return_inverse=True)[1]
    if groups.max() < _FOLDS - 1:
        raise NotApplicable(f"{_FOLDS}-fold cross-validation needs {_FOLDS} independent rows")
    folds = np.random.default_rng(seed).permutation(groups.max() + 1)[groups] % _FOLDS
    errors = np.empty((length, sample.y.size))
    for held in (folds == fold for fold in range(_FOLDS)):
        path = fold_path(~held)
        path = path[np.minimum(np.arange(length), len(path) - 1)]
        errors[:, held] = sample.y[held] - path[:, :1] - path[:, 1:] @ sample.X[held].T
    losses = tau_losses(errors)
    by_fold = np.array([losses[:, folds == fold].mean(axis=1) for fold in range(_FOLDS)])
    return losses.mean(axis=1), by_fold.std(axis=0, ddof=1) / math.sqrt(_FOLDS)


def choose(rule: str, path: Array, sample: Sample, seed: int, evidence: Any, fold_path: FoldPath) -> Choice:
    """``evidence`` is the truth or the validation set. ``fold_path`` fits the path to some of the rows."""
    if rule in ("cv", "cv-1se"):
        criterion, errors = _cross_validated(len(path), sample, seed, fold_path)
        best = int(np.argmin(criterion))
        # A path may run either way, so the simplest fit is the one with the smallest slopes.
        near = np.flatnonzero(criterion <= criterion[best] + errors[best])
        simplest = near[np.argmin(np.abs(path[near, 1:]) @ sample.X.std(axis=0))]
        return Choice(best if rule == "cv" else int(simplest), criterion, errors)
    if rule in ("bic", "gic"):
        criterion = _information(path, sample, 1 if rule == "bic" else 2)
    else:
        criterion = oracle_errors(path, evidence) if rule == "oracle" else validation_errors(path, *evidence)
    return Choice(int(np.argmin(criterion)), criterion)
