"""The lasso, tuned by cross-validation that keeps groups intact."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, KFold

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Folds, PathLength, Ratio
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import PathOptions, scad_path

# SCAD is the lasso up to a lambda, and bends away from it only by 1 / a. So the SCAD solver, whose Newton steps cope
# with nearly collinear columns, serves here too.
_LASSO = 1e12


class LassoCV(PathEstimator):
    """Minimises mean r^2 / 2 + lambda sum |b| on standardised columns, at the lambda of least held-out squared error.

    The grid ends at ``min_ratio`` of the null penalty: by default 0.001, or 0.01 when n <= p.
    """

    def __init__(
        self,
        cv: Folds = 5,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        random_state: Any = None,
    ) -> None:
        self.cv = cv
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Fit to X of shape (n, p) and y of shape (n,). Rows with the same label in ``groups`` share a fold."""
        problem = stage(prepare, *self._validate(X, y))
        if problem.trivial:
            return self._finish(problem, np.concatenate(([problem.y.mean()], np.zeros(problem.p))))
        available = problem.n if groups is None else np.unique(groups).size
        if available < self.cv:
            kind = "rows" if groups is None else "groups"
            raise NotApplicable(f"{self.cv}-fold cross-validation needs {self.cv} {kind}, but there are {available}")
        splitter = (KFold if groups is None else GroupKFold)(
            self.cv, shuffle=True, random_state=seed_of(self.random_state)
        )
        last = self.min_ratio or (1e-3 if problem.n > problem.p else 1e-2)
        options = PathOptions(_LASSO, self.n_lambdas, last, standardize=self.standardize, tol=1e-6)
        path = scad_path(problem, problem.y, options)
        errors = np.zeros(self.n_lambdas)
        for train, test in splitter.split(problem.y, groups=groups):
            weights = np.bincount(train, minlength=problem.n) * (problem.n / train.size)
            coef = scad_path(problem, problem.y, options, weights, path.lambdas).coef
            errors += ((problem.y[test] - coef @ problem.Z[:, test]) ** 2).sum(axis=1)
        return self._finish(problem, self._select(problem, path, errors * problem.y_scale**2 / problem.n))
