"""The posterior of ``auto``: four chains, weighted by their evidence and checked for agreement."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, softmax

from rsbench_methods.kernels.auto_sampler import INCLUDED, MEAN, OUTER, POSITIVE, REMOTE, SQUARE
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.alternating_screen import alternate
from rsbench_methods.solvers.auto_chain import SWEEPS, Summary, advance, first_state
from rsbench_methods.solvers.high_breakdown import s_estimate
from rsbench_methods.solvers.median_path import median_fit
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.suspects import row_kinds_and_suspects

Rows = NDArray[np.bool_]
# The evidence is only an estimate, so chains whose logarithms of it differ by less than this weigh about the same.
_TEMPERATURE = 3.0
# The robust fits are found on at most this many rows, or ten for each column, and on at most so many numbers.
_START_ROWS, _START_CELLS = 2000, 1_000_000
_S_COLUMNS = 50
# Chains run on, for twice as long each time, while R-hat is over the first. Over the second, they have not converged.
_GO_ON, _DISAGREE, _EXTENSIONS = 1.1, 1.2, 2
_FALSE_SIGNS, _LEVEL = 0.1, 0.95


@dataclass(frozen=True, eq=False)
class Posterior:
    """
    Attributes
    ----------
    coef : (q,) the mean coefficients
    inclusion : (q - 1,) each column's chance of being in the model
    outlying, weights : (n,) each row's chance of being astray or gross, and its precision times sigma^2
    scale : sigma, the scale of the Student errors
    cleaned : the problem with its column's median in each cell that is probably wrong
    draws, shares : draws of the coefficients, one a row, and their weights
    squares, positive : (q - 1,) each slope's mean square, and its chance of being positive
    r_hat : the square root of the slopes' whole variance over their variance within chains
    """

    coef: Array
    inclusion: Array
    outlying: Array
    weights: Array
    scale: float
    cleaned: Problem
    draws: Array
    shares: Array
    squares: Array = field(default_factory=lambda: np.zeros(0))
    positive: Array = field(default_factory=lambda: np.zeros(0))
    r_hat: float = 1.0

    @property
    def converged(self) -> bool:
        return self.r_hat <= _DISAGREE

    def support(self) -> Rows:
        """The most columns of which a tenth at most are expected to be zero, or to have the other sign.

        In a dense model every column is in, so it is the doubt about signs that keeps this set small and steady.
        """
        doubts = 1 - np.maximum(self.positive, self.inclusion - self.positive)
        order = np.argsort(doubts, kind="stable")
        is_kept = (np.cumsum(doubts[order]) <= _FALSE_SIGNS * np.arange(1, order.size + 1)) & (doubts[order] < 0.5)
        return np.isin(np.arange(order.size), order[is_kept])

    def intervals(self) -> Array:
        """For each slope, given that it is in the model. They reach to zero where it may not be."""
        inclusion = np.maximum(self.inclusion, 1e-300)
        means = self.coef[1:] / inclusion
        reach = ndtri((1 + _LEVEL) / 2) * np.sqrt(np.maximum(self.squares / inclusion - means**2, 0.0))
        anchors = np.where(inclusion < _LEVEL, 0.0, means)
        return np.column_stack((np.minimum(means - reach, anchors), np.maximum(means + reach, anchors)))


def _most(rows: Rows, fallback: Rows) -> Rows:
    return rows if rows.mean() > 0.6 else fallback


def _small_part(problem: Problem, rows: Rows) -> Problem:
    """These rows and, on large data, only the columns that go most with the response."""
    count = max(_START_CELLS // int(rows.sum()), 100)
    if problem.p > count:
        scores = np.abs(problem.scores(problem.y.clip(-2, 2) * rows)) / problem.deviations
        problem = problem.restrict(np.sort(np.argsort(-scores, kind="stable")[:count]))
    return problem.on_rows(rows).varying()


def _resistant_fit(part: Problem, seed: int) -> Array:
    """The S-estimate where there are rows enough for it, and otherwise the alternating screen."""
    if part.n > 3 * part.p and part.p <= _S_COLUMNS:
        return part.embed(part.independent, s_estimate(part.restrict(part.independent).Z, part.y, seed)[0])
    fit = alternate(part, seed)
    return part.embed(fit.columns, fit.coef)


def _starts(problem: Problem, kinds: Indices, rng: np.random.Generator) -> Iterator[tuple[Array, float, Rows]]:
    """Coefficients, a scale and rows: no slopes, with the outer rows and without them, and then two robust fits."""
    near = _most(kinds != REMOTE, np.ones(problem.n, bool))
    sizes = np.abs(problem.y)
    ordinary = _most(near & (sizes < 3), sizes <= max(3, np.median(sizes)))
    yield np.zeros(problem.p + 1), 1.0, ordinary
    yield np.zeros(problem.p + 1), 1.0, ordinary & (kinds != OUTER)
    part = _small_part(problem, near & (rng.permutation(problem.n) < max(_START_ROWS, 10 * problem.p)))
    if part.trivial:
        return
    for fit in (median_fit(part, np.ones(part.n, bool)), _resistant_fit(part, int(rng.integers(2**31)))):
        coef = problem.adopt(part, fit[None])[0]
        sizes = np.abs(problem.y - coef @ problem.Z)
        scale = max(float(np.median(sizes)) / 0.6745, EXACT)
        yield coef, scale, near & (sizes <= 2 * scale)


def default_sweeps(problem: Problem) -> int:
    """Fewer on large data."""
    return int(np.clip(1e8 / (problem.n * (problem.p + 50)), 120, 600))


def _shares(chains: list[Summary]) -> Array:
    return softmax([chain.log_evidence / _TEMPERATURE for chain in chains])


def _r_hat(chains: list[Summary]) -> float:
    """Gelman and Rubin's ratio, summed over the slopes. A chain counts by its share, so one in a poor mode does not."""
    shares = _shares(chains)
    means = np.array([chain.moments[MEAN, 1:] for chain in chains])
    within = shares @ (np.array([chain.moments[SQUARE, 1:] for chain in chains]) - means**2).sum(axis=1)
    between = shares @ ((means - shares @ means) ** 2).sum(axis=1)
    return math.sqrt(1 + len(chains) / (len(chains) - 1) * between / max(within, EXACT))


def average_models(problem: Problem, n_sweeps: int, seed: int, extends: bool = False) -> Posterior:
    """The problem is not trivial. With ``extends``, chains that disagree run on, and their past is dropped."""
    rng = np.random.default_rng(seed)
    kinds, suspects = row_kinds_and_suspects(problem)
    states = [first_state(problem, suspects, *start) for start in _starts(problem, kinds, rng)]

    def run(rounds: int) -> list[Summary]:
        return [advance(rng, state, problem.y, kinds, suspects, rounds) for state in states]

    rounds = -(-n_sweeps // SWEEPS)
    run(rounds // 4)
    chains = run(rounds - rounds // 4)
    for extension in range(_EXTENSIONS * extends):
        if _r_hat(chains) > _GO_ON:
            chains = run(rounds * 2 ** (extension + 1))
    shares = _shares(chains)

    def mean(name: str) -> Array:
        return np.tensordot(shares, np.array([getattr(chain, name) for chain in chains]), 1)

    Z = problem.Z.copy() if suspects.rows.size else problem.Z
    Z[suspects.columns, suspects.rows] *= mean("wrong") < 0.5
    moments = mean("moments")
    return Posterior(
        moments[MEAN],
        moments[INCLUDED, 1:].clip(max=1.0),
        mean("off"),
        mean("weights"),
        math.sqrt(mean("variance")),
        replace(problem, Z=Z),
        np.concatenate([chain.draws for chain in chains]),
        np.repeat(shares, len(chains[0].draws)) / len(chains[0].draws),
        moments[SQUARE, 1:],
        moments[POSITIVE, 1:],
        _r_hat(chains),
    )


def outlying_rows(problem: Problem, posterior: Posterior) -> Rows:
    """Those that probably ignore the model, or are four scales from it, as a row with a wrong cell may be."""
    sizes = np.abs(problem.y - posterior.coef @ problem.Z)
    return (posterior.outlying > 0.5) | (sizes > 4 * max(posterior.scale, float(np.median(sizes)) / 0.6745))
