"""Least-squares paths that keep every column: the ridge, and partial least squares. Columns are standardised."""

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import principal_axes


def _standardised(problem: Problem) -> tuple[Array, Array]:
    return problem.centered / problem.deviations[:, None], problem.y - problem.y.mean()


def _with_intercepts(problem: Problem, slopes: Array) -> Array:
    slopes = slopes / problem.deviations
    return np.column_stack((problem.y.mean() - slopes @ problem.means, slopes))


def ridge_fits(problem: Problem, lambdas: Array) -> tuple[Array, Array]:
    """The minima of mean(r^2) + lambda sum b_j^2, and their effective degrees of freedom."""
    X, y = _standardised(problem)
    values, vectors = principal_axes(X)
    totals = values + problem.n * lambdas[:, None]
    return _with_intercepts(problem, (y @ vectors / totals) @ (X @ vectors).T), 1 + (values / totals).sum(axis=1)


def partial_least_squares(problem: Problem, most: int) -> Array:
    """The fits with 0 to ``most`` components. Once the residuals are orthogonal to the columns, the last repeats.

    Each step moves along the scores of the residuals, less the part that earlier components already fit.
    """
    X, r = _standardised(problem)
    least = 1e-12 * np.linalg.norm(X @ r)
    directions, components = np.zeros((most, problem.p)), np.zeros((most, problem.n))
    slopes = np.zeros((most + 1, problem.p))
    for k in range(most):
        direction = X @ r
        if not np.linalg.norm(direction) > least:
            slopes[k + 1 :] = slopes[k]
            break
        component = direction @ X
        # Once would do but for rounding, which is large among collinear columns.
        for _ in range(2):
            overlaps = components @ component
            direction, component = direction - overlaps @ directions, component - overlaps @ components
        length = np.linalg.norm(component)
        directions[k], components[k] = direction / length, component / length
        step = components[k] @ r
        slopes[k + 1] = slopes[k] + step * directions[k]
        r = r - step * components[k]
    return _with_intercepts(problem, slopes)
