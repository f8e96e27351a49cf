"""Adaptive PENSE (Kepplinger), tuned by robust information-sharing cross-validation."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rsbench.core.stages import stage
from rsbench.errors import NotApplicable
from rsbench_methods.base import seed_of
from rsbench_methods.initial import fit_s
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.columns import outlyingness
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.lasso import descend
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.options import Count, Folds, PathLength
from rsbench_methods.problem import Problem
from rsbench_methods.selection import GridEstimator

_TOL = 1e-3
_START_POSITIONS = 10
# Held-out residuals are scored in blocks of at most this many numbers.
_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Minima:
    """Local minima along a path: coefficients (L, keep, q), and objectives and scales (L, keep, 2)."""

    lambdas: Array
    pools: Array
    values: Array


def _start_subsets(problem: Problem, seed: int) -> Array:
    """Weights of all rows, and of several guesses at the clean ones."""
    distances = outlyingness(problem.Z, problem.y)
    if problem.n > 2 * (problem.p + 1):
        distances = np.vstack((distances, problem.y - fit_s(problem, "auto", seed).coef @ problem.Z))
    subsets = np.ones((len(distances) + 1, problem.n))
    for weights, distance in zip(subsets[1:], distances, strict=True):
        smallest_weights(distance, (3 * problem.n + 3) // 4, weights)
    return subsets / subsets.sum(axis=1, keepdims=True)


def null_penalty(problem: Problem, loadings: Array) -> float:
    """The smallest lambda at which the lasso's null model is stationary."""
    work, zero = np.zeros((3, problem.n)), np.zeros(1)
    scale = s_lasso.local_minimum(problem.Z[:1], problem.y, zero, zero, np.zeros(1), 1.0, 1e-8, 200, work)[1]
    if scale == 0:
        return 1e-6
    s_lasso.gradient_weights(work[0], scale, work[1], work[2])
    return float(np.abs(problem.Z[1:] @ work[2] / loadings).max()) or 1e-6


def find_minima(
    problem: Problem, l1: Array, l2: Array, lambdas: Array, keep: int, seed: int, tol: float = _TOL
) -> Minima:
    """Minima from the null model and from elastic nets on ``_start_subsets``, at ten places on the path."""
    positions = np.unique(np.linspace(0, lambdas.size - 1, _START_POSITIONS).round().astype(np.int64))
    subsets = stage(_start_subsets, problem, seed)
    starts = np.zeros((positions.size, len(subsets) + 1, problem.p + 1))
    for k, w in enumerate(subsets, start=1):
        b = np.zeros(problem.p + 1)
        for m, lam in enumerate(lambdas[positions]):
            descend(problem.Z, w, w * (problem.y - b @ problem.Z), lam * l1, lam * l2, b, 1e-6)
            starts[m, k] = b
    start_at = np.repeat(positions, starts.shape[1])
    flat = starts.reshape(-1, problem.p + 1)
    return Minima(lambdas, *s_lasso.minima_path(problem.Z, problem.y, l1, l2, lambdas, flat, start_at, keep, tol))


def tau_scale(residuals: Array) -> Array:
    """Along the last axis: the root mean square of the residuals, clipped at three times their median size."""
    sizes = np.abs(residuals)
    limit = 3 * np.median(sizes, axis=-1, keepdims=True) / 0.6745
    return np.sqrt((np.minimum(sizes, limit) ** 2).mean(axis=-1))


def _on_fold(Z: Array, y: Array, l1: Array, l2: Array, minima: Minima, fold_fits: str) -> Array:
    """For each minimum, the fit that stands in for it on one fold's training rows."""
    if fold_fits == "exact":
        return s_lasso.fold_fits(Z, y, l1, l2, minima.lambdas, minima.pools, minima.values, _TOL)
    return np.broadcast_to(s_lasso.fixed_scale_path(Z, y, l1, l2, minima.lambdas, _TOL)[:, None], minima.pools.shape)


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
    coef, cutoffs = minima.pools[found], s_lasso.CONSTANT * np.maximum(minima.values[found][:, 1:], EXACT)
    weighted, tau, block = np.empty(len(coef)), np.empty(len(coef)), max(1, _BLOCK // problem.n)
    for start in range(0, len(coef), block):
        part = slice(start, start + block)
        weights = np.maximum(1 - ((problem.y - coef[part] @ problem.Z) / cutoffs[part]) ** 2, 0) ** 2
        errors = np.empty_like(weights)
        for rows, fits in held_out:
            errors[:, rows] = problem.y[rows] - fits[part] @ problem.Z[:, rows]
        weighted[part] = np.sqrt((weights * errors**2).sum(axis=1) / weights.sum(axis=1))
        tau[part] = tau_scale(errors)
    scores = {"wrmspe": np.full(found.shape, np.inf), "tau": np.full(found.shape, np.inf)}
    scores["wrmspe"][found], scores["tau"][found] = weighted, tau
    return scores


@dataclass(frozen=True, eq=False)
class AdaptivePath:
    l1: Array
    minima: Minima
    scores: dict[str, Array]


def adaptive_path(
    problem: Problem, standardize: bool, n_lambdas: int, cv: int, keep: int, fold_fits: str, seed: int
) -> AdaptivePath:
    rng, none = np.random.default_rng(seed), np.zeros(problem.p + 1)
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


class AdaptivePENSE(GridEstimator):
    """An adaptive lasso on the S-loss at 25% breakdown, with loadings from a cross-validated ridge on the same loss.

    Parameters
    ----------
    selector : the held-out score of the final path: the weighted root mean square ("wrmspe") or the tau-scale
    n_minima : how many local minima are kept at each lambda
    fold_fits : "exact" minimises the objective in each fold, from each full-sample minimum. "pense" follows one path
        from the null model with the scale held there. That reproduces the held-out scores of R's pense 2.5.2, which
        favour heavier penalties and break under bad leverage.
    standardize : penalise the ridge's slopes per MAD of their column
    """

    def __init__(
        self,
        selector: Literal["wrmspe", "tau"] = "wrmspe",
        n_lambdas: PathLength = 100,
        cv: Folds = 5,
        n_minima: Count = 5,
        fold_fits: Literal["exact", "pense"] = "exact",
        standardize: bool = True,
        random_state: Any = None,
    ) -> None:
        self.selector = selector
        self.n_lambdas = n_lambdas
        self.cv = cv
        self.n_minima = n_minima
        self.fold_fits = fold_fits
        self.standardize = standardize
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        if problem.p == 0:
            raise NotApplicable("adaptive PENSE needs a column that varies")
        if problem.n < max(self.cv, 5):
            raise NotApplicable(f"{self.cv}-fold PENSE needs at least {max(self.cv, 5)} rows, but n = {problem.n}")
        options = bool(self.standardize), self.n_lambdas, self.cv, self.n_minima, self.fold_fits
        path = stage(adaptive_path, problem, *options, seed_of(self.random_state))
        scores = path.scores[self.selector]
        best = np.argmin(scores, axis=1)
        rows = np.arange(best.size)
        coef = self._choose(problem, path.minima.pools[rows, best], scores[rows, best] * problem.y_scale).copy()
        l1, work = path.minima.lambdas[self.selected_] * path.l1, np.zeros((3, problem.n))
        s_lasso.local_minimum(problem.Z, problem.y, l1, np.zeros(l1.size), coef, 1.0, 1e-6, 500, work)
        return coef
