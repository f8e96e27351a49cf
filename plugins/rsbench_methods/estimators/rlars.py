"""Robust least-angle regression (Khan, Van Aelst and Zamar), with MM fits on its leading sets."""

import math
from dataclasses import KW_ONLY, replace
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, Size
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array, Indices
from rsbench_methods.solvers.leading_sets import leading_fits
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.robust_lars import robust_order
from rsbench_methods.solvers.unpenalized import (
    BISQUARE_CONSTANT,
    MAX_ITER,
    OUTLYING,
    InitialFit,
    raise_efficiency,
    warn_if_degenerate,
)
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


def _efficient(problem: Problem, order: Indices, start: InitialFit) -> InitialFit:
    """The MM fit of a leading set, on the whole problem."""
    columns = order[: start.coef.size - 1]
    fit = raise_efficiency(problem.restrict(columns), start, BISQUARE_CONSTANT, MAX_ITER)
    return replace(fit, coef=problem.embed(columns, fit.coef))


@estimator
class RLARS(GridEstimator):
    """MM on a leading set of robust least-angle regression.

    It minimises

        n log(s^2) + log(n) df

    over the leading sets, where s is a set's S-scale. Columns enter by least-angle regression on winsorised
    correlations. Past 24 columns each set starts from the last, and sets far from the best criterion are sampled.

    Parameters
    ----------
    max_size : int or None
        The largest set. None means min(p, n // 2).
    random_state : int, RandomState or None
        Seeds the random search.

    Attributes
    ----------
    coef_path_ : ndarray of shape (L, p + 1)
        The S-estimate of each set, from the empty one, intercept first. Unless the tuning is a criterion, its MM fit.
    order_ : ndarray of int
        The columns in their order of entry.
    scales_ : ndarray of shape (L,)
        The S-scales.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.5 S-scales.

    Notes
    -----
    It uses the search of `MM`, where robustHD uses that of lmrob. Past 24 columns each set starts from the last, and
    the sizes that are far from the best criterion are only sampled.

    References
    ----------
    Khan, J. A., Van Aelst, S. and Zamar, R. H. (2007). Robust linear model selection based on least angle regression.
    Journal of the American Statistical Association 102.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = RLARS(max_size=4, random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    max_size: Size | None = None
    random_state: Any = None
    _: KW_ONLY
    tuning: Tuning = "bic"
    cv: Folds = 5

    def _parts(self) -> Parts:
        return Parts(self._candidates, remedy="raise max_size")

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        n = problem.n
        size = min(n // 2 if self.max_size is None else self.max_size, problem.p, n - 2)
        order = stage(robust_order, problem, size)
        fits = stage(leading_fits, problem, order, seed_of(self.random_state))
        scales = np.array([fit.scale for fit in fits])
        self.order_ = problem.columns[order]
        self.scales_ = scales * problem.y_scale
        criterion = 2 * n * np.log(np.maximum(scales, EXACT)) + self._price(problem) * np.arange(1, size + 2)
        # A criterion needs only the scales. The other rules judge the fit itself.
        if self.tuning in ("bic", "gic"):
            coef = np.array([problem.embed(order[:k], fit.coef) for k, fit in enumerate(fits)])
        else:
            coef = np.array([_efficient(problem, order, fit).coef for fit in fits])
        candidates = Candidates((order, fits), coef, criterion, floor=math.inf if size == problem.p else -math.inf)
        return lambda further: candidates

    def _conclude(self, problem: Problem, candidates: Candidates[tuple[Indices, list[InitialFit]]]) -> Array:
        super()._conclude(problem, candidates)
        order, fits = candidates.path
        fit = _efficient(problem, order, fits[self.selected_])
        warn_if_degenerate(problem, fit)
        self.converged_ = self.converged_ and fit.converged
        self._reject_beyond(problem, fit.coef, OUTLYING * fit.scale)
        return fit.coef
