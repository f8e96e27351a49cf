"""A sparse fit close to a posterior mean, in which no slope is exactly zero."""

import bisect
import math

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.posterior import Posterior

# Directions that the rows say nothing about swell the variance, so it counts only up to this share of the signal.
_OF_SIGNAL = 0.2


def prune(posterior: Posterior, slack: float) -> Array:
    """The fewest of the largest slopes, refitted, whose distance from the mean is within ``slack`` of its variance.

    Under the posterior, that raises the expected squared error by the share ``slack`` at most. It must hold for two
    distances. One uses the rows' covariance, which is right where the columns are collinear. The other shrinks that
    towards its diagonal as the columns outnumber the rows.
    """
    problem = posterior.cleaned
    weights = posterior.weights / posterior.weights.sum()
    means = problem.Z[1:] @ weights
    X = (problem.Z[1:] - means[:, None]) * np.sqrt(weights)
    # Columns have unit MAD. A dummy has less spread than that, and a huge row must not count as more.
    spreads = np.linalg.norm(X, axis=1).clip(0.1, 3.0)
    ridge = problem.p / (problem.n + problem.p)
    X *= math.sqrt(1 - ridge) / spreads[:, None]
    if problem.n > problem.p:
        X = np.asarray(np.linalg.qr(X.T, mode="r")).T
    target = posterior.coef[1:] * spreads
    order = np.argsort(-np.abs(target), kind="stable")

    def distances(gaps: Array) -> Array:
        among_rows = ((gaps @ X) ** 2).sum(axis=-1)
        return np.stack((among_rows, among_rows + ridge * (gaps**2).sum(axis=-1)), axis=-1)

    def nearest(size: int) -> Array:
        """The columns that stay take over what they can of the others' fitted values."""
        kept, dropped = order[:size], order[size:]
        slopes = np.zeros(problem.p)
        if size:
            lost, remaining = target[dropped] @ X[dropped], X[kept]
            gram = remaining @ remaining.T if size <= lost.size else remaining.T @ remaining
            gram.flat[:: len(gram) + 1] += ridge
            gains = (
                np.linalg.solve(gram, remaining @ lost)
                if size <= lost.size
                else remaining @ np.linalg.solve(gram, lost)
            )
            slopes[kept] = target[kept] + gains
        return slopes

    variance = posterior.shares @ distances(posterior.draws[:, 1:] * spreads - target)
    allowed = slack * np.minimum(variance, _OF_SIGNAL * distances(target))

    def suffices(size: int) -> bool:
        return bool((distances(nearest(size) - target) <= allowed).all())

    # Small sizes are tried first, since they are cheap and usually suffice.
    most = next((2**k for k in range(problem.p.bit_length()) if suffices(2**k)), problem.p)
    size = bisect.bisect_left(range(most), True, most // 2 * (most < problem.p), key=suffices)
    slopes = nearest(size) / spreads
    return np.concatenate(([posterior.coef[0] + (posterior.coef[1:] - slopes) @ means], slopes))
