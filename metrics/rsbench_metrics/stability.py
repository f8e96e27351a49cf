"""Similarities between two sets of slopes, of shapes (a, p) and (b, p)."""

import numpy as np

from rsbench import SUPPORT_THRESHOLD, Array


def _jaccard(left: Array, right: Array) -> Array:
    """Between rows of zeros and ones. Two empty sets are equal."""
    shared = left @ right.T
    union = left.sum(axis=1)[:, None] + right.sum(axis=1) - shared
    return np.divide(shared, union, out=np.ones_like(shared), where=union > 0)


def _selected(slopes: Array) -> Array:
    return (np.abs(slopes) > SUPPORT_THRESHOLD).astype(np.float64)


def support_jaccard(left: Array, right: Array) -> Array:
    return _jaccard(_selected(left), _selected(right))


def _top_ten(slopes: Array) -> Array:
    ranks = np.argsort(np.argsort(-np.abs(slopes), axis=1, kind="stable"), axis=1)
    return _selected(slopes) * (ranks < 10)


def top_ten_jaccard(left: Array, right: Array) -> Array:
    """Between the sets of the ten largest selected slopes."""
    return _jaccard(_top_ten(left), _top_ten(right))


def correlation(left: Array, right: Array) -> Array:
    """Pearson's, over all slopes. It is NaN for a fit whose slopes are all equal."""
    left, right = (slopes - slopes.mean(axis=1, keepdims=True) for slopes in (left, right))
    norms = np.outer(np.linalg.norm(left, axis=1), np.linalg.norm(right, axis=1))
    return np.divide(left @ right.T, norms, out=np.full_like(norms, np.nan), where=norms > 0)


def inner_product(left: Array, right: Array) -> Array:
    """Of two independent errors. Its mean is the squared bias, with no part of the variance in it."""
    return left @ right.T


def half_squared_distance(left: Array, right: Array) -> Array:
    """Between two independent errors. Its mean is the variance, summed over the slopes."""
    return ((left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1)) / 2 - left @ right.T
