"""Adaptive PENSE (Kepplinger), tuned by robust information-sharing cross-validation."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Count, Folds, PathLength, Positive
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.pense_folds import AdaptivePath, adaptive_path, best_minima
from rsbench_methods.tuning.rules import Rule, Tuning


class AdaptivePENSE(GridEstimator):
    """The adaptive lasso on the S-loss.

    It minimises

        s^2 / 2 + lambda sum w_j |b_j|

    where s is the M-scale of the residuals at 25% breakdown, and 1 / w_j the size of a slope from a cross-validated
    ridge on the same loss. It selects among the local minima by robust cross-validation.

    Parameters
    ----------
    selector : {"wrmspe", "tau"}, default="wrmspe"
        The held-out score: the robustly weighted root mean square, or the tau-scale.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    cv : int, default=5
        The number of folds.
    n_minima : int, default=5
        How many local minima are kept at each penalty.
    fold_fits : {"exact", "pense"}, default="exact"
        "exact" minimises the objective in each fold, from each full-sample minimum. "pense" follows one path from the
        null model with the scale held there. Like R's pense 2.5.2, that favours heavier penalties and breaks under bad
        leverage.
    standardize : bool, default=True
        Penalise the ridge's slopes per MAD of their column.
    random_state : int, RandomState or None, default=None
        Seeds the starts and the folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.
    tol : float, default=0.001
        The search ends once a step moves the fit by less than this many scales. The chosen fit is always refined to
        1e-6.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the selector.

    Attributes
    ----------
    coef_ : ndarray of shape (p,)
        The slopes, in the caller's units.
    intercept_ : float
        The intercept.
    coef_path_ : ndarray of shape (L, p + 1)
        Every fit that was a candidate, intercept first.
    criterion_ : ndarray of shape (L,)
        Their criterion. A tie goes to the earlier fit.
    selected_ : int
        The position of the chosen fit.
    endpoint_ : bool
        Whether that is the first or the last.
    outliers_ : ndarray of shape (n,)
        The rows of zero weight, beyond 2.937 scales.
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
    Kepplinger, D. (2023). Robust variable selection and estimation via adaptive elastic net S-estimators for linear
    regression. Computational Statistics and Data Analysis 183.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import AdaptivePENSE
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = AdaptivePENSE(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        selector: Literal["wrmspe", "tau"] = "wrmspe",
        n_lambdas: PathLength = 100,
        cv: Folds = 5,
        n_minima: Count = 5,
        fold_fits: Literal["exact", "pense"] = "exact",
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
        tol: Positive = ROUGH,
        *,
        tuning: Tuning = "cv",
    ) -> None:
        self.selector = selector
        self.n_lambdas = n_lambdas
        self.cv = cv
        self.n_minima = n_minima
        self.fold_fits = fold_fits
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend
        self.tol = tol
        self.tuning = tuning

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        if problem.p == 0:
            raise NotApplicable("adaptive PENSE needs a column that varies")
        if problem.n < max(self.cv, 5):
            raise NotApplicable(f"{self.cv}-fold PENSE needs at least {max(self.cv, 5)} rows, but n = {problem.n}")
        options = bool(self.standardize), self.n_lambdas, self.cv, self.n_minima, self.fold_fits
        search = seed_of(self.random_state), float(self.tol), bool(self.extend)

        def scored(further: float) -> Candidates[AdaptivePath]:
            path = stage(adaptive_path, problem, *options, *search, further)
            found = best_minima(path, self.selector)
            if rule.uses_folds:
                slack = path.scores[f"{self.selector}-se"][:, 0] * problem.y_scale if rule.name == "cv-1se" else None
                scores = found.criterion * problem.y_scale
                return replace(found, criterion=scores, flat=found.flat * problem.y_scale, slack=slack)
            coef = path.minima.pools[:, 0]
            criterion = log_criterion(problem, path.minima.values[:, 0, 1] ** 2, coef, self._price(problem))
            found = Candidates(path, coef, criterion)
            return found if rule.is_criterion else rule.by_outside_evidence(problem, found)

        return scored

    def _conclude(self, problem: Problem, found: Candidates[AdaptivePath]) -> Array:
        coef = super()._conclude(problem, found).copy()
        l1 = found.path.minima.lambdas[self.selected_] * found.path.l1
        work = np.zeros((3, problem.n))
        scale = s_lasso.local_minimum(problem.Z, problem.y, l1, np.zeros(l1.size), coef, 1.0, 1e-6, 500, work)[1]
        self._reject_beyond(problem, coef, s_lasso.CONSTANT * scale)
        return coef
