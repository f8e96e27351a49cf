"""Ridge regression, in the at most n directions that the rows span."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem


def principal_axes(X: Array) -> tuple[Array, Array]:
    """For X of shape (p, n): the positive eigenvalues of X'X, and their eigenvectors as columns."""
    is_wide = len(X) > X.shape[1]
    values, vectors = np.linalg.eigh(X.T @ X if is_wide else X @ X.T)
    kept = values > 1e-13 * values[-1]
    values = values[kept]
    return values, vectors[:, kept] if is_wide else X.T @ vectors[:, kept] / np.sqrt(values)


class LeftOutRidge(NamedTuple):
    """A ridge's slopes, its leave-one-out errors, and whether its penalty ends the grid."""

    slopes: Array
    errors: Array
    is_endpoint: bool


def least_left_out(problem: Problem) -> LeftOutRidge:
    """The ridge on standardised columns whose leave-one-out error is least."""
    roots = np.sqrt(problem.mass)
    X = problem.centered / problem.deviations[:, None] * roots
    y = (problem.y - np.average(problem.y, weights=problem.weights)) * roots
    values, vectors = principal_axes(X)
    along = y @ vectors
    penalties = values.mean() * np.geomspace(1e3, 1e-5, 41)[:, None]
    shrinkage = values / (values + penalties)
    leverages = shrinkage @ (vectors**2).T + problem.mass / problem.n
    errors = (y - shrinkage * along @ vectors.T) / np.maximum(1 - leverages, 1e-12)
    best = np.argmin((errors**2).sum(axis=1))
    slopes = X @ (vectors @ (along / (values + penalties[best]))) / problem.deviations
    return LeftOutRidge(slopes, errors[best] / roots, best in (0, penalties.size - 1))


def ridge_by_leaving_out(problem: Problem) -> Array:
    return least_left_out(problem).slopes


@dataclass(frozen=True, eq=False)
class Rotation:
    """A ridge with the penalties ``l2`` on ``problem`` is that on the original. ``axes`` takes its slopes back."""

    problem: Problem
    l2: Array
    axes: Array | None = None

    def slopes(self, coef: Array) -> Array:
        return coef[1:] if self.axes is None else self.axes @ coef[1:]

    def back(self, coef: Array) -> Array:
        """Rows of coefficients, as rows on the original problem."""
        return coef if self.axes is None else np.column_stack((coef[:, 0], coef[:, 1:] @ self.axes.T))


def rotate_for_ridge(problem: Problem, units: Array) -> Rotation:
    """``units`` turn slopes into those that the penalty sees. A wide problem is left with n columns of unit spread."""
    if problem.p <= problem.n:
        return Rotation(problem, np.concatenate(([0.0], units**2)))
    # Householder's reflections keep each row to its own precision, however large another is.
    axes, columns = np.linalg.qr(problem.Z[1:] / units[:, None])
    spread = float(np.median(np.linalg.norm(columns, axis=0))) / np.sqrt(problem.n) or 1.0
    n = problem.n
    Z = np.concatenate((problem.Z[:1], columns / spread))
    rotated = replace(problem, Z=Z, columns=np.arange(n), centers=np.zeros(n), scales=np.ones(n), width=n)
    return Rotation(rotated, np.concatenate(([0.0], np.full(n, spread**-2))), axes / (spread * units[:, None]))
