"""Robust subset selection (Thompson)."""

import itertools
import math
from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, Size
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.best_subset import search_subsets
from rsbench_methods.kernels.columns import CLUSTER, NORM, RESPONSE, outlyingness
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.subset_steps import stepped_fits
from rsbench_methods.solvers.trimmed_lasso import consistency
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.folds import SQUARED, trimmed
from rsbench_methods.tuning.loop import Parts, no_slopes
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Rule, Tuning

Coverage = Annotated[float, Field(ge=0.5, le=1)]


# The usual largest size, and the gradient steps of a search that stops early.
_LARGEST, _STEPS = 20, 30


class _Cells(NamedTuple):
    """A row for each fit: its k and h, its objective, and whether its search stopped early."""

    grid: Indices
    objectives: Array
    stopped_early: NDArray[np.bool_]


def _full_search(problem: Problem, sizes: Indices, coverages: Indices, usual: int) -> tuple[Array, Array, bool]:
    """Past the ``usual`` number of sizes, it goes on from the search of those."""
    distances = np.abs(outlyingness(problem.Z, problem.y)[[RESPONSE, NORM, CLUSTER]])
    guesses = np.argsort(np.argsort(distances, axis=1), axis=1) < coverages[-1]
    earlier = stage(_full_search, problem, sizes[:usual], coverages, usual)[:2] if sizes.size > usual else None
    return search_subsets(problem.Z, problem.y, sizes, coverages, np.unique(guesses, axis=0) * 1.0, earlier)


def _search(problem: Problem, sizes: Indices, coverages: Indices, steps: int, usual: int) -> tuple[Array, _Cells, bool]:
    """With ``steps``, each size has the fits of that many gradient steps, and then those of the full search."""
    *full, converged = stage(_full_search, problem, sizes, coverages, usual)
    searches = [stepped_fits(problem, sizes, coverages, steps), full] if steps else [full]
    fits, objectives = (np.concatenate(parts, axis=1) for parts in zip(*searches, strict=True))
    # Rounding errors stand in for slopes once the fit is exact.
    fits[..., 1:][np.abs(fits[..., 1:]) < 1e-9] = 0.0
    cells = np.array(list(itertools.product(sizes, (1, 0) if steps else (0,), coverages)))
    return fits.reshape(-1, problem.p + 1), _Cells(cells[:, [0, 2]], objectives.ravel(), cells[:, 1] == 1), converged


def _sizes(grid: Grid, further: float) -> Indices:
    """A hundredfold continuation doubles the largest size, in steps of about a tenth."""
    sizes = [int(size) for size in grid.values]
    limit = min(sizes[-1] * further ** -math.log(2, 100), grid.settled[0])
    while sizes[-1] + 1e-9 < limit:
        sizes.append(min(sizes[-1] + max(sizes[-1] // 10, 1), int(grid.settled[0])))
    return np.array(sizes, np.int64)


@estimator
class RobustSubset(GridEstimator):
    """Best subset selection with trimming, by a local search.

    It minimises

        the sum of the h smallest r^2,  with at most k slopes

    over a grid of k and h. A step adds the columns of steepest gradient, refits, and drops the least useful. Each cell
    of the grid also starts from its neighbours. With `coverages=[1]` and `search="full"` it is best subset
    selection.

    Parameters
    ----------
    sizes : list of int or None
        The values of k. None means 0 to 20, and more if `extend`. Those above p or n / 2 are lowered to it.
    coverages : list of float or None
        The values of h / n. None means 0.75 to 1, in steps of 0.05.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by the mean square without the largest quarter, or of all
        errors if nothing is trimmed.
    extend : bool
        Where no sizes have been set, go on to larger ones while the choice is among the largest.
    search : {"auto", "full"}
        With more than n / 2 columns, the lowest objective can fit noise. "auto" then adds the fits of 30 thresholded
        gradient steps as candidates, unless the tuning is a criterion. "full" never does.

    Attributes
    ----------
    coef_path_ : ndarray of shape (L, p + 1)
        The fit in each cell, by rising k and then falling h, intercept first. Those that stopped early come first at
        each k.
    endpoint_ : bool
        Whether it has the smallest or the largest k, or the lowest of several h.
    grid_ : ndarray of shape (L, 2)
        Their k and h.
    objectives_ : ndarray of shape (L,)
        Their objectives.
    stopped_early_ : ndarray of shape (L,)
        Which of them come from the few gradient steps.
    outliers_ : ndarray of shape (n,)
        The rows that it trims.

    Notes
    -----
    It searches further than the heuristic of R's robustsubsets, and goes past 20 slopes while the largest sizes win.
    With p > n and many true slopes, a lower objective predicts worse. So with more than n / 2 columns, the fits of 30
    thresholded gradient steps are candidates too. That number was chosen on the design of the study `rmss`, under
    another seed.

    References
    ----------
    Thompson, R. (2022). Robust subset selection. Computational Statistics and Data Analysis 169.
    """

    _: KW_ONLY
    sizes: Annotated[list[Size], Field(min_length=1)] | None = None
    coverages: Annotated[list[Coverage], Field(min_length=1)] | None = None
    tuning: Tuning = "cv"
    cv: Folds = 10
    random_state: Any = None
    extend: bool = True
    search: Literal["auto", "full"] = "auto"

    def _coverages(self) -> Array:
        return np.unique(self.coverages or np.linspace(0.75, 1, 6))[::-1]

    def _parts(self) -> Parts:
        lowest = self._coverages()[-1]
        loss = SQUARED if lowest == 1 else trimmed(max(0.25, 1 - lowest))
        remedy = "" if self.sizes is None else "add larger sizes"
        return Parts(self._candidates, self._grid, loss=loss, null_fit=no_slopes, remedy=remedy)

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        limit = min(problem.p, problem.n // 2)
        sizes = np.unique(np.minimum(self.sizes or range(_LARGEST + 1), limit))
        also_stops_early = self.search == "auto" and 2 * problem.p > problem.n and not rule.is_criterion
        return Grid(tuple(sizes), (limit, _STEPS * also_stops_early))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        limit, steps = grid.settled
        coverages = np.maximum(1, self._coverages() * problem.n).round().astype(np.int64)

        def candidates(further: float) -> Candidates[_Cells]:
            sizes = _sizes(grid, further)
            coef, cells, converged = stage(_search, problem, sizes, coverages, int(steps), len(grid.values))
            variances = cells.objectives * [consistency(h, problem.n) ** 2 / h for h in cells.grid[:, 1]]
            criterion = log_criterion(problem, variances, coef, self._price(problem))
            floor = math.inf if sizes[-1] == limit else -math.inf
            # A trimmed score is noisy, so a choice just below the largest size is no sign of a minimum.
            return Candidates(cells, coef, criterion, flat=math.inf, floor=floor, converged=converged, margin=2)

        return candidates

    def _conclude(self, problem: Problem, candidates: Candidates[_Cells]) -> Array:
        coef = super()._conclude(problem, candidates)
        self.grid_, objectives, self.stopped_early_ = candidates.path
        (k, h), (ks, hs) = self.grid_[self.selected_], self.grid_.T
        self.endpoint_ = self.diagnostics_["endpoint"] = bool(k in (ks[0], ks[-1]) or h == hs.min() < hs.max())
        self.objectives_ = objectives * problem.y_scale**2
        sizes = np.sort(np.abs(problem.y - coef @ problem.Z))
        self._reject_beyond(problem, coef, sizes[self.grid_[self.selected_, 1] - 1])
        return coef
