"""The real-data protocol: grouped, balanced folds, standardised on their training rows alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rsbench import Array, Dataset, Sample, Scaling, Truth, UsageError
from rsbench_designs.screening import screened

Labels = NDArray[np.int64]
Folds = Annotated[int, Field(ge=2)]
Repeats = Annotated[int, Field(ge=1)]


def row_labels(matrix: Array) -> Labels:
    """Equal labels for exactly equal rows."""
    # Adding zero turns -0.0 into 0.0, so that equal rows have equal bytes.
    rows = np.ascontiguousarray(matrix + 0.0)
    return np.unique(rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel(), return_inverse=True)[1]


def components(labelings: Sequence[Labels]) -> Labels:
    """Join rows that share a label in any of the labelings. Components are numbered by their first rows."""
    n = len(labelings[0])
    firsts = [first[inverse] for _, first, inverse in (np.unique(x, True, True) for x in labelings)]
    edges = (np.tile(np.arange(n), len(labelings)), np.concatenate(firsts))
    graph = coo_array((np.ones(edges[0].size), edges), shape=(n, n))
    return connected_components(graph, directed=False)[1].astype(np.int64)


@lru_cache(maxsize=16)
def assign_folds(data: Dataset, folds: int, seed: int, repeat: int) -> Labels:
    """Each row's fold. Groups go in whole, largest first, to the fold that best balances size and response deciles."""
    n = data.y.size
    groups = np.arange(n) if data.groups is None else np.unique(data.groups, return_inverse=True)[1]
    deciles = np.searchsorted([0.5] if data.classes else np.quantile(data.y, np.arange(1, 10) / 10), data.y)
    counts = np.zeros((groups.max() + 1, 11))
    np.add.at(counts, (groups, deciles), 1)
    counts[:, 10] = counts.sum(axis=1)
    order = np.random.default_rng([seed, repeat]).permutation(len(counts))
    held = np.zeros((folds, 11))
    chosen = np.zeros(len(counts), np.int64)
    # Two classes take the deciles' place. They come before the size, or a rare one could gather in a fold.
    importance = np.append(np.full(10, n if data.classes else 1), 1)
    for group in order[np.argsort(-counts[order, 10], kind="stable")]:
        # This minimises the sum of the squared counts, so an empty fold always wins.
        fold = chosen[group] = np.argmin(held @ (counts[group] * importance))
        held[fold] += counts[group]
    return chosen[groups]


def location_and_scale(values: Array) -> tuple[Array, Array]:
    """Medians and MADs along the first axis, without NaN. A zero MAD gives way to the SD, and that to one."""
    gaps = np.isnan(values)
    if values.ndim == 1 and gaps.any():
        return location_and_scale(values[~gaps] if (~gaps).sum() > 1 else np.zeros(2))
    if gaps.any():
        center, scale = location_and_scale(np.nan_to_num(values))
        for column in np.flatnonzero(gaps.any(axis=0)):
            center[column], scale[column] = location_and_scale(values[:, column])
        return center, scale
    center = np.median(values, axis=0)
    scale = 1.4826 * np.median(np.abs(values - center), axis=0)
    scale = np.where(scale > 0, scale, (values - center).std(axis=0, ddof=1))
    return center, np.where(scale > 0, scale, 1.0)


def split(data: Dataset, y: Array, test: NDArray[np.bool_], truth: Truth | None = None) -> Sample:
    """The sample that holds out the ``test`` rows. ``truth`` is in the data's original units.

    A y of booleans, or of a data set with classes, is not standardised.
    """
    is_binary = bool(data.classes) or y.dtype == bool
    x_center, x_scale = location_and_scale(data.X[~test])
    y_center, y_scale = (0.0, 1.0) if is_binary else map(float, location_and_scale(y[~test]))
    # A missing value becomes the training rows' median, which is zero.
    X = np.nan_to_num((data.X - x_center) / x_scale, nan=0.0)
    y = (y - y_center) / y_scale
    if truth is not None and truth.beta is not None:
        intercept = float(truth.intercept + x_center @ truth.beta - y_center) / y_scale
        centered = (X - X.mean(axis=0)) / np.sqrt(len(X) - 1)
        sigma = truth.sigma and truth.sigma / y_scale
        truth = Truth(truth.beta * x_scale / y_scale, lambda v: centered @ v @ centered, intercept, sigma=sigma)
    return Sample(
        X[~test],
        y[~test],
        truth=truth,
        test=(X[test], y[test]) if test.any() else None,
        groups=None if data.groups is None else data.groups[~test],
        blocks=None if data.blocks is None else np.unique(data.blocks, return_inverse=True)[1],
        scaling=Scaling(x_center, x_scale, y_center, y_scale),
    )


def held_out_rows(data: Dataset, folds: int, seed: int, replication: int) -> NDArray[np.bool_]:
    repeat, fold = divmod(replication, folds)
    return assign_folds(data, folds, seed, repeat) == fold


def _shuffled_groups(data: Dataset, seed: int, replication: int) -> Labels:
    """For each row, how many rows its own group and those before it hold, in a random order of the groups."""
    groups = np.arange(data.y.size) if data.groups is None else np.unique(data.groups, return_inverse=True)[1]
    places = np.random.default_rng([seed, replication, 2]).permutation(groups.max() + 1)[groups]
    return np.bincount(places).cumsum()[places]


def _count(size: float, n: int) -> int:
    return round(size * n) if size < 1 else int(size)


def random_split(data: Dataset, seed: int, replication: int, train_size: float, validation_size: float) -> Sample:
    """Whole groups fill the training rows as far as they fit, then the validation rows. The rest are for testing."""
    n = data.y.size
    reach = _shuffled_groups(data, seed, replication)
    training = max(_count(train_size, n), reach.min())
    sample = split(data, data.y, reach > training)
    tuning = reach[reach > training] <= training + _count(validation_size, n)
    X, y = sample.held_out
    return replace(sample, test=(X[~tuning], y[~tuning]), validation=(X[tuning], y[tuning]) if tuning.any() else None)


def observed(
    data: Dataset,
    seed: int,
    replication: int,
    folds: Folds = 5,
    repeats: Repeats = 1,
    *,
    train_size: Annotated[float, Field(gt=0)] | None = None,
    validation_size: Annotated[float, Field(ge=0)] = 0,
    screen: Annotated[int, Field(ge=1)] | None = None,
) -> Sample:
    """One fold of the observed response. Each of the ``repeats`` deals the folds anew.

    With ``train_size``, each is one random split instead. A size is a count of rows or, below one, their share.
    ``validation_size`` sets rows aside for tuning, and groups stay whole. ``screen`` keeps that many columns: those
    with the largest rank correlation with the response on the training rows, before any contamination.
    """
    if train_size is None:
        sample = split(data, data.y, held_out_rows(data, folds, seed, replication))
    else:
        sample = random_split(data, seed, replication, train_size, validation_size)
    return sample if screen is None else screened(sample, screen)


def whole(data: Dataset) -> Sample:
    """All the rows, prepared as a training fold is."""
    return split(data, data.y, np.zeros(data.y.size, bool))


def count_splits(params: Mapping[str, Any]) -> int:
    return (1 if params.get("train_size") else params["folds"]) * params.get("repeats", 1)


def _check_sizes(data: Dataset, train_size: float, validation_size: float) -> None:
    n = data.y.size
    used = _count(train_size, n) + _count(validation_size, n)
    if _count(train_size, n) < 3 or used >= n:
        raise UsageError(f"a split needs three training rows and a test row, but the sizes take {used} of {n} rows")
    if data.groups is not None and np.unique(data.groups).size < 2 + bool(validation_size):
        raise UsageError("the rows form too few independent groups to be split")


def check_splits(params: Mapping[str, Any], data: Dataset | None) -> None:
    assert data is not None
    if data.classes and min(data.y.sum(), data.y.size - data.y.sum()) < 2:
        raise UsageError(f"a class of '{data.target}' has only one row, so no fold could both learn and test it")
    if params.get("train_size"):
        _check_sizes(data, params["train_size"], params.get("validation_size", 0))
        return
    if params.get("validation_size"):
        raise UsageError("validation_size goes with train_size")
    count = data.y.size if data.groups is None else np.unique(data.groups).size
    if count < params["folds"] or data.y.size < 4:
        raise UsageError(
            f"{params['folds']} folds need at least that many independent groups of rows, and four rows, but the data "
            f"have {count} among {data.y.size} rows. Rows with equal predictors, or one group label, form one group."
        )
