"""One Markov chain on the model of ``retired.gibbs``, and an estimate of the evidence for the mode that it is in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsbench_methods.kernels.compile import Array
from rsbench_methods.retired import gibbs
from rsbench_methods.retired.gibbs import State, Suspects, Tally
from rsbench_methods.solvers import auto_chain
from rsbench_methods.solvers.auto_chain import SWEEPS, learnt, unknown_cells
from rsbench_methods.solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Start:
    """Coefficients, their residual scale, and the rows that they fit. With ``distrusts``, far cells start as wrong."""

    coef: Array
    scale: float
    rows: NDArray[np.bool_]
    distrusts: bool = False


@dataclass(frozen=True, eq=False)
class Chain:
    """Means over the rounds after the first quarter.

    Attributes
    ----------
    coef, inclusion : (q,) the coefficients, and their chances of being in the model
    outlying, weights : (n,) each row's chance of an error outside the core, and its weight against the core's
    wrong : each suspect cell's chance of being wrong
    draws : (rounds, q) the coefficients after each round
    """

    coef: Array
    inclusion: Array
    outlying: Array
    weights: Array
    wrong: Array
    variance: float
    log_evidence: float
    draws: Array


def draw_jointly(rng: np.random.Generator, state: Any, y: Array) -> float:
    """All the coefficients in the model at once. Returns the log of the factor by which the data narrow their prior."""
    return auto_chain.draw_jointly(rng, state, y - state.shifted * state.levels[gibbs.SHIFT])


def _first_state(problem: Problem, suspects: Suspects, start: Start) -> Any:
    rows = start.rows & (not start.distrusts)
    Z, r, _, b, spreads, wrong, levels, _ = auto_chain.first_state(problem, suspects, start.coef, start.scale, rows)
    levels[gibbs.SHIFT] = 0.0 if start.rows.all() else np.median(r[~start.rows])
    levels[gibbs.ASTRAY] = 0.9
    mix = np.array([0.8, 0.03, 0.03, 0.03, 0.08, 0.03])
    return State(Z, r, start.rows / levels[gibbs.VARIANCE], np.zeros(problem.n), b, spreads, wrong, levels, mix)


def run_chain(problem: Problem, suspects: Suspects, start: Start, rounds: int, rng: np.random.Generator) -> Chain:
    """The evidence is estimated as in ``auto_chain.advance``."""
    state = _first_state(problem, suspects, start)
    q, n = state.Z.shape
    for count in (rounds // 4, rounds - rounds // 4):
        tally = Tally(np.zeros(q), np.zeros(q), np.zeros(n))
        draws = np.empty((count, q))
        weights, wrong = np.zeros(n), np.zeros(state.wrong.size)
        variance = evidence = 0.0
        for draw in draws:
            evidence += gibbs.sweep(rng, state, problem.y, suspects, tally, SWEEPS) - unknown_cells(state, suspects)
            idle = state.b == 0
            state.spreads[idle] = gibbs.SLAB_DF / rng.chisquare(gibbs.SLAB_DF, idle.sum())
            evidence -= draw_jointly(rng, state, problem.y)
            draw[:] = state.b
            variance += state.levels[gibbs.VARIANCE]
            weights += state.w * state.levels[gibbs.VARIANCE]
            wrong += state.wrong
    coef, inclusion, outlying = (sums / (count * SWEEPS) for sums in tally)
    means = weights / count, wrong / count, variance / count
    return Chain(coef, inclusion, outlying, *means, evidence / count - learnt(inclusion[1:]), draws)
