"""The levels of two-valued columns. To a robust fit, a small level with a large effect looks like outliers."""

import numpy as np
from numpy.typing import NDArray
from scipy.stats import hypergeom

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem

# Fewer rows than this cannot show that they agree with each other.
_FEWEST = 3
# How often outliers that fall at random may be taken for a rejected level.
_FALSE_ALARM = 0.01


def _maybe_two_valued(problem: Problem) -> Indices:
    """Among any three of its rows, two are equal. That rules most other columns out cheaply."""
    if problem.n < 2 * _FEWEST:
        return np.arange(0)
    first, second, third = problem.Z[1:, :3].T
    return ((first == second) | (first == third) | (second == third)).nonzero()[0]


def rare_levels(problem: Problem) -> tuple[Indices, NDArray[np.bool_]]:
    """The two-valued columns, and for each the rows of its rarer value, of which there are at least three."""
    columns = _maybe_two_valued(problem)
    X = problem.Z[1 + columns]
    high = X.max(axis=1, keepdims=True) == X
    is_two_valued = (high | (X.min(axis=1, keepdims=True) == X)).all(axis=1)
    levels = high ^ (2 * high.sum(axis=1, keepdims=True) > problem.n)
    kept = is_two_valued & (levels.sum(axis=1) >= _FEWEST)
    return columns[kept], levels[kept]


def rejected_level(problem: Problem, rejected: NDArray[np.bool_]) -> tuple[int, int, int] | None:
    """The column whose rarer level most clearly has most of its rows rejected, how many are, and how many it has."""
    total = int(np.count_nonzero(rejected))
    if total < _FEWEST or not _maybe_two_valued(problem).size:
        return None
    columns, levels = rare_levels(problem)
    sizes, hits = levels.sum(axis=1), (levels & rejected).sum(axis=1)
    mostly = np.flatnonzero(2 * hits > sizes)
    if not mostly.size:
        return None
    chances = hypergeom.sf(hits[mostly] - 1, problem.n, total, sizes[mostly])
    worst = mostly[np.argmin(chances)]
    is_clear = chances.min() * columns.size < _FALSE_ALARM
    return (int(columns[worst]), int(hits[worst]), int(sizes[worst])) if is_clear else None


def level_corrections(problem: Problem, residuals: Array, cutoff: float) -> Array:
    """What to add to a fit so that each level that it rejects lies mostly within the cutoff, where a slope can do that.

    A ridge shrinks a small group's large effect until its rows look like outliers. They would then never come back.
    """
    corrections = np.zeros(problem.p + 1)
    for _ in range(problem.p):
        rejected = rejected_level(problem, np.abs(residuals) > cutoff)
        if rejected is None:
            break
        column = problem.Z[1 + rejected[0]]
        common = np.sort(column)[problem.n // 2]
        level = column != common
        shift = np.median(residuals[level])
        if 2 * np.count_nonzero(np.abs(residuals[level] - shift) <= cutoff) <= np.count_nonzero(level):
            break
        slope = shift / (column[level][0] - common)
        corrections[[0, 1 + rejected[0]]] += -slope * common, slope
        residuals = residuals - shift * level
    return corrections
