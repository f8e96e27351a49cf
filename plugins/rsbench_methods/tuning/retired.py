"""Released as ``tuning.pense_folds``, and kept for the programs that call it. Nothing in rsbench may import it.

Its folds start from the whole sample's minima, which have seen the held-out rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rsbench import stage, tau_losses
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import rotate_for_ridge
from rsbench_methods.solvers.s_minima import ROUGH, Minima, find_minima, null_penalty
from rsbench_methods.tuning.folds import fold_means
from rsbench_methods.tuning.path_end import FLAT_ERROR, Candidates, follow

# Held-out residuals are scored in blocks of at most this many numbers.
_BLOCK = 2_000_000


def tau_scale(residuals: Array) -> Array:
    """Along the last axis: the root mean square of the residuals, clipped at three times their median size."""
    return np.sqrt(tau_losses(residuals).mean(axis=-1))


def _on_fold(problem: Problem, train: Indices, l1: Array, l2: Array, minima: Minima, how: str, tol: float) -> Array:
    """For each minimum, the fit that stands in for it on one fold's training rows."""
    Z = problem.Z.take(train, axis=1)
    y = problem.y[train]
    if how == "exact":
        return s_lasso.fold_fits(Z, y, l1, l2, minima.lambdas, minima.pools, minima.values, tol)
    center = np.zeros(1)
    s_lasso.local_minimum(Z[:1], y, np.zeros(1), np.zeros(1), center, 1.0, tol, 200, np.zeros((3, y.size)))
    # The fold's breakdown point is raised so that it withstands as many bad rows as the whole sample does.
    breakdown = min(s_lasso.BREAKDOWN * problem.n / y.size, 0.5)
    path = s_lasso.fixed_scale_path(Z, y - center, l1, l2, minima.lambdas, tol, breakdown)
    path[:, :1] += center
    return np.broadcast_to(path[:, None], minima.pools.shape)


def cross_validate(
    problem: Problem, l1: Array, l2: Array, minima: Minima, folds: Indices, fold_fits: str, tol: float = ROUGH
) -> dict[str, Array]:
    """The held-out scores of each minimum, shape (L, keep), and infinity where there is none.

    They are "wrmspe" and "tau". With "-se" after either, it is that score's standard error.
    """
    is_minimum = np.isfinite(minima.values[..., 0])
    tests = [np.flatnonzero(folds == fold) for fold in np.unique(folds)]
    held_out = []
    for test in tests:
        fits = _on_fold(problem, np.delete(np.arange(problem.n), test), l1, l2, minima, fold_fits, tol)[is_minimum]
        used = np.flatnonzero(fits.any(axis=0))
        held_out.append((fits[:, used], problem.Z[np.ix_(used, test)]))
    coef = minima.pools[is_minimum]
    cutoffs = s_lasso.CONSTANT * np.maximum(minima.values[is_minimum][:, 1:], EXACT)
    moments: dict[str, list[tuple[Array, Array]]] = {"wrmspe": [], "tau": []}
    block = max(1, _BLOCK // problem.n)
    for start in range(0, len(coef), block):
        part = slice(start, start + block)
        weights = np.maximum(1 - (problem.residuals(coef[part]) / cutoffs[part]) ** 2, 0) ** 2
        errors = np.empty_like(weights)
        for test, (fits, columns) in zip(tests, held_out, strict=True):
            errors[:, test] = problem.y[test] - fits[part] @ columns
        moments["wrmspe"].append(fold_means(weights * errors**2 / weights.mean(axis=1, keepdims=True), tests))
        moments["tau"].append(fold_means(tau_losses(errors), tests))
    scores = {}
    for name, pieces in moments.items():
        squares, spreads = np.concatenate(pieces, axis=1)
        for key, values in ((name, np.sqrt(squares)), (f"{name}-se", spreads / (2 * np.sqrt(squares) + EXACT))):
            scores[key] = np.full(is_minimum.shape, np.inf)
            scores[key][is_minimum] = values
    return scores


class Search(NamedTuple):
    """How minima are found, on the whole sample and in the folds. ``folds`` labels each row."""

    folds: Indices
    keep: int
    starts: str
    fold_fits: str
    seed: int
    tol: float


@dataclass(frozen=True, eq=False)
class AdaptivePath:
    """``l1`` and ``l2`` are the penalty's factors at lambda = 1."""

    l1: Array
    l2: Array
    minima: Minima


def adaptive_path(problem: Problem, l1: Array, l2: Array, lambdas: Array, search: Search) -> AdaptivePath:
    return AdaptivePath(
        l1, l2, find_minima(problem, l1, l2, lambdas, search.keep, search.seed, search.tol, search.starts)
    )


def best_minima(
    problem: Problem, path: AdaptivePath, search: Search, selector: str, one_error: bool = False, unit: float = 1.0
) -> Candidates[AdaptivePath]:
    """At each penalty, the minimum with the best held-out score. The scores are multiplied by ``unit``."""
    scores = stage(cross_validate, problem, path.l1, path.l2, path.minima, search.folds, search.fold_fits, search.tol)
    best = np.arange(path.minima.lambdas.size), np.argmin(scores[selector], axis=1)
    criterion = unit * scores[selector][best]
    slack = unit * scores[f"{selector}-se"][best] if one_error else None
    return Candidates(
        path, path.minima.pools[best], criterion, FLAT_ERROR * criterion.min(), path.minima.floor, slack=slack
    )


def ridge_slopes(problem: Problem, standardize: bool, ratios: Array, search: Search, extend: bool) -> Array:
    """Those of the cross-validated ridge on the S-loss. With ``extend``, its path goes as far as it needs.

    A ridge has no null penalty, so ``ratios`` are multiples of the lasso's.
    """
    units = np.ones(problem.p) if standardize else 1 / problem.scales
    grid = null_penalty(problem, units) * (1.0 if standardize else problem.y_scale) * ratios
    rotation = rotate_for_ridge(problem, units)
    rotated = rotation.problem

    def ridges(further: float) -> Candidates[AdaptivePath]:
        path = adaptive_path(rotated, np.zeros(rotated.p + 1), rotation.l2, continued(grid, further), search)
        return best_minima(rotated, path, search, "wrmspe")

    ridge = follow(rotated, ridges, extend)
    return rotation.slopes(ridge.coef[ridge.selected])
