"""Adaptive PENSE (Kepplinger), tuned by robust information-sharing cross-validation."""

from typing import Any, Literal

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Count, Folds, Mixing, PathLength, Positive
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.grids import continued
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.s_minima import ROUGH, null_penalty
from rsbench_methods.tuning.criteria import log_criterion
from rsbench_methods.tuning.folds import fold_labels
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.pense_folds import AdaptivePath, Search, adaptive_path, best_minima, ridge_slopes
from rsbench_methods.tuning.rules import Rule, Tuning


class AdaptivePENSE(GridEstimator):
    """The adaptive elastic net on the S-loss.

    It minimises

        s^2 / 2 + lambda sum w_j (alpha |b_j| + (1 - alpha) b_j^2 / 2)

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
        "exact" minimises the objective in each fold, from each full-sample minimum. "pense" does as R's pense 2.5.2,
        whose scale cannot fall from the null model's. That favours heavier penalties, and breaks under bad leverage.
    standardize : bool, default=True
        Take slopes in MADs of the response per MAD of their column, so that units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the starts and the folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.
    tol : float, default=0.001
        A descent ends once no score is off by this many scales. The chosen fit is always refined to 1e-6.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by the selector.
    l1_ratio : float, default=1.0
        alpha, above 0 and up to 1.
    starts : {"central", "enpy"}, default="central"
        Elastic nets on several sets of central rows, or pense's Pena-Yohai estimates, which take longer.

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
    objective_ : float
        The chosen fit's objective.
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
        l1_ratio: Mixing = 1.0,
        starts: Literal["central", "enpy"] = "central",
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
        self.l1_ratio = l1_ratio
        self.starts = starts

    def _factors(self, problem: Problem, search: Search, last: float) -> tuple[Array, Array]:
        """Those of each |b_j| and b_j^2 / 2."""
        ratios = np.geomspace(100, last, self.n_lambdas)
        slopes = stage(ridge_slopes, problem, bool(self.standardize), ratios, search, bool(self.extend))
        loadings = 1 / np.maximum(np.abs(slopes), 1e-100)
        return loadings, loadings * (1.0 if self.standardize else problem.y_scale / problem.scales)

    def _scored(self, problem: Problem, rule: Rule) -> Solve | Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        if problem.p == 0:
            raise NotApplicable("PENSE needs a column that varies")
        if problem.n < max(self.cv, 5):
            raise NotApplicable(f"{self.cv}-fold PENSE needs at least {max(self.cv, 5)} rows, but n = {problem.n}")
        seed = seed_of(self.random_state)
        folds = fold_labels(problem.n, self.cv, seed, rule.groups)
        search = Search(folds, self.n_minima, self.starts, self.fold_fits, seed, float(self.tol))
        last = 1e-3 if problem.n > problem.p else 1e-2
        lasso, ridge = self._factors(problem, search, last)
        l1 = np.concatenate(([0.0], self.l1_ratio * lasso))
        l2 = np.concatenate(([0.0], (1 - self.l1_ratio) * ridge))
        grid = null_penalty(problem, l1[1:]) * np.geomspace(1, last * self.l1_ratio, self.n_lambdas)

        def scored(further: float) -> Candidates[AdaptivePath]:
            path = stage(adaptive_path, problem, l1, l2, continued(grid, further), search)
            if rule.uses_folds:
                return best_minima(problem, path, search, self.selector, rule.name == "cv-1se", problem.y_scale)
            coef = path.minima.pools[:, 0]
            criterion = log_criterion(problem, path.minima.values[:, 0, 1] ** 2, coef, self._price(problem))
            found = Candidates(path, coef, criterion, floor=path.minima.floor)
            return found if rule.is_criterion else rule.by_outside_evidence(problem, found)

        return scored

    def _conclude(self, problem: Problem, found: Candidates[AdaptivePath]) -> Array:
        coef = super()._conclude(problem, found).copy()
        path = found.path
        lam = path.minima.lambdas[self.selected_]
        work = np.zeros((3, problem.n))
        l1, l2 = lam * path.l1, lam * path.l2
        objective, scale = s_lasso.local_minimum(problem.Z, problem.y, l1, l2, coef, 1.0, 1e-6, 500, work)
        self.objective_ = objective * problem.y_scale**2
        self._reject_beyond(problem, coef, s_lasso.CONSTANT * scale)
        return coef
