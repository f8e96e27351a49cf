"""Bivariate winsorisation of standardised pairs (Khan, Van Aelst and Zamar)."""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel
from rsbench_methods.kernels.vectors import centred_sums

# The 0.95 quantile of chi-square with two degrees of freedom.
_ELLIPSE = 5.991464547107979


@kernel
def _pull_in(x: Array, y: Array, correlation: float, u: Array, v: Array) -> None:
    """(u, v) = the points (x, y), with those outside the tolerance ellipse of this correlation moved onto it."""
    width = _ELLIPSE * max(1.0 - correlation * correlation, 1e-8)
    for i in range(x.size):
        pull = np.sqrt(width / max(x[i] * x[i] - 2.0 * correlation * x[i] * y[i] + y[i] * y[i], width))
        u[i] = pull * x[i]
        v[i] = pull * y[i]


@kernel
def winsorized_correlations(X: Array, y: Array) -> Array:
    """The robust correlation of each row of X with y."""
    p, n = X.shape
    correlations = np.zeros(p)
    u = np.zeros(n)
    v = np.zeros(n)
    for j in range(p):
        concordant, discordant = 0.0, 0.0
        for i in range(n):
            concordant += 1.0 if X[j, i] * y[i] > 0.0 else 0.0
            discordant += 1.0 if X[j, i] * y[i] < 0.0 else 0.0
        major = 1.0 if concordant >= discordant else -1.0
        # Points on an axis count with the fuller pair of quadrants.
        fewer = min(concordant, discordant)
        tight = 2.0 * np.sqrt(fewer / (n - fewer))
        for i in range(n):
            limit = tight if major * X[j, i] * y[i] < 0.0 else 2.0
            u[i] = min(max(X[j, i], -limit), limit)
            v[i] = min(max(y[i], -limit), limit)
        xx, yy, xy = centred_sums(u, v)
        if xx * yy <= 0.0:
            continue
        first = xy / np.sqrt(xx * yy)
        if 1.0 - abs(first) > 1e-8:
            _pull_in(X[j], y, first, u, v)
            xx, yy, xy = centred_sums(u, v)
        correlations[j] = xy / np.sqrt(xx * yy)
    return correlations


@kernel
def largest_winsorized_score(X: Array, y: Array) -> float:
    """max_j |x_j' y|, with each pair winsorised at its robust correlation and centred, and x_j of unit norm."""
    correlations = winsorized_correlations(X, y)
    u = np.zeros(y.size)
    v = np.zeros(y.size)
    largest = 0.0
    for j in range(X.shape[0]):
        _pull_in(X[j], y, correlations[j], u, v)
        xx, _, xy = centred_sums(u, v)
        largest = max(largest, abs(xy) / np.sqrt(xx))
    return largest
