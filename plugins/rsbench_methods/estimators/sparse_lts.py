"""Sparse least trimmed squares (Alfons, Croux and Gelper)."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rsbench import NotApplicable, UsageError, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Count, Folds, Mixing
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.winsorize import largest_winsorized_score
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.solvers.trimmed_lasso import CUTOFF, TrimmedFit, suits_sweeps, trimmed_fits
from rsbench_methods.solvers.trimmed_net import carried_fits
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import trimmed
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule, Tuning

_FRACTIONS = (0.2, 0.1, 0.05, 0.025, 0.0125)
# The usual fractions never give the null model, so on noise no rule could choose it. These lead up to it.
_HEAVIER = (1.6, 0.8, 0.4)
# A fold searches from this share of the starts.
_SHARE_IN_FOLDS = 0.1


def _penalty_unit(problem: Problem, h: int) -> float:
    """The penalty grows as h^1.5 and the loss as h. In this unit, a lambda poses the same problem at any h."""
    return problem.y_scale * math.sqrt(h)


@estimator
class SparseLTS(GridEstimator):
    """Sparse least trimmed squares, reweighted.

    It minimises

        sum_H r^2 + h lambda sum d_j |b_j|

    over the coefficients and the subsets H of h rows, where d_j is the norm of column j centred within H. The lasso is
    then refitted on the rows within 2.24 scales of that raw fit. It selects by BIC on the scale of the refit.

    Parameters
    ----------
    fractions : sequence of float
        The penalties, as shares of a robust estimate of the least one that gives the null model. Unless the tuning is
        a criterion, the default ones also have 1.6, 0.8 and 0.4.
    coverage : float
        h as a share of n, from 0.5 to 1.
    n_starts : int
        The random starts, which take two concentration steps each.
    n_best : int
        How many of them go on to convergence.
    random_state : int, RandomState or None
        Seeds the random search.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by the mean square of as many errors as it covers.
    reweight : bool
        If false, the raw fits are the candidates, and their own scales enter the criterion.
    l1_ratio : float
        Below 1 it is enet-LTS: the rest of the penalty is a ridge, on slopes in MADs of y per standard deviation.

    Attributes
    ----------
    h_ : int
        The size of the subsets.
    lambdas_ : ndarray of shape (L,)
        The penalties.
    objectives_ : ndarray of shape (L,)
        The raw fits' objectives.
    subsets_ : list of ndarray
        Their rows.
    raw_scales_ : ndarray of shape (L,)
        Their residual scales.
    scales_ : ndarray of shape (L,)
        Those of the refits.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.24 scales of the fit that is returned.

    Notes
    -----
    It takes 500 starts through two concentration steps and then continues 30 of them, where robustHD continues 10. The
    best fits at each penalty also start the others. On large data, the starts are ranked on a subsample. With many
    columns they are ranked at large penalties and carried down the path, and rows are swapped across the boundary.

    A fold searches again from a tenth of the starts, and trims as many rows as the whole sample does, since it may hold
    every outlier. All its held-out rows are scored, by a trimmed error. enetLTS instead cross-validates within a subset
    that it has chosen from all rows.

    References
    ----------
    Alfons, A., Croux, C. and Gelper, S. (2013). Sparse least trimmed squares regression for analyzing high-dimensional
    large data sets. The Annals of Applied Statistics 7.
    """

    fractions: tuple[float, ...] | list[float] = _FRACTIONS
    coverage: Annotated[float, Field(ge=0.5, le=1)] = 0.75
    n_starts: Count = 500
    n_best: Count = 30
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "bic"
    cv: Folds = 5
    reweight: bool = True
    l1_ratio: Mixing = 1.0

    def _parts(self) -> Parts:
        loss = trimmed(1 - self.coverage)
        remedy = "" if tuple(self.fractions) == _FRACTIONS else "add smaller fractions"
        return Parts(self._candidates, self._grid, self._trace, loss, remedy=remedy, continues_if_in_doubt=False)

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        if not len(self.fractions) or not min(self.fractions) > 0:
            raise UsageError(f"fractions = {self.fractions!r} is not valid: give one or more positive numbers")
        if problem.n < 4:
            raise NotApplicable(f"sparse LTS needs at least 4 distinct rows, but has {problem.n}")
        self.h_ = math.ceil(self.coverage * problem.n)
        heavier = () if rule.is_criterion or tuple(self.fractions) != _FRACTIONS else _HEAVIER
        lambdas = self._null_penalty(problem) * np.sort([*heavier, *self.fractions])[::-1]
        return Grid(tuple(lambdas * _penalty_unit(problem, self.h_)), (problem.n - self.h_,))

    def _null_penalty(self, problem: Problem) -> float:
        return (2 / problem.n * largest_winsorized_score(problem.Z[1:], problem.y) or 1e-6) / self.l1_ratio

    def _fits(self, problem: Problem, h: int, lambdas: Array, share: float = 1.0) -> tuple[list[TrimmedFit], Array]:
        """The fits from that ``share`` of the starts, and the coefficients that are candidates."""
        search = math.ceil(share * self.n_starts), math.ceil(share * self.n_best), seed_of(self.random_state)
        if suits_sweeps(problem, self.l1_ratio):
            fits = stage(trimmed_fits, problem, h, lambdas, *search)
        else:
            fits = stage(carried_fits, problem, h, lambdas, float(self.l1_ratio), self._null_penalty(problem), *search)
        return fits, np.array([fit.coef if self.reweight else fit.raw_coef for fit in fits])

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        def candidates(further: float) -> Candidates[tuple[Array, list[TrimmedFit]]]:
            lambdas = grid.penalties(further) / _penalty_unit(problem, self.h_)
            fits, coef = self._fits(problem, self.h_, lambdas)
            scales = np.maximum([fit.scale if self.reweight else fit.raw_scale for fit in fits], EXACT)
            criterion = 2 * problem.n * np.log(scales) + self._price(problem) * count_df(coef)
            # Its few penalties are far apart, and the last often wins. Only signal that is left counts against it.
            floor = math.inf if len(fits) == 1 else -math.inf
            return Candidates((lambdas, fits), coef, criterion, flat=math.inf, floor=floor)

        return candidates

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        """A fold may hold every outlier, so it trims as many rows as the whole sample does."""
        if problem.n < 4:
            raise NotApplicable(f"sparse LTS needs at least 4 distinct rows in each fold, but has {problem.n}")
        h = max(problem.n - int(grid.settled[0]), problem.n // 2 + 1)
        yield Piece(self._fits(problem, h, grid.penalties() / _penalty_unit(problem, h), _SHARE_IN_FOLDS)[1])

    def _conclude(self, problem: Problem, candidates: Candidates[tuple[Array, list[TrimmedFit]]]) -> Array:
        coef = super()._conclude(problem, candidates)
        lambdas, fits = candidates.path
        s = problem.y_scale
        self.lambdas_ = s * lambdas
        self.subsets_ = [fit.subset if problem.rows is None else problem.rows[fit.subset] for fit in fits]
        self.objectives_ = s * s * np.array([fit.objective for fit in fits])
        self.raw_scales_ = s * np.array([fit.raw_scale for fit in fits])
        self.scales_ = s * np.array([fit.scale for fit in fits])
        chosen = fits[self.selected_]
        self.converged_ = self.converged_ and chosen.converged
        self._reject_beyond(problem, coef, CUTOFF * (chosen.scale if self.reweight else chosen.raw_scale))
        return coef
