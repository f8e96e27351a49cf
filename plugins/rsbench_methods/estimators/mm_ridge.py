"""The MM-ridge (Maronna)."""

from dataclasses import KW_ONLY

import numpy as np

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.mm_lasso import MMLasso, Stage
from rsbench_methods.estimators.parameter_types import PathLength
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.bisquare_lasso import bisquare_path
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.ridge import principal_axes, rotate_for_ridge
from rsbench_methods.tuning.criteria import criterion_at
from rsbench_methods.tuning.folds import TAU
from rsbench_methods.tuning.path_end import Candidates


def _path(problem: Problem, start: Stage, penalties: Array) -> tuple[Array, Array, bool]:
    """The fits, their effective degrees of freedom on the rows that the start fits, and whether all converged."""
    rotation = rotate_for_ridge(problem, np.ones(problem.p))
    coef, converged = bisquare_path(
        rotation.problem, start.residuals, start.cutoff, 0 * rotation.l2, penalties, rotation.l2
    )
    values = principal_axes(problem.on_rows(np.abs(start.residuals) < start.cutoff).centered)[0]
    return rotation.back(coef), 1 + (values / (values + problem.n * penalties[:, None])).sum(axis=1), converged


@estimator
class MMRidge(MMLasso):
    """The ridge on the bisquare loss, from an S-ridge.

    It minimises

        mean(bisquare(r / s; c)) + lambda sum b_j^2 / 2

    with slopes per MAD of their column. The start, the scale s and the constant c are those of `MMLasso`. The penalties
    run from 100 p down to 1e-5. Folds are scored by the tau-scale.

    Parameters
    ----------
    n_lambdas : int
        The number of penalties.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path.
    extend : bool
        Continue a path that would end before its criterion's minimum. One that still ends too soon brings a warning.
    random_state : int, RandomState or None
        Seeds the folds.

    Attributes
    ----------
    cutoff_ : float
        c s, beyond which a residual has no weight.
    outliers_ : ndarray of shape (n,)
        The rows beyond the cutoff.

    References
    ----------
    Maronna, R. A. (2011). Robust ridge regression for high-dimensional data. Technometrics 53.
    """

    _: KW_ONLY
    n_lambdas: PathLength = 40

    def _penalties(self, problem: Problem, start: Stage) -> tuple[float, ...]:
        return tuple(np.geomspace(100 * problem.p, 1e-5, self.n_lambdas))

    def _fits(self, problem: Problem, start: Stage, penalties: Array) -> Candidates[Array]:
        coef, df, converged = stage(_path, problem, start, penalties)
        variances = problem.of_residuals(lambda residuals: TAU.of(residuals).mean(axis=1), coef)
        criterion = criterion_at(problem, variances, df, self._price(problem))
        return Candidates(penalties, coef, criterion, converged=converged, in_sample=False)
