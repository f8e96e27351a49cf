"""The MM-ridge (Maronna)."""

from typing import Any

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.mm_lasso import MMLasso, Stage
from rsbench_methods.estimators.parameter_types import Folds, PathLength
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.bisquare_lasso import bisquare_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import principal_axes, rotate_for_ridge
from rsbench_methods.tuning.criteria import criterion_at
from rsbench_methods.tuning.folds import TAU
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning


def _path(problem: Problem, own: Stage, penalties: Array) -> tuple[Array, Array, bool]:
    """The fits, their effective degrees of freedom on the rows that the start fits, and whether all converged."""
    rotation = rotate_for_ridge(problem, np.ones(problem.p))
    coef, converged = bisquare_path(
        rotation.problem, own.residuals, own.cutoff, 0 * rotation.l2, penalties, rotation.l2
    )
    values = principal_axes(problem.on_rows(np.abs(own.residuals) < own.cutoff).centered)[0]
    return rotation.back(coef), 1 + (values / (values + problem.n * penalties[:, None])).sum(axis=1), converged


class MMRidge(MMLasso):
    """The ridge on the bisquare loss, from an S-ridge.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum b_j^2 / 2

    with slopes per MAD of their column. The start, the scale s and the constant c are those of `MMLasso`. The penalties
    run from 100 p down to 1e-5. Folds are scored by the tau-scale.

    Parameters
    ----------
    n_lambdas : int, default=40
        The number of penalties.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
    extend : bool, default=True
        Continue a path that would end before its criterion's minimum. One that still ends too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds.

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
    lambdas_ : ndarray of shape (L,)
        The penalties.
    scale_ : float
        The scale s.
    cutoff_ : float
        c s, beyond which a residual has no weight.
    outliers_ : ndarray of shape (n,)
        The rows beyond the cutoff.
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
    Maronna, R. A. (2011). Robust ridge regression for high-dimensional data. Technometrics 53.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import MMRidge
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = MMRidge(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        n_lambdas: PathLength = 40,
        tuning: Tuning = "cv",
        cv: Folds = 5,
        extend: bool = True,
        random_state: Any = None,
    ) -> None:
        self.n_lambdas = n_lambdas
        self.tuning = tuning
        self.cv = cv
        self.extend = extend
        self.random_state = random_state

    def _penalties(self, problem: Problem, own: Stage) -> tuple[float, ...]:
        return tuple(np.geomspace(100 * problem.p, 1e-5, self.n_lambdas))

    def _fits(self, problem: Problem, own: Stage, penalties: Array) -> Candidates[Array]:
        coef, df, converged = stage(_path, problem, own, penalties)
        variances = problem.of_residuals(lambda residuals: TAU.of(residuals).mean(axis=1), coef)
        criterion = criterion_at(problem, variances, df, self._price(problem))
        return Candidates(penalties, coef, criterion, converged=converged, in_sample=False)
