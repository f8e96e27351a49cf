"""The robust statistics behind DDC (Rousseeuw and Van den Bossche). A cell that is NaN is left out."""

import math

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices, kernel
from rsbench_methods.kernels.vectors import median, median_deviation

# The roots of the 0.99 quantiles of chi-squared with one degree of freedom, and with two.
CUTOFF, _ELLIPSE = 2.5758293035489004, 3.0348542587702925
# Columns help to predict each other from this correlation on.
CONNECTED = 0.5
_TINY = 1e-12


@kernel
def location(x: Array) -> float:
    """One step of the biweight from the median."""
    work = x.copy()
    center = median(work)
    spread = 3.0 * median_deviation(x, center, work)
    total, mass = 0.0, 0.0
    for i in range(x.size if spread > _TINY else 0):
        weight = max(1.0 - ((x[i] - center) / spread) ** 2, 0.0) ** 2
        total += weight * (x[i] - center)
        mass += weight
    return center + total / mass if mass else center


@kernel
def scale(x: Array) -> float:
    """One step of Huber's scale about zero, from the median size. It is consistent at the normal law."""
    first = median_deviation(x, 0.0, np.empty(x.size))
    total = 0.0
    for i in range(x.size):
        total += min(x[i] ** 2, (2.5 * first) ** 2)
    return math.sqrt(total / (0.845 * x.size))


@kernel
def _correlation(x: Array, y: Array) -> float:
    """Of the points inside the ellipse of a first estimate, which comes from the scales of x + y and x - y."""
    work = np.empty(x.size)
    first = 0.0
    for sign in (1.0, -1.0):
        for i in range(x.size):
            work[i] = x[i] + sign * y[i]
        first += sign * scale(work) ** 2 / 4
    first = min(max(first, -0.99), 0.99)
    xx, xy, yy = 0.0, 0.0, 0.0
    for i in range(x.size):
        if x[i] ** 2 - 2 * first * x[i] * y[i] + y[i] ** 2 < _ELLIPSE**2 * (1 - first**2):
            xx += x[i] ** 2
            xy += x[i] * y[i]
            yy += y[i] ** 2
    return xy / math.sqrt(xx * yy) if xx * yy > 0.0 else 0.0


@kernel
def slope(x: Array, y: Array) -> float:
    """Of y on x through the origin: least squares on the points near the line of the median ratio."""
    work = np.empty(x.size)
    count = 0
    for i in range(x.size):
        if abs(x[i]) > _TINY:
            work[count] = y[i] / x[i]
            count += 1
    if count < 3:
        return 0.0
    first = median(work[:count])
    for i in range(x.size):
        work[i] = y[i] - first * x[i]
    limit = CUTOFF * scale(work)
    xx, xy = 0.0, 0.0
    for i in range(x.size):
        if abs(work[i]) <= limit:
            xx += x[i] ** 2
            xy += x[i] * y[i]
    return xy / xx if xx > 0.0 else first


@kernel
def connections(U: Array, j: int, others: Indices) -> tuple[Array, Array]:
    """For each of the other columns: its weight in predicting column j, or zero, and the slope of j on it."""
    n = U.shape[1]
    x, y = np.empty(n), np.empty(n)
    weights, slopes = np.zeros(others.size), np.zeros(others.size)
    for place, k in enumerate(others):
        count = 0
        for i in range(n):
            x[count], y[count] = U[k, i], U[j, i]
            count += not math.isnan(U[k, i] + U[j, i])
        weight = abs(_correlation(x[:count], y[:count])) if count > 3 else 0.0
        if weight >= CONNECTED:
            weights[place], slopes[place] = weight, slope(x[:count], y[:count])
    return weights, slopes
