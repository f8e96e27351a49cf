"""Adaptive PENSE (Kepplinger), tuned by robust information-sharing cross-validation."""

from typing import Any, Literal

import numpy as np

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Count, Folds, PathLength
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels import s_lasso
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.pense_folds import adaptive_path


class AdaptivePENSE(GridEstimator):
    """An adaptive lasso on the S-loss at 25% breakdown, with loadings from a cross-validated ridge on the same loss.

    Parameters
    ----------
    selector : the held-out score of the final path: the weighted root mean square ("wrmspe") or the tau-scale
    n_minima : how many local minima are kept at each lambda
    fold_fits : "exact" minimises the objective in each fold, from each full-sample minimum. "pense" follows one path
        from the null model with the scale held there. That reproduces the held-out scores of R's pense 2.5.2, which
        favour heavier penalties and break under bad leverage.
    standardize : penalise the ridge's slopes per MAD of their column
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
    ) -> None:
        self.selector = selector
        self.n_lambdas = n_lambdas
        self.cv = cv
        self.n_minima = n_minima
        self.fold_fits = fold_fits
        self.standardize = standardize
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        if not problem.y.any():
            return np.zeros(problem.p + 1)
        if problem.p == 0:
            raise NotApplicable("adaptive PENSE needs a column that varies")
        if problem.n < max(self.cv, 5):
            raise NotApplicable(f"{self.cv}-fold PENSE needs at least {max(self.cv, 5)} rows, but n = {problem.n}")
        options = bool(self.standardize), self.n_lambdas, self.cv, self.n_minima, self.fold_fits
        path = stage(adaptive_path, problem, *options, seed_of(self.random_state))
        scores = path.scores[self.selector]
        best = np.argmin(scores, axis=1)
        rows = np.arange(best.size)
        coef = self._choose(problem, path.minima.pools[rows, best], scores[rows, best] * problem.y_scale).copy()
        l1 = path.minima.lambdas[self.selected_] * path.l1
        work = np.zeros((3, problem.n))
        s_lasso.local_minimum(problem.Z, problem.y, l1, np.zeros(l1.size), coef, 1.0, 1e-6, 500, work)
        return coef
