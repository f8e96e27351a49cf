"""Cross-validation: dealing the folds, and the losses that score their held-out rows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.model_selection import GroupKFold, check_cv

from rsbench import NotApplicable, UsageError, own_stages, tau_losses
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.blocks import by_blocks
from rsbench_methods.solvers.copies import copy_labels
from rsbench_methods.solvers.posing import Copies, pose
from rsbench_methods.solvers.problem import FEW_COLUMNS, Problem

Groups = NDArray[np.generic] | None
# Folds are kept while they hold no more than about this many numbers in all.
_MOST_KEPT = 20_000_000


@dataclass(frozen=True, eq=False)
class Fold:
    """
    Attributes
    ----------
    training : the problem that the training rows alone pose
    test : the held-out rows' positions in X
    Z, y, weights : those rows, in the units of ``training``
    """

    training: Problem
    test: Indices
    Z: Array
    y: Array
    weights: Array


def fold_labels(n: int, count: int, seed: int, groups: Groups, classes: Any = None) -> Indices:
    """Each row's fold. Rows with one label in ``groups`` share it, and any ``classes`` are spread evenly."""
    available = n if groups is None else np.unique(groups).size
    if available < count:
        kind = "rows" if groups is None else "groups"
        raise NotApplicable(f"{count}-fold cross-validation needs {count} {kind}, but there are {available}")
    if classes is not None:
        # The groups are dealt in turn, in the order of their shares of one class. This holds for a class of any size.
        codes = np.arange(n) if groups is None else np.unique(groups, return_inverse=True)[1]
        shares = np.bincount(codes, classes) / np.bincount(codes)
        return np.argsort(np.lexsort((np.random.default_rng(seed).random(available), shares)))[codes] % count
    labels = np.zeros(n, np.int64)
    if groups is None:
        # These are the folds of KFold, whose checks take as long as a small fit.
        sizes = n // count + (np.arange(count) < n % count)
        labels[np.random.RandomState(seed).permutation(n)] = np.arange(count).repeat(sizes)
        return labels
    for fold, (_, test) in enumerate(GroupKFold(count, shuffle=True, random_state=seed).split(labels, groups=groups)):
        labels[test] = fold
    return labels


def _with_copies(X: Array, y: Array, groups: Groups, count: int) -> Groups:
    """The groups, joined so that a row is with its copies, unless that leaves fewer groups than folds."""
    copies = copy_labels(X, y)
    if copies is None:
        return groups
    joined = copies
    if groups is not None:
        group_codes = np.unique(groups, return_inverse=True)[1]
        links = coo_array((np.ones(y.size), (group_codes, y.size + copies)), shape=(2 * y.size, 2 * y.size))
        joined = connected_components(links, directed=False)[1][group_codes]
    return joined if np.unique(joined).size >= count else groups


def _splits(X: Array, y: Array, cv: Any, seed: int, groups: Groups, weights: Array) -> list[tuple[Indices, Indices]]:
    """Training and held-out rows, without those of weight zero. A caller's own splits are taken as they are."""
    if groups is not None and groups.shape != y.shape:
        raise UsageError(f"groups must hold one label for each of the {y.size} rows, but has shape {groups.shape}")
    rows = np.flatnonzero(weights)
    if isinstance(cv, Integral):
        if rows.size < y.size:
            X, y, groups = X[rows], y[rows], None if groups is None else groups[rows]
        labels = fold_labels(
            rows.size, int(cv), seed, _with_copies(X, y, groups, int(cv)), y if y.dtype == bool else None
        )
        return [(rows[labels != k], rows[labels == k]) for k in range(cv)]
    every = np.arange(y.size)
    try:
        splits = [(every[train], every[test]) for train, test in check_cv(cv).split(X, y, groups)]
    except (IndexError, TypeError) as error:
        raise UsageError(f"cv must give pairs of training and held-out rows, numbered from 0: {error}") from None
    splits = [(train[weights[train] > 0], test[weights[test] > 0]) for train, test in splits]
    if not (splits and all(train.size and test.size for train, test in splits)):
        raise UsageError("cv must give at least one split, and each needs both training rows and held-out rows")
    return splits


class Folds(Sequence[Fold]):
    """The folds of some data. Large ones come ``in_turn``: each is made when it is asked for, and is not kept."""

    def __init__(
        self, X: Array, y: Array, splits: list[tuple[Indices, Indices]], copies: Copies, weights: Array | None
    ) -> None:
        mass = np.ones(y.size) if weights is None else weights
        self._data = X, y, copies, weights
        self._splits = splits
        self.tests = [test for _, test in splits]
        self.weights = [mass[test] for test in self.tests]
        self.is_tall = y.size > X.shape[1]
        self.in_turn = X.size * len(splits) > _MOST_KEPT
        self._kept = [] if self.in_turn else [self._make(index) for index in range(len(splits))]

    def __len__(self) -> int:
        return len(self._splits)

    def __getitem__(self, index: Any) -> Any:
        return self._make(index) if self.in_turn else self._kept[index]

    def _make(self, index: int) -> Fold:
        X, y, copies, weights = self._data
        train, test = self._splits[index]
        # Neither a stage nor the problem keeps the copy of the training rows, which would double the memory.
        with own_stages(apart=True):
            training = pose(X[train], y[train], copies, None if weights is None else weights[train])
        training = replace(training, original=lambda: (X[train], y[train]))
        return Fold(training, test, *training.in_own_units(X[test], y[test]), self.weights[index])


def deal_folds(
    problem: Problem, count: Any, seed: int, groups: Groups, copies: Copies = "kept", weights: Array | None = None
) -> Folds:
    """Folds of the caller's rows. ``count`` is their number, a scikit-learn splitter, or the splits themselves."""
    assert problem.original is not None
    X, y = problem.original()
    mass = np.ones(y.size) if weights is None else weights
    return Folds(X, y, _splits(X, y, count, seed, groups, mass), copies, weights)


@dataclass(frozen=True)
class HeldOutLoss:
    """``of`` gives a loss for each error, along the last axis. It has the response's units to this ``power``."""

    of: Callable[[Array], Array]
    power: int

    def for_caller(self, y_scale: float) -> "HeldOutLoss":
        """A loss of errors in a problem's units, as one of errors in the caller's."""
        return HeldOutLoss(lambda errors: self.of(errors / y_scale) * y_scale**self.power, self.power)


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


def weighted_squares(errors: Array, residuals: Array, scales: Array) -> Array:
    """The squared errors, with the bisquare weights that PENSE gives to these residuals. Each row has its scale."""
    weights = np.maximum(1 - (residuals / (s_lasso.CONSTANT * np.maximum(scales, EXACT)[:, None])) ** 2, 0) ** 2
    return weights * errors**2 / weights.mean(axis=1, keepdims=True)


def _self_weighted_squares(errors: Array) -> Array:
    return weighted_squares(errors, errors, np.array([s_lasso.robust_scale(row, 1.0) for row in errors]))


SQUARED = HeldOutLoss(np.square, 2)
LOG_LOSS = HeldOutLoss(lambda errors: np.logaddexp(0.0, errors), 1)
TAU = HeldOutLoss(tau_losses, 2)
WEIGHTED = HeldOutLoss(_self_weighted_squares, 2)


def held_out_errors(fold: Fold, path: Array) -> Array:
    """In the caller's units, with a row for each fit."""
    used = np.flatnonzero(path.any(axis=0)) if fold.training.p >= FEW_COLUMNS else slice(None)
    return fold.training.errors(fold.y, path[:, used] @ fold.Z[used]) * fold.training.y_scale


def fold_means(losses: Array, tests: Sequence[Indices], weights: Array | None = None) -> tuple[Array, Array]:
    """The mean loss of each fit, and its standard error from the spread of the folds' means."""
    shares = np.full(losses.shape[1], 1 / losses.shape[1]) if weights is None else weights / weights.sum()

    def sums(fits: slice) -> Array:
        # A matrix product would round equal rows differently, and so break their tie.
        weighted = losses[fits] * shares
        return np.column_stack([weighted.sum(axis=1), *(weighted[:, test].sum(axis=1) for test in tests)])

    means, *by_fold = by_blocks(sums, *losses.shape).T
    totals = [(total, shares[test].sum()) for total, test in zip(by_fold, tests, strict=True)]
    spread = sum(share * (total / share - means) ** 2 for total, share in totals)
    return means, np.sqrt(spread / max(len(tests) - 1, 1))
