"""Robust least-angle regression (Khan, Van Aelst and Zamar), with MM fits on its leading sets."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.base import seed_of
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
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


def _efficient(problem: Problem, order: Indices, start: InitialFit) -> InitialFit:
    """The MM fit of a leading set, on the whole problem."""
    columns = order[: start.coef.size - 1]
    fit = raise_efficiency(problem.restrict(columns), start, BISQUARE_CONSTANT, MAX_ITER)
    return replace(fit, coef=problem.embed(columns, fit.coef))


class RLARS(GridEstimator):
    """MM on a leading set of robust least-angle regression.

    It minimises

        n log(s^2) + log(n) df

    over the leading sets, where s is a set's S-scale. Columns enter by least-angle regression on winsorised
    correlations. Past 24 columns each set starts from the last, and sets far from the best criterion are sampled.

    Parameters
    ----------
    max_size : int or None, default=None
        The largest set. None means min(p, n // 2).
    random_state : int, RandomState or None, default=None
        Seeds the random search.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="bic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        The S-estimate of each set, from the empty one, intercept first. Unless the tuning is a criterion, its MM fit.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    order_ : ndarray of int
        The columns in their order of entry.
    scales_ : ndarray of shape (L,)
        The S-scales.
    outliers_ : ndarray of shape (n,)
        The rows beyond 2.5 S-scales.
    converged_ : bool
        Whether every solver behind the fit converged.
    diagnostics_ : dict
        What the harness stores beside the fit.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (p,)
        Their names, if X had any.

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
    >>> import numpy as np
    >>> from rsbench_methods import RLARS
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = RLARS(max_size=4, random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def __init__(
        self,
        max_size: Size | None = None,
        random_state: Any = None,
        *,
        tuning: Tuning = "bic",
        cv: Folds = 5,
    ) -> None:
        self.max_size = max_size
        self.random_state = random_state
        self.tuning = tuning
        self.cv = cv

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
        found = Candidates((order, fits), coef, criterion, floor=math.inf if size == problem.p else -math.inf)
        return lambda further: found

    def _remedy(self) -> str:
        return "raise max_size"

    def _conclude(self, problem: Problem, found: Candidates[tuple[Indices, list[InitialFit]]]) -> Array:
        super()._conclude(problem, found)
        order, fits = found.path
        fit = _efficient(problem, order, fits[self.selected_])
        warn_if_degenerate(problem, fit)
        self.converged_ = self.converged_ and fit.converged
        self._reject_beyond(problem, fit.coef, OUTLYING * fit.scale)
        return fit.coef
