"""The screen of ``auto-d-mm``, which alternates between rows and columns.

A robust refit on the current columns decides which rows to keep, and a SCAD path on those rows decides which columns.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.bisquare import m_scale
from rsbench_methods.kernels.columns import CLUSTER, NORM, outlyingness
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.kernels.reweighting import S_CONSTANT
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.high_breakdown import s_estimate
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.robust_lars import robust_order
from rsbench_methods.solvers.scad_path import PathOptions, scad_path
from rsbench_methods.solvers.suspects import find_suspects
from rsbench_methods.solvers.unpenalized import BISQUARE_CONSTANT, MAX_ITER, InitialFit, raise_efficiency

Rows = NDArray[np.bool_]
# Rows within this many scales of a fit are kept.
_CUTOFF = 3.0
# One over the standard deviation of a standard normal variable cut there.
_TRUNCATION = 1.0136
# A row is remote when its response, or its distance from the centre of X, is this many MADs out.
_REMOTE = 4.0
# A single cell this many MADs out has leverage.
FAR_CELL = 6.0
# The screen may spend this share of the kept rows' degrees of freedom. Past it, residuals no longer reveal outliers.
_DF_SHARE = 0.6
_ROUNDS = 6
_LARS_SIZE = 10


@dataclass(frozen=True, eq=False)
class Refit:
    """A robust fit on some columns. ``score`` is a BIC on its S-scale ``spread``, by which refits compete."""

    columns: Indices
    coef: Array
    scale: float
    rows: Rows
    score: float
    spread: float = 0.0


def _studentized(Z: Array, y: Array, rows: Rows) -> tuple[Array, Array]:
    """Least squares on the rows, and every row's residual divided by its own standard deviation.

    With many columns, raw residuals are too small inside the fit and too large outside it. Trimming by them would
    throw out good rows and never take them back.
    """
    inside = Z[:, rows]
    gram = inside @ inside.T
    # The ridge leaves a dummy with no kept row at zero, with so large a variance that its rows come back in.
    gram.flat[:: len(Z) + 1] += 1e-12 * gram.diagonal() + 1e-10
    influence = np.linalg.inv(gram) @ Z
    coef = influence @ (y * rows)
    leverage = np.einsum("ji,ji->i", influence, Z)
    return coef, (y - coef @ Z) / np.sqrt(np.maximum(1 + np.where(rows, -leverage, leverage), 1e-8))


def _within(sizes: Array, limit: float, fewest: int) -> Rows:
    """The rows whose residuals are within the limit, raised if need be to keep ``fewest`` of them."""
    return sizes <= max(limit, np.partition(sizes, fewest - 1)[fewest - 1], EXACT)


def _are_few(q: int, n: int) -> bool:
    """Whether an S-estimate of so many coefficients can be found and trusted."""
    return q <= max(2, min(n // 8, 25))


def _least_scale(sizes: Array) -> float:
    """Where the errors have no sharp edge, each trimming shrinks the kept rows' scale, and that trims more.

    The S-scale of all the rows cannot shrink so. A fifth of gross outliers would raise it by about a third.
    """
    return 0.75 * m_scale(sizes, S_CONSTANT, 0.5 * sizes.size, 1.0)


def refit(problem: Problem, columns: Indices, rows: Rows, seed: int) -> Refit:
    """Start from the S-estimate while the columns are few enough for it, and otherwise from ``rows``."""
    columns = columns[problem.restrict(columns).independent]
    Z = problem.restrict(columns).Z
    y = problem.y
    q, n = Z.shape
    fewest = (problem.n + len(Z) + 1) // 2
    if _are_few(q, n):
        coef, scale = s_estimate(Z, y, seed)
        sizes = np.abs(y - coef @ Z)
        rows = _within(sizes, 2.5 * scale, fewest)
    for step in range(20):
        coef, sizes = _studentized(Z, y, rows)
        sizes = np.abs(sizes)
        # Until the rows settle, a tighter cut peels off outliers that mask each other.
        scale = float(np.median(sizes[rows])) / 0.6745
        kept = _within(sizes, 2.5 * scale if step < 3 else _CUTOFF * max(scale, _least_scale(sizes)), fewest)
        if step >= 3 and np.array_equal(kept, rows):
            break
        rows = kept
    scale = max(math.sqrt(np.mean(sizes[rows] ** 2)) * _TRUNCATION, _least_scale(sizes))
    spread = m_scale(y - coef @ Z, S_CONSTANT, 0.5 * (n - q), 1.0)
    return Refit(columns, coef, scale, rows, 2 * n * math.log(max(spread, EXACT)) + _price(problem) * q, spread)


def _price(problem: Problem) -> float:
    """The cost of a column: BIC's, and more for each column that there is to choose from."""
    return math.log(problem.n) + 0.5 * math.log(problem.p + 1)


def screen_on(problem: Problem, rows: Rows) -> Indices:
    """The support that SCAD least squares selects on these rows."""
    m = int(rows.sum())
    kept = problem.on_rows(rows)
    varying = np.flatnonzero(kept.deviations > 1e-9)
    kept = kept if varying.size == kept.p else kept.restrict(varying)
    path = scad_path(
        kept, kept.y, PathOptions(n_lambdas=120, min_ratio=1e-5, tol=1e-4, max_size=int(_DF_SHARE * m) - 1)
    )
    variances = (path.misfit + 1e-6 * path.misfit[0] + 1e-300) / (m - path.df)
    criterion = m * np.log(variances) + _price(problem) * path.df
    slopes = path.coef[np.argmin(criterion), 1:]
    return varying[slopes != 0]


def _starts(problem: Problem) -> Iterator[tuple[Indices, Rows]]:
    """Columns to begin with, and the rows that they were chosen on."""
    ordinary = np.abs(problem.y) <= max(_REMOTE, float(np.median(np.abs(problem.y))))
    yield screen_on(problem, ordinary), ordinary
    central = ordinary.copy()
    rankings = outlyingness(problem.Z, problem.y)
    for distances in (rankings[NORM], rankings[CLUSTER]):
        central &= np.abs(distances - np.median(distances)) <= _REMOTE * (mad(distances) or math.inf)
    if max(4, problem.n // 3) <= central.sum() < ordinary.sum():
        yield screen_on(problem, central), central
    yield np.sort(robust_order(problem, min(_LARS_SIZE, problem.p, problem.n // 10))), ordinary


def alternate(problem: Problem, seed: int) -> Refit:
    """From each start, refit and screen in turn until the columns repeat. The best refit met on the way wins."""
    seen: dict[bytes, Refit] = {}
    screens: dict[bytes, Indices] = {}
    for columns, rows in _starts(problem):
        for _ in range(_ROUNDS):
            if columns.tobytes() in seen:
                break
            fit = seen[columns.tobytes()] = refit(problem, columns, rows, seed)
            rows = fit.rows
            if rows.tobytes() not in screens:
                screens[rows.tobytes()] = screen_on(problem, rows)
            columns = screens[rows.tobytes()]
    return min(seen.values(), key=lambda fit: fit.score)


def is_clear(problem: Problem, fit: Refit, price: float) -> bool:
    """Whether the refit is small, keeps most rows but no remote one, and has only slopes worth twice the price."""
    if not 0 < fit.columns.size <= problem.n // 4 or fit.rows.mean() < 0.75:
        return False
    inside = problem.restrict(fit.columns).Z[:, fit.rows]
    if np.abs(inside).max() > FAR_CELL:
        return False
    variances = fit.scale**2 * np.linalg.pinv(inside @ inside.T, hermitian=True).diagonal()
    return bool((fit.coef**2 > 2 * price * variances)[1:].all())


def efficient_fit(problem: Problem, fit: Refit) -> tuple[InitialFit, Rows]:
    """The M step from a refit, as a fit on all columns, and the rows that it keeps."""
    part = problem.restrict(fit.columns)
    scale = fit.scale if fit.scale > 1e3 * EXACT else 0.0
    if scale and _are_few(part.p + 1, part.n):
        # The S-scale makes it the usual MM fit, whose wider reach must not take back rejected rows with leverage.
        allowed = fit.rows | ~find_suspects(problem).remote
        start = InitialFit("s", fit.coef, max(scale, fit.spread))
        mm = raise_efficiency(part.on_rows(allowed), start, BISQUARE_CONSTANT, MAX_ITER)
        rows = allowed & (np.abs(part.y - mm.coef @ part.Z) <= _CUTOFF * scale)
    else:
        # With many columns, outliers inflate the S-scale too much for it to serve.
        mm = raise_efficiency(part, InitialFit("s", fit.coef, scale), BISQUARE_CONSTANT, MAX_ITER)
        rows = fit.rows
    return InitialFit("mm", problem.embed(fit.columns, mm.coef), scale, mm.converged), rows
