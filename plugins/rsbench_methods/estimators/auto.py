"""The method for data about which nothing is known. It is rsbench's own, and has no theory behind it."""

import warnings
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import NonNegative
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import FitWarning
from rsbench_methods.solvers.posterior import average_models, default_sweeps, outlying_rows
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.pruning import prune


@estimator
class Auto(LinearEstimator):
    """An average over sparse and dense models, which learns the errors' tails and which rows and cells to doubt.

    Within `slack`, and with as few slopes as that allows, it minimises the posterior mean of

        (b - beta)' Sigma (b - beta)

    under a spike and slab on beta, with Student errors, rows that ignore the model and cells that may be wrong. It
    selects where the signal is strong, and shrinks where it is weak. This estimator is rsbench's own.

    Parameters
    ----------
    slack : float
        The share by which the expected error may rise, so that small slopes become zero. With 0, none does.
    n_sweeps : int or None
        The length of each chain. None means 600, or as few as 120 on large data, and longer while they disagree.
    random_state : int, RandomState or None
        Seeds the chains.

    Attributes
    ----------
    support_ : ndarray of shape (p,)
        The columns to report. Under the model, a tenth of them at most are expected to be zero or of the other sign.
    inclusion_ : ndarray of shape (p,)
        Each column's chance of being in the model.
    intervals_ : ndarray of shape (p, 2)
        Each slope's posterior interval, given that it is in the model. It reaches to zero where the slope may not be.
        These are no confidence intervals: over the simulated suite they cover 86% of the slopes that are not zero, and
        25% under mildly wrong cells. A column that is constant, or a copy of an earlier one, has NaN.
    scale_ : float
        The scale of the Student errors.
    outliers_ : ndarray of shape (n,)
        The rows that probably ignore the model, or whose residuals are far out.
    converged_ : bool
        Whether the chains agree: their R-hat, which is in `diagnostics_`, is at most 1.2. If not, it warns.

    References
    ----------
    Mitchell, T. J. and Beauchamp, J. J. (1988). Bayesian variable selection in linear regression. JASA 83.

    Box, G. E. P. and Tiao, G. C. (1968). A Bayesian approach to some outlier problems. Biometrika 55.

    Hahn, P. R. and Carvalho, C. M. (2015). Decoupling shrinkage and selection in Bayesian linear models. JASA 110.

    Examples
    --------
    >>> X = rng.standard_normal((100, 150))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = Auto(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.support_).tolist()
    [0, 2]
    """

    slack: NonNegative = 0.05
    n_sweeps: Annotated[int, Field(ge=24, le=100_000)] | None = None
    random_state: Any = None

    _copies = "dropped"
    _unconverged = "has chains that disagree, so another seed may give another fit; raise n_sweeps"

    def _solve(self, problem: Problem) -> Array:
        if problem.n < 8:
            raise NotApplicable(f"auto needs at least 8 rows, but n = {problem.n}")
        self.inclusion_, self.support_ = np.zeros(problem.width), np.zeros(problem.width, bool)
        if problem.trivial:
            self.scale_ = problem.y_scale * bool(problem.y.any())
            self.intervals_ = problem.intervals_for_caller(np.zeros((problem.p, 2)))
            return np.zeros(problem.p + 1)
        sweeps = self.n_sweeps or default_sweeps(problem)
        posterior = stage(average_models, problem, sweeps, seed_of(self.random_state), self.n_sweeps is None)
        coef = prune(posterior, self.slack) if self.slack else posterior.coef
        self.inclusion_[problem.columns] = posterior.inclusion
        self.support_[problem.columns] = posterior.support()
        self.intervals_ = problem.intervals_for_caller(posterior.intervals())
        self.scale_ = posterior.scale * problem.y_scale
        self.outliers_ = outlying_rows(problem, posterior)
        self.converged_ = posterior.converged
        self.diagnostics_.update(scale=self.scale_, outliers=int(self.outliers_.sum()), r_hat=posterior.r_hat)
        if posterior.scale < 1e-5 and self.outliers_.any():
            message = "more than half of the rows lie exactly on the fit, so the residual scale is zero"
            warnings.warn(message, FitWarning, stacklevel=3)
        return coef
