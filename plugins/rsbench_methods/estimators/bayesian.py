"""The spike and slab and the horseshoe, with Student errors."""

from dataclasses import KW_ONLY
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rsbench import NotApplicable, stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Positive
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.student import Draws, sample_posterior, without_far_cells

Sweeps = Annotated[int, Field(ge=24, le=10_000_000)]


class _Sampler(LinearEstimator):
    """The posterior mean of a Gibbs sampler with Student errors.

    Parameters
    ----------
    cell_limit : float or None
        If given, cells that lie more than this many MADs from their column's median are first replaced by it.
        Those in the long tail of a skewed column, or beside a tight bulk, are kept.
    random_state : int, RandomState or None
        Seeds the chains.

    Attributes
    ----------
    intervals_ : ndarray of shape (p, 2)
        The slopes' central 95% posterior intervals. A column that is constant, or a copy of an earlier one, has NaN.
    scale_ : float
        The posterior mean of sigma.
    """

    cell_limit: float | None
    n_sweeps: int | None
    random_state: Any
    _usual_sweeps: int
    _copies = "dropped"

    def _against(self, problem: Problem) -> float:
        """The second parameter of the prior on the share of columns in the model, or zero for the horseshoe."""
        raise NotImplementedError

    def _reported(self, posterior: Draws) -> NDArray[np.bool_]:
        raise NotImplementedError

    def _solve(self, problem: Problem) -> Array:
        if problem.n < 5:
            raise NotApplicable(f"the sampler needs at least 5 distinct rows, but has {problem.n}")
        self.support_ = np.zeros(problem.width, bool)
        if problem.trivial:
            self.scale_ = problem.y_scale * bool(problem.y.any())
            self.intervals_ = problem.intervals_for_caller(np.zeros((problem.p, 2)))
            return np.zeros(problem.p + 1)
        if self.cell_limit is not None:
            problem = stage(without_far_cells, problem, float(self.cell_limit))
        # With many rows the posterior is narrow, and a chain has little to search for.
        sweeps = self.n_sweeps or max(self._usual_sweeps * 300 // max(problem.n, 300), 480)
        posterior = stage(sample_posterior, problem, self._against(problem), sweeps, seed_of(self.random_state))
        self.support_[problem.columns] = self._reported(posterior)
        self.intervals_ = problem.intervals_for_caller(posterior.intervals)
        self.scale_ = posterior.scale * problem.y_scale
        self.diagnostics_.update(scale=self.scale_, degrees=1 / posterior.heaviness)
        return posterior.coef


@estimator
class SpikeAndSlab(_Sampler):
    """The posterior mean under a spike and slab on the slopes, with Student errors.

    It minimises the posterior mean of the slopes' squared errors, where

        b_j = 0 or, with chance pi, b_j ~ N(0, tau^2),   errors = sigma t_nu

    on columns and a response of unit MAD. It learns pi, tau, sigma and nu. It resists outliers in y. With `cell_limit`
    it also resists far cells, but not leverage that is mild in every column.

    Parameters
    ----------
    sparsity : {"uniform", "sparse"}
        The prior on pi is Beta(1, 1), or Beta(1, p), which expects few slopes.
    n_sweeps : int or None
        The sweeps of both chains together. None means 2,400, and fewer on large data.

    Attributes
    ----------
    support_ : ndarray of shape (p,)
        The columns that are more likely in the model than not.

    References
    ----------
    George, E. I. and McCulloch, R. E. (1997). Approaches for Bayesian variable selection. Statistica Sinica 7.
    """

    _: KW_ONLY
    sparsity: Literal["uniform", "sparse"] = "uniform"
    cell_limit: Positive | None = None
    n_sweeps: Sweeps | None = None
    random_state: Any = None

    _usual_sweeps = 2400

    def _against(self, problem: Problem) -> float:
        return float(problem.p if self.sparsity == "sparse" else 1)

    def _reported(self, posterior: Draws) -> NDArray[np.bool_]:
        return posterior.inclusion > 0.5


@estimator
class Horseshoe(_Sampler):
    """The posterior mean under the horseshoe prior, with Student errors.

    It minimises the posterior mean of the slopes' squared errors, where

        b_j ~ N(0, tau^2 l_j^2),   tau and each l_j are half-Cauchy,   errors = sigma t_nu

    on columns and a response of unit MAD. It resists outliers in y. With `cell_limit` it also resists far cells, but
    not leverage that is mild in every column.

    Parameters
    ----------
    n_sweeps : int or None
        The sweeps of both chains together. None means 1,800, and fewer on large data.

    Attributes
    ----------
    support_ : ndarray of shape (p,)
        The columns whose central 95% intervals leave out zero.

    References
    ----------
    Carvalho, C. M., Polson, N. G. and Scott, J. G. (2010). The horseshoe estimator for sparse signals. Biometrika 97.
    """

    _: KW_ONLY
    cell_limit: Positive | None = None
    n_sweeps: Sweeps | None = None
    random_state: Any = None

    _usual_sweeps = 1800

    def _against(self, problem: Problem) -> float:
        return 0.0

    def _reported(self, posterior: Draws) -> NDArray[np.bool_]:
        lower, upper = posterior.intervals.T
        return (lower > 0) | (upper < 0)
