"""Local minima of the penalised S-loss along a path."""

from dataclasses import dataclass

import numpy as np

from rsbench import stage
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.columns import outlyingness
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.reweighting import smallest_weights
from rsbench_methods.solvers.pena_yohai import elastic_net_on, pena_yohai_starts
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import fit_s

ROUGH = 1e-3
# At how many penalties a search has new starts.
START_PLACES = 10


@dataclass(frozen=True, eq=False)
class Minima:
    """Local minima along a path: coefficients (L, keep, q), and objectives and scales (L, keep, 2)."""

    lambdas: Array
    pools: Array
    values: Array
    saturated: bool = False
    converged: bool = True

    @property
    def floor(self) -> float:
        """For ``Candidates``: a path that has saturated goes no further."""
        return np.inf if self.saturated else -np.inf


def start_subsets(problem: Problem, seed: int) -> Array:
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
    work = np.zeros((3, problem.n))
    zero = np.zeros(1)
    scale = s_lasso.local_minimum(problem.Z[:1], problem.y, zero, zero, np.zeros(1), 1.0, 1e-8, 200, work)[1]
    if scale == 0:
        return 1e-6
    s_lasso.gradient_weights(work[0], scale, work[1], work[2])
    return float(np.abs(problem.Z[1:] @ work[2] / loadings).max()) or 1e-6


def find_minima(
    problem: Problem,
    l1: Array,
    l2: Array,
    lambdas: Array,
    keep: int,
    seed: int,
    tol: float = ROUGH,
    starts: str = "central",
    places: int = START_PLACES,
) -> Minima:
    """Minima from the null model and from other starts, at so many ``places`` on the path.

    Those are "central", elastic nets on ``start_subsets``, or "enpy", the Pena-Yohai estimates.
    """
    positions = np.unique(np.linspace(0, lambdas.size - 1, places).round().astype(np.int64))
    subsets = stage(start_subsets, problem, seed) if starts == "central" else ()
    fits = np.zeros((len(subsets), problem.p + 1))
    groups = []
    for lam in lambdas[positions]:
        if starts == "central":
            fits = np.array(
                [elastic_net_on(problem, w, lam * l1, lam * l2, b) for w, b in zip(subsets, fits, strict=True)]
            )
        else:
            fits = pena_yohai_starts(problem, lam * l1, lam * l2, 2 * keep)
        groups.append(np.concatenate((np.zeros((1, problem.p + 1)), fits)))
    start_at = np.repeat(positions, [len(group) for group in groups])
    pools, values, converged = s_lasso.minima_path(
        problem.Z, problem.y, l1, l2, lambdas, np.concatenate(groups), start_at, keep, tol
    )
    return Minima(lambdas[: len(pools)], pools, values, len(pools) < lambdas.size, converged)
