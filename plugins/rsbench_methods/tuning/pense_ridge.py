"""The ridge on the S-loss, whose slopes weight adaptive PENSE's penalty, and how PENSE's minima are sought."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rsbench import stage
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.levels import level_corrections
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import Rotation, rotate_for_ridge
from rsbench_methods.solvers.s_minima import Minima, find_minima, null_penalty
from rsbench_methods.tuning.cross_validation import Choice, Grid, Piece, choose
from rsbench_methods.tuning.folds import WEIGHTED, Folds, HeldOutLoss, weighted_squares

# A ridge has no null penalty. Its grid starts at this multiple of the lasso's.
_FIRST = 100.0


class Effort(NamedTuple):
    """How minima are sought: how many are kept at each penalty, the kind of starts, and at how many places."""

    keep: int
    starts: str
    places: int
    seed: int
    tol: float

    def minima(self, problem: Problem, l1: Array, l2: Array, lambdas: Array) -> Minima:
        return stage(find_minima, problem, l1, l2, lambdas, self.keep, self.seed, self.tol, self.starts, self.places)

    def for_folds(self) -> "Effort":
        """A smaller search, since only the lowest minimum is scored."""
        return self._replace(keep=min(self.keep, 2), starts="central", places=4)

    def fold_path(self, problem: Problem, l1: Array, l2: Array, lambdas: Array, pense_breakdown: float) -> Piece:
        """The lowest minima or, if ``pense_breakdown`` is above zero, the fits of R's pense at that breakdown point."""
        if not pense_breakdown:
            minima = self.minima(problem, l1, l2, lambdas)
            return Piece(minima.pools[:, 0], minima.converged)
        center, none = np.zeros(1), np.zeros(1)
        s_lasso.descend(problem.Z[:1], problem.y, none, none, center, 1.0, self.tol, 200)
        path = s_lasso.fixed_scale_path(problem.Z, problem.y - center, l1, l2, lambdas, self.tol, pense_breakdown)
        path[:, 0] += center
        return Piece(path)


def by_whole_samples_weights(problem: Problem, minima: Minima, folds: Folds, errors: Array) -> tuple[Array, Array]:
    """R's pense weights each held-out error by the row's robustness weight in a minimum of the whole sample.

    Returns, for each penalty, the minimum whose weights give the least loss, and those losses.
    """
    rows = np.concatenate(folds.tests)
    rows = rows if problem.places is None else problem.places[rows]
    coef, losses = [], []
    for index, at_penalty in enumerate(errors):
        place = min(index, minima.lambdas.size - 1)
        is_minimum = np.isfinite(minima.values[place, :, 0])
        pool = minima.pools[place, is_minimum]
        weighted = weighted_squares(at_penalty, problem.residuals(pool)[:, rows], minima.values[place, is_minimum, 1])
        best = np.argmin(weighted.mean(axis=1))
        coef.append(pool[best])
        losses.append(weighted[best])
    return np.array(coef), np.array(losses)


def _units(problem: Problem, standardize: bool) -> Array:
    return np.ones(problem.p) if standardize else 1 / problem.scales


def _rotation(problem: Problem, standardize: bool) -> Rotation:
    return rotate_for_ridge(problem, _units(problem, standardize))


def _first_penalty(problem: Problem, standardize: bool) -> float:
    return _FIRST * null_penalty(problem, _units(problem, standardize)) * (1.0 if standardize else problem.y_scale)


def _trace(problem: Problem, grid: Grid, standardize: bool, effort: Effort) -> Iterator[Piece]:
    if problem.trivial:
        yield Piece(np.zeros((1, problem.p + 1)))
        return
    rotation = stage(_rotation, problem, standardize)
    path = effort.fold_path(rotation.problem, 0 * rotation.l2, rotation.l2, grid.penalties(), *grid.settled)
    yield Piece(rotation.back(path.coef), path.converged)


def choose_ridge(
    problem: Problem,
    folds: Folds,
    standardize: bool,
    last: float,
    count: int,
    effort: Effort,
    pense_breakdown: float,
    extend: bool,
) -> Choice:
    """The ridge's penalty, among ``count`` that end at ``last`` times the lasso's null penalty."""
    penalties = _first_penalty(problem, standardize) * np.geomspace(1, last / _FIRST, count)

    def as_pense_scores(errors: Array) -> Array:
        rotation = stage(_rotation, problem, standardize)
        longer = penalties[0] * (penalties[1] / penalties[0]) ** np.arange(len(errors))
        minima = effort.minima(rotation.problem, 0 * rotation.l2, rotation.l2, longer)
        return by_whole_samples_weights(rotation.problem, minima, folds, errors)[1]

    loss = HeldOutLoss(as_pense_scores, 2) if pense_breakdown else WEIGHTED
    return choose(folds, _trace, Grid(tuple(penalties), (pense_breakdown,)), loss, extend, standardize, effort)


def slopes_of_ridge(problem: Problem, standardize: bool, penalty: float, effort: Effort) -> Array:
    """At that penalty, which it approaches from a few heavier ones."""
    rotation = stage(_rotation, problem, standardize)
    penalties = np.geomspace(max(_first_penalty(problem, standardize), 2 * penalty), penalty, 6)
    minima = effort._replace(places=3).minima(rotation.problem, 0 * rotation.l2, rotation.l2, penalties)
    coef = rotation.back(minima.pools[-1, :1])[0]
    cutoff = s_lasso.CONSTANT * minima.values[-1, 0, 1]
    return (coef + level_corrections(problem, problem.y - coef @ problem.Z, cutoff))[1:]
