"""The lasso, tuned by cross-validation that keeps groups intact."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GroupKFold, KFold

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Folds, PathLength, Ratio
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import Path, PathOptions, path_continued, scad_path
from rsbench_methods.tuning.path_end import FLAT_ERROR, Candidates

# SCAD is the lasso up to a lambda, and bends away from it only by 1 / a. So the SCAD solver, whose Newton steps cope
# with nearly collinear columns, serves here too.
_LASSO = 1e12


class LassoCV(PathEstimator):
    """The cross-validated lasso, which is not robust.

    It minimises

        mean(r^2) / 2 + lambda sum |b_j|

    It selects by held-out squared error. Rows with one label in `fit`'s `groups` share a fold.

    Parameters
    ----------
    cv : int, default=5
        The number of folds.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.01 when n <= p.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
    extend : bool, default=True
        Where n > p and no end has been set, continue a path that would end before its criterion's minimum. One that
        ends too soon brings a warning.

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
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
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
    Tibshirani, R. (1996). Regression shrinkage and selection via the lasso. Journal of the Royal Statistical Society B
    58.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import LassoCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = LassoCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        cv: Folds = 5,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
    ) -> None:
        self.cv = cv
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend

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
        paths = path_continued(lambda own: scad_path(problem, problem.y, own), options)

        def candidates(further: float) -> Candidates[Path]:
            path, tol = paths(further)
            errors = np.zeros(path.lambdas.size)
            for train, test in splitter.split(problem.y, groups=groups):
                weights = np.bincount(train, minlength=problem.n) * (problem.n / train.size)
                coef = scad_path(problem, problem.y, replace(options, tol=tol), weights, path.lambdas).coef
                errors += ((problem.y[test] - coef @ problem.Z[:, test]) ** 2).sum(axis=1)
            errors = errors * problem.y_scale**2 / problem.n
            return Candidates(path, path.coef, errors, FLAT_ERROR * errors.min(), robust=False)

        found = self._follow(problem, candidates)
        return self._finish(problem, self._select(problem, found.path, found.criterion))
