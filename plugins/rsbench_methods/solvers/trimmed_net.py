"""The search for sparse least trimmed squares with many columns.

At a small penalty the lasso nearly interpolates its subset, so each step is dear and hardly moves the subset. Random
starts are therefore ranked at large penalties, where the opposite holds, and the best are carried down the path.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from rsbench_methods.kernels.columns import outlyingness
from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.subsets import State, draw_subsets
from rsbench_methods.kernels.trimmed_lasso import three_row_fits
from rsbench_methods.kernels.trimmed_net import concentrate_net
from rsbench_methods.solvers.high_breakdown import random_state
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.trimmed_lasso import (
    TrimmedFit,
    is_large_and_wide,
    lasso_on,
    lowest_distinct,
    net_on,
    ranking_problem,
    reweight,
)

_ROUGH, _FINE = 0.05, 1e-3
# The most swaps at one penalty, and how many rows on each side of the boundary are tried.
_SWAPS, _EDGE = 30, 4


def concentrated(
    problem: Problem, starts: Array, h: int, lam: float, l1_ratio: float, steps: int = 100, tol: float = _FINE
) -> tuple[Array, Array, Array]:
    """The fits after concentration steps, their objectives, and the weights of their subsets."""
    fits = starts.copy()
    return fits, *concentrate_net(problem.Z, problem.y, fits, h, lam, l1_ratio, steps, tol)


class _Minimum(NamedTuple):
    objective: float
    coef: Array
    subset: Array


def _random_starts(
    problem: Problem, h: int, lambdas: Array, l1_ratio: float, count: int, keep: int, state: State
) -> Array:
    """A knockout: two steps at each penalty, after which the best third go on."""
    few, h, factor = ranking_problem(problem, h, 1.0, state)
    starts = three_row_fits(few.Z, few.y, draw_subsets(state, few.n, 3, count), factor * lambdas[0])
    for lam in factor * lambdas:
        starts, objectives, _ = concentrated(few, starts, h, lam, l1_ratio, 2, _ROUGH)
        starts = starts[lowest_distinct(objectives, max(keep, len(starts) // 3))]
    return starts


def _swapped(problem: Problem, best: _Minimum, lam: float, l1_ratio: float) -> _Minimum:
    """Swap rows across the boundary while that helps. Concentration misses how far the fit would bend to a new row."""
    h = int(best.subset.sum())
    for _ in range(_SWAPS):
        ranked = np.lexsort((np.abs(problem.residuals(best.coef[None])[0]), -best.subset))
        for leaving, joining in itertools.product(ranked[:h][::-1][:_EDGE], ranked[h:][:_EDGE]):
            subset = best.subset.copy()
            subset[[leaving, joining]] = 0.0, 1.0
            coef, objective = net_on(problem, subset, lam, best.coef, l1_ratio, _FINE)
            if objective < best.objective * (1 - 1e-6):
                best = _Minimum(objective, coef, subset)
                break
        else:
            break
    return best


def carried_fits(
    problem: Problem, h: int, lambdas: Array, l1_ratio: float, null: float, n_starts: int, n_best: int, seed: int
) -> list[TrimmedFit]:
    """One fit for each penalty. ``null`` is about the least penalty that leaves no slope.

    The effort is that of five penalties, however many there are. Only five get new starts and swaps.
    """
    state = random_state(seed)
    ranked = _random_starts(problem, h, null * np.array([0.3, 0.2, 0.1]), l1_ratio, n_starts, n_best, state)
    keep = max(min(n_best, 3), n_best * 5 // max(lambdas.size, 5))
    # Among many rows the best minima nearly agree, and carrying them all would take most of the time.
    keep = math.ceil(keep / 5) if is_large_and_wide(problem) else keep
    anchors = np.linspace(0, lambdas.size - 1, 5).round()
    nearest = np.argmin(np.abs(np.log(lambdas / (0.1 * null))))
    best: list[_Minimum] = []
    carried = ranked[:0]
    inner = 1.0 * (np.argsort(np.argsort(np.abs(outlyingness(problem.Z, problem.y)), axis=1), axis=1) < h)
    central = np.zeros((len(inner), problem.p + 1))
    for index, lam in enumerate(lambdas):
        starts = [carried, ranked if index == nearest else ranked[: 3 * (index < nearest)]]
        if index in anchors:
            # A larger penalty can favour the outliers' own fit, and would knock every clean start out.
            starts.append(_random_starts(problem, h, lambdas[[index]], l1_ratio, 1 + n_starts // 20, 3, state))
            central = np.array([lasso_on(problem, w, lam, b, l1_ratio)[0] for w, b in zip(inner, central, strict=True)])
            starts.append(central)
        fits = np.concatenate(starts)
        if is_large_and_wide(problem):
            fits, objectives, _ = concentrated(problem, fits, h, lam, l1_ratio, 2, _ROUGH)
            fits = fits[lowest_distinct(objectives, keep)]
        fits, objectives, subsets = concentrated(problem, fits, h, lam, l1_ratio)
        order = lowest_distinct(objectives, keep)
        minimum = _Minimum(objectives[order[0]], fits[order[0]], subsets[order[0]])
        best.append(_swapped(problem, minimum, lam, l1_ratio) if index in anchors else minimum)
        carried = np.concatenate((best[-1].coef[None], fits[order[1:]]))
    for index in range(lambdas.size - 2, -1, -1):
        (fit,), (objective,), (subset,) = concentrated(problem, best[index + 1].coef[None], h, lambdas[index], l1_ratio)
        if objective < best[index].objective:
            best[index] = _Minimum(objective, fit, subset)
    return [
        reweight(problem, lowest.subset, lam, lowest.coef, l1_ratio) for lam, lowest in zip(lambdas, best, strict=True)
    ]


def refits_on(part: Problem, starts: Array, share: float, lambdas: Array, l1_ratio: float) -> list[TrimmedFit]:
    """On a fold's training rows, the fit that each penalty's start leads to. It stays because it was released."""
    h = math.ceil(share * part.n)
    refits = []
    for lam, start in zip(lambdas, starts, strict=True):
        (fit,), _, (subset,) = concentrated(part, start[None], h, lam, l1_ratio)
        refits.append(reweight(part, subset, lam, fit, l1_ratio))
    return refits
