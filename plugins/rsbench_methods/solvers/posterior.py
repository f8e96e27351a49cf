"""An average over sparse and dense models: chains from several robust fits, weighted by their evidence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.gibbs import Suspects
from rsbench_methods.kernels.vectors import mad
from rsbench_methods.solvers.alternating_screen import Refit, Rows, alternate, refit, screen_on
from rsbench_methods.solvers.chain import SWEEPS, Start, run_chain
from rsbench_methods.solvers.median_path import median_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.solvers.suspects import find_suspects

# The evidence is only an estimate, so chains whose logarithms of it differ by less than this weigh about the same.
_TEMPERATURE = 3.0
# Starts are found on at most this many rows, or ten for each column.
_START_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Posterior:
    """
    Attributes
    ----------
    coef : (q,) the mean coefficients
    inclusion : (q - 1,) each column's chance of being in the model
    outlying, weights : (n,) each row's chance of an error outside the core, and its weight against the core's
    scale : the core errors' standard deviation
    cleaned : the problem with its column's median in each cell that is probably wrong
    draws, shares : draws of the coefficients, one a row, and their weights
    """

    coef: Array
    inclusion: Array
    outlying: Array
    weights: Array
    scale: float
    cleaned: Problem
    draws: Array
    shares: Array


def _most(rows: Rows, fallback: Rows) -> Rows:
    return rows if rows.mean() > 0.6 else fallback


def median_fit(problem: Problem, rows: Rows) -> Array:
    """SCAD median regression by its GIC. Clipping keeps huge responses from flattening that."""
    part = problem.on_rows(rows)
    part = replace(part, y=part.y.clip(-10, 10), y_scale=1.0).varying()
    if part.trivial:
        return np.zeros(problem.p + 1)
    path = median_path(part, 3.7, 100, None)
    criterion = part.n * np.log(np.maximum(path.loss, EXACT)) + math.log(part.n) * count_df(path.coef)
    return problem.adopt(part, path.coef[[np.argmin(criterion)]])[0]


def _starts(problem: Problem, suspects: Suspects, rng: np.random.Generator, seed: int) -> Iterator[Start]:
    """No slopes; a fit without the far cells; the alternating screen; and median regression."""
    some = rng.permutation(problem.n) < max(_START_ROWS, 10 * problem.p)
    near = _most(~suspects.remote, np.ones(problem.n, bool))
    ordinary = _most(near & (np.abs(problem.y) < 3), np.abs(problem.y) <= max(3, np.median(np.abs(problem.y))))
    yield Start(np.zeros(problem.p + 1), 1.0, ordinary)

    def on_all_rows(whole: Problem, part: Problem, fit: Refit, distrusts: bool) -> Start:
        coef = whole.adopt(part, part.embed(fit.columns, fit.coef)[None])[0]
        rows = np.abs(whole.y - coef @ whole.Z) <= max(3 * fit.scale, EXACT)
        rows[some] = fit.rows
        return Start(coef, fit.scale, rows, distrusts)

    hit = np.isin(np.arange(problem.n), suspects.rows[(np.abs(suspects.values) > 5) & (suspects.excess > 0.5)])
    rows = _most(ordinary & ~hit, ordinary)[some]
    blanked = replace(problem, Z=np.where(np.abs(problem.Z) > 3.5, 0.0, problem.Z))
    part = blanked.on_rows(some).varying()
    yield on_all_rows(blanked, part, refit(part, screen_on(part, rows), rows, seed), True)
    part = problem.on_rows(some).varying()
    yield on_all_rows(problem, part, alternate(part, seed), False)
    coef = median_fit(problem, near & some)
    residuals = problem.y - coef @ problem.Z
    scale = max(mad(residuals), EXACT)
    yield Start(coef, scale, _most(near & (np.abs(residuals) < 2.5 * scale), ordinary))


def _is_tall(problem: Problem) -> bool:
    return problem.n > 10 * problem.p


def default_sweeps(problem: Problem) -> int:
    """Fewer on large data. Where rows far outnumber columns, a chain has little to search for."""
    fewest = 120 if _is_tall(problem) else 360
    return int(np.clip(2.4e8 / (problem.n * (problem.p + 50)), fewest, 1200))


def average_models(problem: Problem, n_sweeps: int, seed: int) -> Posterior:
    """The problem is not trivial."""
    rng = np.random.default_rng(seed)
    suspects = find_suspects(problem)
    rounds = -(-n_sweeps // SWEEPS)
    starts, chains = [], []
    for start in _starts(problem, suspects, rng, seed):
        starts.append(start)
        chains.append(run_chain(problem, suspects, start, rounds, rng))
    if _is_tall(problem):
        # Far values may be a skewed column's tail, or a second group of rows. With many rows, a chain that starts by
        # doubting them fits the rest too sharply to take them back. So one doubts none, from the alternating screen.
        trusted = suspects._replace(remote=np.zeros(problem.n, bool), excess=np.zeros_like(suspects.excess))
        chains.append(run_chain(problem, trusted, starts[2], rounds, rng))
    shares = softmax([chain.log_evidence / _TEMPERATURE for chain in chains])

    def mean(name: str) -> Array:
        return shares @ np.array([getattr(chain, name) for chain in chains])

    Z = problem.Z.copy()
    Z[suspects.columns, suspects.rows] *= mean("wrong") < 0.5
    draws = np.concatenate([chain.draws for chain in chains])
    return Posterior(
        mean("coef"),
        mean("inclusion")[1:],
        mean("outlying"),
        mean("weights"),
        math.sqrt(mean("variance")),
        replace(problem, Z=Z),
        draws,
        np.repeat(shares, len(chains[0].draws)) / len(chains[0].draws),
    )
