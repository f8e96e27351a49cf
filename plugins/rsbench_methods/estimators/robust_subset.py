"""Robust subset selection (Thompson)."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rsbench import stage
from rsbench_methods.estimators.parameter_types import (
    Folds,
    Size,
)
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.best_subset import search_subsets
from rsbench_methods.kernels.columns import CLUSTER, NORM, RESPONSE, outlyingness
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.trimmed_lasso import consistency
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.folds import SQUARED, Fold, HeldOutLoss, trimmed
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning

Coverage = Annotated[float, Field(ge=0.5, le=1)]


def _search(problem: Problem, sizes: Indices, coverages: Indices) -> tuple[Array, Array]:
    distances = np.abs(outlyingness(problem.Z, problem.y)[[RESPONSE, NORM, CLUSTER]])
    guesses = np.argsort(np.argsort(distances, axis=1), axis=1) < coverages[-1]
    fits, objectives = search_subsets(problem.Z, problem.y, sizes, coverages, np.unique(guesses, axis=0) * 1.0)
    # Rounding errors stand in for slopes once the fit is exact.
    fits[..., 1:][np.abs(fits[..., 1:]) < 1e-9] = 0.0
    return fits.reshape(-1, problem.p + 1), objectives.ravel()


class RobustSubset(GridEstimator):
    """Best subset selection with trimming, by a local search.

    It minimises

        the sum of the h smallest r^2,  with at most k slopes

    over a grid of k and h. A step adds the columns of steepest gradient, refits, and drops the least useful. Each cell
    of the grid also starts from its neighbours. With `coverages=[1]` it is best subset selection.

    Parameters
    ----------
    sizes : list of int or None, default=None
        The values of k. None means 0 to 20. Those above p or n / 2 are lowered to it.
    coverages : list of float or None, default=None
        The values of h / n. None means 0.75 to 1, in steps of 0.05.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the mean square without the largest quarter, or of all
        errors if nothing is trimmed.
    cv : int, default=10
        The number of folds.
    random_state : int, RandomState or None, default=None
        Seeds the folds.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        The fit in each cell, by rising k and then falling h, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    grid_ : ndarray of shape (L, 2)
        Their k and h.
    objectives_ : ndarray of shape (L,)
        Their objectives.
    outliers_ : ndarray of shape (n,)
        The rows that it trims.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

    References
    ----------
    Thompson, R. (2022). Robust subset selection. Computational Statistics and Data Analysis 169.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import RobustSubset
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = RobustSubset(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        sizes: Annotated[list[Size], Field(min_length=1)] | None = None,
        coverages: Annotated[list[Coverage], Field(min_length=1)] | None = None,
        tuning: Tuning = "cv",
        cv: Folds = 10,
        random_state: Any = None,
    ) -> None:
        self.sizes = sizes
        self.coverages = coverages
        self.tuning = tuning
        self.cv = cv
        self.random_state = random_state

    def _coverages(self) -> Array:
        return np.unique(self.coverages or np.linspace(0.75, 1, 6))[::-1]

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        lowest = self._coverages()[-1]
        return SQUARED if lowest == 1 else trimmed(max(0.25, 1 - lowest))

    def _cells(self, problem: Problem, sizes: Indices) -> tuple[Array, Array, Indices]:
        coverages = np.maximum(1, self._coverages() * problem.n).round().astype(np.int64)
        return *stage(_search, problem, sizes, coverages), coverages

    def _candidates(self, problem: Problem) -> Solve | Array:
        if problem.trivial:
            return np.zeros(problem.p + 1)
        sizes = np.unique(np.minimum(self.sizes or range(21), min(problem.p, problem.n // 2))).astype(np.int64)
        coef, objectives, coverages = self._cells(problem, sizes)
        self.grid_ = np.array([(k, h) for k in sizes for h in coverages])
        self.objectives_ = objectives * problem.y_scale**2
        variances = objectives * np.tile([consistency(h, problem.n) ** 2 / h for h in coverages], sizes.size)
        criterion = log_criterion(problem, variances, coef, self._price(problem))
        found = Candidates(sizes, coef, criterion, floor=math.inf)
        return lambda further: found

    def _on_fold(self, problem: Problem, fold: Fold, found: Candidates[Indices], further: float) -> Array:
        return problem.adopt(fold.training, self._cells(fold.training, found.path)[0])

    def _conclude(self, problem: Problem, found: Candidates[Indices]) -> Array:
        coef = super()._conclude(problem, found)
        sizes = np.sort(np.abs(problem.y - coef @ problem.Z))
        self._reject_beyond(problem, coef, sizes[self.grid_[self.selected_, 1] - 1])
        return coef
