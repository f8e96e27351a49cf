"""Scoring a path's fits by what only a simulation has: a validation set, or the truth.

A path has shape (L, p + 1), intercept first. Built-in methods and plugins are tuned by these same functions.
"""

import numpy as np

from rsbench.core.samples import Array, Truth

# The rules, each with what it needs from the sample.
OUTSIDE_RULES = {"validation": "validation", "oracle": "truth"}


def tau_losses(errors: Array) -> Array:
    """Squared errors, each capped at three robust scales of those along the last axis.

    The root of their mean is a tau-scale. Under normal errors it is the root mean square, but for 0.3% of them.
    """
    sizes = np.abs(errors)
    return np.minimum(sizes, 3 / 0.6745 * np.median(sizes, axis=-1, keepdims=True)) ** 2


def validation_errors(path: Array, X: Array, y: Array) -> Array:
    """Each fit's mean of `tau_losses` on a validation set. `path` has a row for each fit, intercept first."""
    return tau_losses(y - path[:, :1] - path[:, 1:] @ X.T).mean(axis=1)


def oracle_errors(path: Array, truth: Truth) -> Array:
    """Each fit's `mse` or, if the truth has no covariance, its `sse`. `path` has a row for each, intercept first."""
    errors = path[:, 1:] - np.asarray(truth.beta)
    return np.array([row @ (row if truth.cov is None else truth.times_cov(row)) for row in errors])
