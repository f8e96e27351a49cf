"""Starts for a penalised S-estimate, by the principal sensitivity components of Pena and Yohai.

Outliers that mask each other change the fitted values alike when one of them is left out. So they lie together at one
end of some component of those changes, and half of the rows from the other end are clean.
"""

from collections.abc import Iterator

import numpy as np

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.newton import minimize, new_state
from rsbench_methods.kernels.s_lasso import robust_scale
from rsbench_methods.solvers.problem import Problem

_ROUNDS = 10
# The next round keeps the rows within this many scales of the best fit so far.
_CUTOFF = 2.0


def elastic_net_on(problem: Problem, w: Array, l1: Array, l2: Array, start: Array) -> Array:
    """The minimum of sum w r^2 / 2 plus the penalty."""
    coef = start.copy()
    state = new_state(problem.Z)
    state.w[:] = w
    minimize(problem.Z, problem.y, losses.SQUARED, np.zeros(3), l1, l2, coef, 1e-4, 200, state)
    return coef


def _components(problem: Problem, rows: Indices, l2: Array, coef: Array) -> Array:
    """A row for each component. Leaving a row out is taken to keep the fit's signs, which gives a closed form."""
    active = np.union1d([0], np.flatnonzero(coef))
    Z = problem.Z[np.ix_(active, rows)]
    values, vectors = np.linalg.eigh(Z @ Z.T + rows.size * np.diag(l2[active]))
    kept = values > 1e-12 * values[-1]
    # The hat matrix is root' root.
    root = vectors[:, kept].T @ Z / np.sqrt(values[kept, None])
    changes = (problem.y[rows] - coef[active] @ Z) / np.maximum(1 - (root**2).sum(axis=0), 1e-8)
    basis, triangle = np.linalg.qr(root.T)
    inner = triangle @ (root * changes)
    values, vectors = np.linalg.eigh(inner @ inner.T)
    return (basis @ vectors[:, values > 1e-12 * values[-1]]).T


def _halves(rows: Indices, components: Array) -> Iterator[Indices]:
    for component in components:
        for key in (np.abs(component), component, -component):
            yield rows[np.argsort(key, kind="stable")[: (rows.size + 1) // 2]]


def pena_yohai_starts(problem: Problem, l1: Array, l2: Array, count: int) -> Array:
    """The ``count`` candidates of lowest objective. The penalties are already multiplied by lambda."""

    def fit(rows: Indices, start: Array) -> tuple[float, float, Array]:
        coef = elastic_net_on(problem, np.bincount(rows, minlength=problem.n) / rows.size, l1, l2, start)
        scale = robust_scale(problem.residuals(coef[None])[0], 1.0)
        return float(scale**2 / 2 + l1 @ np.abs(coef) + l2 @ coef**2 / 2), scale, coef

    rows = np.arange(problem.n)
    whole = np.zeros(problem.p + 1)
    minima: list[tuple[float, float, Array]] = []
    for _ in range(_ROUNDS):
        lowest = minima[0][0] if minima else np.inf
        minima.append(fit(rows, whole))
        whole = minima[-1][2]
        minima += [fit(half, whole) for half in _halves(rows, _components(problem, rows, l2, whole))]
        minima = sorted(minima, key=lambda candidate: candidate[0])[:count]
        objective, scale, best = minima[0]
        rows = np.flatnonzero(np.abs(problem.residuals(best[None])[0]) <= _CUTOFF * scale)
        if not objective < lowest * (1 - 1e-6) or scale < EXACT or rows.size < 4:
            break
    return np.array([coef for _, _, coef in minima])
