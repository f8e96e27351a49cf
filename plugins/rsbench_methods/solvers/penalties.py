"""Penalties on a problem's slopes: the elastic net, perhaps adaptive, and SCAD by reweighting the lasso."""

from typing import Literal, NamedTuple

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import ridge_by_leaving_out


def scad_derivative(sizes: Array, lam: float | Array, a: float) -> Array:
    return np.minimum(lam, np.maximum(a * lam - sizes, 0.0) / (a - 1))


class Penalty(NamedTuple):
    """lambda sum w_j (l1_ratio |b_j| + (1 - l1_ratio) b_j^2 / (2 ``scale``)), added to a mean loss.

    Attributes
    ----------
    units : whether b_j is a slope per standard deviation of its column, or per the caller's unit
    scale : a spread of the response. It frees the ridge, and SCAD's knots, from the response's units.
    adaptive : whether w_j is one over a ridge fit's slope, rather than one
    steps : how often the lasso is reweighted by the derivative of SCAD with concavity ``a``
    free : the positions in X of the columns whose w_j is zero
    """

    l1_ratio: float = 1.0
    units: Literal["sd", "caller"] = "sd"
    scale: float = 1.0
    adaptive: bool = False
    steps: int = 0
    # The value that Fan and Li (2001) recommend.
    a: float = 3.7
    free: tuple[int, ...] = ()

    def factors(self, problem: Problem) -> tuple[Array, Array]:
        """Those of |b| and b^2 / 2 at lambda = 1, for the problem's own coefficients and a summed loss."""
        units = problem.units(self.units == "sd")
        weights = np.where(problem.standing_for(self.free), 0.0, problem.n)
        if self.adaptive:
            weights *= self.scale / np.maximum(np.abs(ridge_by_leaving_out(problem) * units), 1e-12 * units)
        l1 = self.l1_ratio * weights * units
        l2 = (1 - self.l1_ratio) * weights * units**2 / self.scale
        return np.concatenate(([0.0], l1)), np.concatenate(([0.0], l2))

    def reweighting(self, problem: Problem, coef: Array, lambdas: Array) -> Array:
        """The share of each lambda that SCAD leaves to each coefficient, in the row of ``coef`` for that lambda."""
        sizes = np.abs(coef) * np.concatenate(([0.0], problem.units(self.units == "sd") / self.scale))
        return scad_derivative(sizes, lambdas[:, None], self.a) / lambdas[:, None]
