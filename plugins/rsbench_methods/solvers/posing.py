"""From the caller's rows to the problem that a method solves, where rows have weights or copies.

A fit that passes through a row passes through its copies. With many columns it can so reach half of the rows while
it knows nothing, and a method that counts rows then takes that for an exact fit.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import issparse

from rsbench import stage
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.copies import copy_labels
from rsbench_methods.solvers.problem import Problem, prepare
from rsbench_methods.solvers.sparse_problem import prepare_sparse

# What a method does with copies: fits them as they stand, turns them into weights, or drops them where they crowd.
Copies = Literal["kept", "weighted", "dropped"]


def _crowd(labels: Indices, p: int) -> bool:
    """Whether a fit through p + 1 distinct rows can pass through half of all the rows."""
    return bool(2 * np.sort(np.bincount(labels))[-(p + 1) :].sum() > labels.size)


def _on_distinct_rows(X: Array, y: Array, labels: Indices) -> Problem:
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    places = np.argsort(labels[firsts])[labels]
    return replace(prepare(X[firsts], y[firsts]), original=lambda: (X, y), rows=firsts, places=places)


def _weighted(X: Array, y: Array, weights: Array) -> Problem:
    """Rows of weight zero are left out, and copies become one row with the sum of their weights."""
    rows = np.flatnonzero(weights)
    totals = weights[rows]
    labels = copy_labels(X[rows], y[rows])
    if labels is not None:
        rows = rows[np.unique(labels, return_index=True)[1]]
        totals = np.bincount(labels, totals).astype(float)
    problem = prepare(X[rows], y[rows])
    return replace(problem, original=lambda: (X, y), rows=rows, weights=totals * (totals.size / math.fsum(totals)))


def pose(X: Array, y: Array, copies: Copies, weights: Array | None = None) -> Problem:
    """The problem that a method solves on these data. Only one whose copies are "weighted" takes ``weights``."""
    if issparse(X):
        return prepare_sparse(X, y)
    if weights is not None:
        return stage(_weighted, X, y, weights)
    labels = None if copies == "kept" else copy_labels(X, y)
    if labels is not None and copies == "weighted":
        return stage(_weighted, X, y, np.ones(y.size))
    if labels is not None and _crowd(labels, X.shape[1]):
        return stage(_on_distinct_rows, X, y, labels)
    return stage(prepare, X, y)
