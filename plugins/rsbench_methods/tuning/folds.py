"""Cross-validation: dealing the folds, and the losses that score their held-out rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold, KFold

from rsbench import NotApplicable, tau_losses
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Fold:
    """``training`` is in the whole problem's units."""

    training: Problem
    test: Indices


def fold_labels(n: int, count: int, seed: int, groups: NDArray[np.generic] | None) -> Indices:
    """Each row's fold. Rows with one label in ``groups`` share it."""
    available = n if groups is None else np.unique(groups).size
    if available < count:
        kind = "rows" if groups is None else "groups"
        raise NotApplicable(f"{count}-fold cross-validation needs {count} {kind}, but there are {available}")
    labels = np.zeros(n, np.int64)
    splitter = (KFold if groups is None else GroupKFold)(count, shuffle=True, random_state=seed)
    for fold, (_, test) in enumerate(splitter.split(labels, groups=groups)):
        labels[test] = fold
    return labels


def deal_folds(problem: Problem, count: int, seed: int, groups: NDArray[np.generic] | None) -> tuple[Fold, ...]:
    labels = fold_labels(problem.n, count, seed, groups)
    return tuple(Fold(problem.on_rows(labels != k).varying(), np.flatnonzero(labels == k)) for k in range(count))


@dataclass(frozen=True)
class HeldOutLoss:
    """``of`` gives a loss for each error, along the last axis. It has the response's units to this ``power``."""

    of: Callable[[Array], Array]
    power: int


def _trimmed_squares(share: float, errors: Array) -> Array:
    n = errors.shape[-1]
    kept = n - math.floor(share * n + 1e-9)
    ranks = np.argsort(np.argsort(np.abs(errors), axis=-1), axis=-1)
    return np.where(ranks < kept, errors**2 * (n / kept), 0.0)


def trimmed(share: float) -> HeldOutLoss:
    """The mean of the squared errors, without the largest ``share`` of them."""
    return HeldOutLoss(partial(_trimmed_squares, share), 2)


def check_loss(quantile: float) -> HeldOutLoss:
    return HeldOutLoss(lambda errors: errors * (quantile - (errors < 0)), 1)


def huber_loss(gamma: float) -> HeldOutLoss:
    def of(errors: Array) -> Array:
        inner = np.minimum(np.abs(errors), gamma)
        return inner**2 / (2 * gamma) + np.abs(errors) - inner

    return HeldOutLoss(of, 1)


SQUARED = HeldOutLoss(np.square, 2)
TAU = HeldOutLoss(tau_losses, 2)


def held_out_errors(problem: Problem, folds: Sequence[Fold], paths: Sequence[Array], length: int) -> Array:
    """Each row's error under the first ``length`` fits of its fold's path. One that ends early keeps its last fit."""
    errors = np.empty((length, problem.n))
    for fold, path in zip(folds, paths, strict=True):
        used = np.flatnonzero(path.any(axis=0))
        fitted = path[:length, used] @ problem.Z[np.ix_(used, fold.test)]
        errors[:, fold.test] = problem.y[fold.test] - fitted[np.minimum(np.arange(length), len(fitted) - 1)]
    return errors


def fold_means(losses: Array, tests: Sequence[Indices]) -> tuple[Array, Array]:
    """The mean loss of each fit, and its standard error from the spread of the folds' means."""
    means = losses.mean(axis=1)
    spread = sum(test.size * (losses[:, test].mean(axis=1) - means) ** 2 for test in tests)
    return means, np.sqrt(spread / losses.shape[1] / (len(tests) - 1))
