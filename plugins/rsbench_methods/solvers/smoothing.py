"""Least-squares and median smoothing splines along a grid of penalties."""

from dataclasses import dataclass

import numpy as np

from rsbench import stage
from rsbench_methods.kernels import reinsch
from rsbench_methods.kernels.compile import Array

# The penalties on mean squared error, for x on [0, 1], from the stiffest to the most flexible.
LAMBDAS = np.exp(np.linspace(0, -28, 100))
# The absolute value is rounded off within this many standard deviations of the response, as in R's fields::qsreg.
CORNER = 1e-5


@dataclass(frozen=True, eq=False)
class Smooths:
    """Least-squares splines along the grid: fitted values, residual sums of squares, and one minus the leverages."""

    fits: Array
    rss: Array
    rest: Array

    @property
    def edf(self) -> Array:
        return self.rest.shape[1] - self.rest.sum(axis=1)

    @property
    def gcv(self) -> Array:
        return self.rss / self.rest.sum(axis=1) ** 2


def least_squares_smooths(x: Array, y: Array) -> Smooths:
    fits, rest = reinsch.least_squares_path(reinsch.bands(x), y, x.size * LAMBDAS)
    return Smooths(fits, ((fits - y) ** 2).sum(axis=1), rest)


def median_smooth(x: Array, y: Array) -> tuple[Array, int]:
    """The median spline chosen by pseudo-cross-validation, and its place on the grid.

    Leaving a point out is approximated by moving its residual by psi(r) h / (1 - h), with h the least-squares leverage.
    """
    corner = CORNER * (y.std(ddof=1) or 1.0)
    fits = reinsch.median_path(reinsch.bands(x), y, 2 * x.size * LAMBDAS, corner, 50, 10 * corner)
    rest = stage(least_squares_smooths, x, y).rest
    r = y - fits
    index = int(np.argmin(np.abs(r + np.clip(r, -corner, corner) * (1 - rest) / rest).mean(axis=1)))
    return fits[index], index
