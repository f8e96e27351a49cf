"""The rank lasso, sum over pairs of |r_i - r_j| plus sum_j W_j |b_j|, without ever forming all the pairs.

Least-squares steps on the residuals' ranks come close. The simplex method then finishes on the pairs of neighbouring
residuals, with every other pair's sign held. That objective is a lower bound, so meeting it proves the minimum.
"""

import numpy as np

from rsbench_methods.kernels import losses
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.newton import solve_along
from rsbench_methods.kernels.simplex import null_vertex
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.simplex_lasso import Simplex, untied

# The most numbers in the matrix of pairs.
_CELLS = 20_000_000


def _rank_scores(r: Array) -> Array:
    """For each residual, how many are smaller less how many are larger."""
    scores = np.empty(r.size)
    scores[np.argsort(r)] = 2 * np.arange(r.size) - (r.size - 1)
    return scores


def _objective(Z: Array, y: Array, W: Array, b: Array) -> float:
    r = y - b @ Z
    return float(_rank_scores(r) @ r + W @ np.abs(b))


def _approach(problem: Problem, y: Array, W: Array, start: Array) -> Array:
    """Each step is a lasso on the fitted values plus a multiple of the rank scores, which is halved when it fails."""
    Z = problem.Z
    n = problem.n
    norms = np.sqrt(n) * np.concatenate(([1.0], problem.deviations))
    b = start
    lowest = _objective(Z, y, W, b)
    share = 1.0
    for _ in range(200):
        fitted = b @ Z
        step = share * 1.8 * max(mad(y - fitted), 1e-9) / n
        target = fitted + step * _rank_scores(y - fitted)
        penalties = step * W[None]
        trial = solve_along(
            Z, target, np.ones(n), losses.SQUARED, np.zeros(3), penalties, 0 * penalties, norms, b[None], 1e-8
        )[0][0]
        objective = _objective(Z, y, W, trial)
        if objective < lowest:
            b, lowest = trial, objective
        elif (share := share / 2) < 1e-3:
            break
    return b


def _on_neighbours(Z: Array, y: Array, W: Array, order: Indices, reach: int) -> Array | None:
    """The minimum with the order of all residuals more than ``reach`` places apart held, or None if there is none."""
    n = y.size
    lower = np.concatenate([order[:-gap] for gap in range(1, reach + 1)])
    upper = np.concatenate([order[gap:] for gap in range(1, reach + 1)])
    far = 2.0 * np.argsort(order) - (n - 1) - np.bincount(upper, minlength=n) + np.bincount(lower, minlength=n)
    # The simplex method wants an intercept. It gets a row of its own.
    pairs = np.zeros((len(Z), upper.size + 1))
    pairs[1:, 1:] = Z[1:, upper] - Z[1:, lower]
    pairs[0, 0] = 1.0
    differences = np.concatenate(([0.0], y[upper] - y[lower]))
    solver = Simplex(pairs, differences, null_vertex(pairs, untied(differences, 1e-12), 0), Z @ far)
    solution = np.zeros(len(Z))
    solver.solve(W, solution, rounds=5)
    return solution if solver.converged else None


def _might_enter(Z: Array, r: Array, W: Array) -> Indices:
    """The columns whose score could pass their penalty, in whatever order tied residuals are taken."""
    order = np.argsort(r)
    firsts = np.flatnonzero(np.concatenate(([True], np.diff(r[order]) > 1e-11)))
    counts = np.diff(firsts, append=r.size)
    ranks = np.repeat(2 * firsts + counts - r.size, counts)
    ranked = Z[:, order]
    group_means = np.repeat(np.add.reduceat(ranked, firsts, axis=1) / counts, counts, axis=1)
    doubt = np.abs(ranked - group_means) @ np.repeat(counts - 1, counts)
    return np.flatnonzero(np.abs(ranked @ ranks) + doubt > W)


def rank_lasso(problem: Problem, W: Array, start: Array) -> tuple[Array, bool]:
    """The coefficients, with the residuals' median as the intercept, and whether they are proved to be the minimum."""
    Z = problem.Z
    # Only the rank of a huge response matters, and its size would swamp the objective.
    y = np.clip(problem.y, -1e6, 1e6)
    y = untied(y, 1e-9)
    b = _approach(problem, y, W, start)
    columns = np.union1d([0], np.flatnonzero(b))
    reach = 2
    is_exact = False
    while not is_exact and min(reach, y.size) * y.size * columns.size <= _CELLS:
        columns = np.union1d(columns, _might_enter(Z, y - b @ Z, 0.97 * W))
        reach = min(reach, y.size - 1)
        part = Z[columns]
        # Rounding decides the order of tied residuals, so the order that is held must be the one that is checked.
        order = np.argsort(y - b @ Z)
        solution = _on_neighbours(part, y, W[columns], order, reach)
        if solution is not None:
            r = (y - solution @ part)[order]
            keeps_order = (np.maximum.accumulate(r)[: -reach - 1] <= r[reach + 1 :] + 1e-12).all()
            if keeps_order or _objective(part, y, W[columns], solution) < _objective(Z, y, W, b):
                b = np.zeros(len(Z))
                b[columns] = solution
            if keeps_order:
                is_exact = bool(np.isin(_might_enter(Z, y - b @ Z, W), columns).all())
                continue
        if reach == y.size - 1:
            break
        reach *= 2
    b = np.where(np.abs(b) > 1e-7, b, 0.0)
    b[0] += np.median(problem.y - b @ Z)
    return b, is_exact
