"""The path of sparse shooting S, and the cleaned cells that it starts from."""

from dataclasses import dataclass, replace

import numpy as np

from rsbench_methods.kernels.compile import Array, Flag
from rsbench_methods.kernels.shooting import CUTOFF, kendall_scores, shoot
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import fit_on_columns

# A column's partner is sought among this many, those nearest to the response, which keeps the cost linear in p.
_PARTNERS = 1000


def expected_cells(problem: Problem) -> Array:
    """Each column's prediction from the other column that is most correlated with it, bad cells aside."""
    X = problem.Z[1:]
    inner = np.where(np.abs(X) <= CUTOFF, X, 0.0)
    lengths = np.maximum(np.linalg.norm(inner, axis=1), 1e-12)
    unit = inner / lengths[:, None]
    pool = np.argsort(-np.abs(unit @ np.clip(problem.y, -CUTOFF, CUTOFF)), kind="stable")[:_PARTNERS]
    expected = np.zeros_like(X)
    for columns in np.array_split(np.arange(problem.p), 1 + problem.p // _PARTNERS):
        correlations = np.where(columns[:, None] == pool, 0.0, unit[columns] @ unit[pool].T)
        best = np.argmax(np.abs(correlations), axis=1)
        expected[columns] = (correlations[np.arange(columns.size), best] * lengths[columns])[:, None] * unit[pool[best]]
    return expected


@dataclass(frozen=True, eq=False)
class Start:
    expected: Array
    cleaned: Array
    coef: Array


def shooting_start(problem: Problem, seed: int) -> Start:
    """MM on the at most n / 2 cleaned columns of largest Kendall correlation."""
    X = problem.Z[1:]
    expected = expected_cells(problem)
    cleaned = np.where(np.abs(X) <= CUTOFF, X, expected)
    count = min(problem.n // 2, problem.n - 2)
    ranking = (
        np.arange(problem.p)
        if problem.p <= count
        else np.argsort(-np.abs(kendall_scores(cleaned, problem.y)), kind="stable")
    )
    repaired = replace(problem, Z=np.concatenate((problem.Z[:1], cleaned)))
    return Start(expected, cleaned, fit_on_columns(repaired, np.sort(ranking[:count]), "auto", seed).coef)


@dataclass(frozen=True, eq=False)
class ShootingPath:
    """``settled`` says for each fit whether its sweeps ended before their limit."""

    lambdas: Array
    coef: Array
    scales: Array
    stopped: bool
    settled: tuple[bool, ...] = ()


def shooting_path(problem: Problem, start: Start, lambdas: Array) -> ShootingPath:
    """At each penalty, the unshrunk fit on the columns that it selects. The path ends before n / 2 of them."""
    X = problem.Z[1:]
    fits: list[tuple[Array, float, bool]] = []
    refits: dict[bytes, tuple[Array, float, bool]] = {}
    for lam in lambdas:
        cleaned = start.cleaned.copy()
        slopes = start.coef[1:].copy()
        level = shoot(X, start.expected, cleaned, problem.y, slopes, start.coef[0], lam, Flag(True))[0]
        support = np.flatnonzero(slopes)
        if fits and support.size > problem.n // 2:
            break
        if support.tobytes() not in refits:
            level, scale, settled = shoot(X, start.expected, cleaned, problem.y, slopes, level, 0.0, Flag(False))
            refits[support.tobytes()] = np.concatenate(([level], slopes)), scale, settled
        fits.append(refits[support.tobytes()])
    states, scales, flags = zip(*fits, strict=True)
    return ShootingPath(lambdas[: len(fits)], np.array(states), np.array(scales), len(fits) < lambdas.size, flags)
