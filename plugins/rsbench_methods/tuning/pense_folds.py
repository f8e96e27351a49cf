"""Robust information-sharing cross-validation of the S-loss's minima."""

from dataclasses import dataclass

import numpy as np

from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH, Minima, find_minima, null_penalty

# Held-out residuals are scored in blocks of at most this many numbers.
_BLOCK = 2_000_000


def tau_scale(residuals: Array) -> Array:
    """Along the last axis: the root mean square of the residuals, clipped at three times their median size."""
    sizes = np.abs(residuals)
    limit = 3 * np.median(sizes, axis=-1, keepdims=True) / 0.6745
    return np.sqrt((np.minimum(sizes, limit) ** 2).mean(axis=-1))


def _on_fold(Z: Array, y: Array, l1: Array, l2: Array, minima: Minima, fold_fits: str) -> Array:
    """For each minimum, the fit that stands in for it on one fold's training rows."""
    if fold_fits == "exact":
        return s_lasso.fold_fits(Z, y, l1, l2, minima.lambdas, minima.pools, minima.values, ROUGH)
    return np.broadcast_to(s_lasso.fixed_scale_path(Z, y, l1, l2, minima.lambdas, ROUGH)[:, None], minima.pools.shape)


def cross_validate(
    problem: Problem, l1: Array, l2: Array, minima: Minima, folds: Indices, fold_fits: str
) -> dict[str, Array]:
    """The held-out scores of each minimum, shape (L, keep), and infinity where there is none."""
    found = np.isfinite(minima.values[..., 0])
    held_out = []
    for fold in np.unique(folds):
        train = folds != fold
        fits = _on_fold(np.ascontiguousarray(problem.Z[:, train]), problem.y[train], l1, l2, minima, fold_fits)
        held_out.append((~train, fits[found]))
    coef = minima.pools[found]
    cutoffs = s_lasso.CONSTANT * np.maximum(minima.values[found][:, 1:], EXACT)
    weighted = np.empty(len(coef))
    tau = np.empty(len(coef))
    block = max(1, _BLOCK // problem.n)
    for start in range(0, len(coef), block):
        part = slice(start, start + block)
        weights = np.maximum(1 - ((problem.y - coef[part] @ problem.Z) / cutoffs[part]) ** 2, 0) ** 2
        errors = np.empty_like(weights)
        for rows, fits in held_out:
            errors[:, rows] = problem.y[rows] - fits[part] @ problem.Z[:, rows]
        weighted[part] = np.sqrt((weights * errors**2).sum(axis=1) / weights.sum(axis=1))
        tau[part] = tau_scale(errors)
    scores = {"wrmspe": np.full(found.shape, np.inf), "tau": np.full(found.shape, np.inf)}
    scores["wrmspe"][found] = weighted
    scores["tau"][found] = tau
    return scores


@dataclass(frozen=True, eq=False)
class AdaptivePath:
    l1: Array
    minima: Minima
    scores: dict[str, Array]


def adaptive_path(
    problem: Problem, standardize: bool, n_lambdas: int, cv: int, keep: int, fold_fits: str, seed: int
) -> AdaptivePath:
    rng = np.random.default_rng(seed)
    none = np.zeros(problem.p + 1)
    units = np.ones(problem.p) if standardize else 1 / problem.scales
    last = 1e-3 if problem.n > problem.p else 1e-2

    # A ridge has no null penalty, so its grid starts at 100 times the lasso's.
    top = null_penalty(problem, units) * (1.0 if standardize else problem.y_scale)
    l2 = np.concatenate(([0.0], units**2))
    ridge = find_minima(problem, none, l2, top * np.geomspace(100, last, n_lambdas), keep, seed)
    scores = cross_validate(problem, none, l2, ridge, rng.permutation(problem.n) % cv, fold_fits)["wrmspe"]
    preliminary = ridge.pools[np.unravel_index(np.argmin(scores), scores.shape)]

    l1 = np.concatenate(([0.0], 1 / np.maximum(np.abs(preliminary[1:]), 1e-100)))
    lambdas = null_penalty(problem, l1[1:]) * np.geomspace(1, last, n_lambdas)
    minima = find_minima(problem, l1, none, lambdas, keep, seed)
    return AdaptivePath(
        l1, minima, cross_validate(problem, l1, none, minima, rng.permutation(problem.n) % cv, fold_fits)
    )
