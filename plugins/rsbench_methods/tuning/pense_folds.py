"""Robust information-sharing cross-validation of the S-loss's minima."""

from dataclasses import dataclass

import numpy as np

from rsbench import stage, tau_losses
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH, Minima, find_minima, null_penalty
from rsbench_methods.tuning.folds import fold_means
from rsbench_methods.tuning.path_end import FLAT_ERROR, Candidates, follow

# Held-out residuals are scored in blocks of at most this many numbers.
_BLOCK = 2_000_000


def tau_scale(residuals: Array) -> Array:
    """Along the last axis: the root mean square of the residuals, clipped at three times their median size."""
    sizes = np.abs(residuals)
    limit = 3 * np.median(sizes, axis=-1, keepdims=True) / 0.6745
    return np.sqrt((np.minimum(sizes, limit) ** 2).mean(axis=-1))


def _on_fold(Z: Array, y: Array, l1: Array, l2: Array, minima: Minima, fold_fits: str, tol: float) -> Array:
    """For each minimum, the fit that stands in for it on one fold's training rows."""
    if fold_fits == "exact":
        return s_lasso.fold_fits(Z, y, l1, l2, minima.lambdas, minima.pools, minima.values, tol)
    return np.broadcast_to(s_lasso.fixed_scale_path(Z, y, l1, l2, minima.lambdas, tol)[:, None], minima.pools.shape)


def cross_validate(
    problem: Problem, l1: Array, l2: Array, minima: Minima, folds: Indices, fold_fits: str, tol: float = ROUGH
) -> dict[str, Array]:
    """The held-out scores of each minimum, shape (L, keep), and infinity where there is none."""
    found = np.isfinite(minima.values[..., 0])
    held_out = []
    for fold in np.unique(folds):
        train = folds != fold
        fits = _on_fold(np.ascontiguousarray(problem.Z[:, train]), problem.y[train], l1, l2, minima, fold_fits, tol)
        held_out.append((~train, fits[found]))
    coef = minima.pools[found]
    cutoffs = s_lasso.CONSTANT * np.maximum(minima.values[found][:, 1:], EXACT)
    weighted = np.empty(len(coef))
    tau = np.empty(len(coef))
    spreads = np.empty((2, len(coef)))
    block = max(1, _BLOCK // problem.n)
    for start in range(0, len(coef), block):
        part = slice(start, start + block)
        weights = np.maximum(1 - ((problem.y - coef[part] @ problem.Z) / cutoffs[part]) ** 2, 0) ** 2
        errors = np.empty_like(weights)
        for rows, fits in held_out:
            errors[:, rows] = problem.y[rows] - fits[part] @ problem.Z[:, rows]
        weighted[part] = np.sqrt((weights * errors**2).sum(axis=1) / weights.sum(axis=1))
        tau[part] = tau_scale(errors)
        tests = [np.flatnonzero(rows) for rows, _ in held_out]
        spreads[0, part] = fold_means(weights * errors**2 / weights.mean(axis=1, keepdims=True), tests)[1]
        spreads[1, part] = fold_means(tau_losses(errors), tests)[1]
    scores = {"wrmspe": np.full(found.shape, np.inf), "tau": np.full(found.shape, np.inf)}
    scores["wrmspe"][found] = weighted
    scores["tau"][found] = tau
    for name, spread in zip(list(scores), spreads, strict=True):
        scores[f"{name}-se"] = np.zeros(found.shape)
        scores[f"{name}-se"][found] = spread / (2 * np.maximum(scores[name][found], EXACT))
    return scores


@dataclass(frozen=True, eq=False)
class AdaptivePath:
    l1: Array
    minima: Minima
    scores: dict[str, Array]


def best_minima(path: AdaptivePath, selector: str) -> Candidates[AdaptivePath]:
    """At each penalty, the minimum with the best held-out score."""
    scores = path.scores[selector]
    best = np.arange(len(scores)), np.argmin(scores, axis=1)
    return Candidates(path, path.minima.pools[best], scores[best], FLAT_ERROR * scores.min())


def _scored_path(
    problem: Problem,
    l1: Array,
    l2: Array,
    lambdas: Array,
    folds: Indices,
    keep: int,
    fold_fits: str,
    seed: int,
    tol: float,
) -> AdaptivePath:
    minima = find_minima(problem, l1, l2, lambdas, keep, seed, tol)
    return AdaptivePath(l1, minima, cross_validate(problem, l1, l2, minima, folds, fold_fits, tol))


def adaptive_path(
    problem: Problem,
    standardize: bool,
    n_lambdas: int,
    cv: int,
    keep: int,
    fold_fits: str,
    seed: int,
    tol: float = ROUGH,
    extend: bool = True,
    further: float = 1.0,
) -> AdaptivePath:
    """The lasso's path, continued by the factor ``further``. With ``extend``, the ridge's goes as far as it needs."""
    rng = np.random.default_rng(seed)
    ridge_folds, lasso_folds = (rng.permutation(problem.n) % cv for _ in range(2))
    search = keep, fold_fits, seed, tol
    none = np.zeros(problem.p + 1)
    units = np.ones(problem.p) if standardize else 1 / problem.scales
    last = 1e-3 if problem.n > problem.p else 1e-2

    # A ridge has no null penalty, so its grid starts at 100 times the lasso's.
    top = null_penalty(problem, units) * (1.0 if standardize else problem.y_scale)
    grid = top * np.geomspace(100, last, n_lambdas)
    l2 = np.concatenate(([0.0], units**2))

    def ridges(further: float) -> Candidates[AdaptivePath]:
        return best_minima(
            stage(_scored_path, problem, none, l2, continued(grid, further), ridge_folds, *search), "wrmspe"
        )

    ridge = follow(problem, ridges, extend)
    l1 = np.concatenate(([0.0], 1 / np.maximum(np.abs(ridge.coef[ridge.selected, 1:]), 1e-100)))
    lambdas = continued(null_penalty(problem, l1[1:]) * np.geomspace(1, last, n_lambdas), further)
    return _scored_path(problem, l1, none, lambdas, lasso_folds, *search)
