"""The relaxed lasso, in the form of Hastie, Tibshirani and Tibshirani."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from rsbench_methods.estimators.convex_base import ConvexPath, LeastSquares
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Folds, PathLength, Ratio
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.convex_path import Block
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.refits import least_squares_refits
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.path_end import Candidates
from rsbench_methods.tuning.rules import Tuning

_GAMMAS = np.array([1.0, 0.75, 0.5, 0.25, 0.0])


@estimator
class RelaxedLasso(LeastSquares):
    """The lasso, blended with least squares on the columns that it selects. It is not robust.

    At each lambda, the lasso minimises

        mean(r^2) / 2 + lambda sum |b_j|

    and the candidates are gamma times that fit plus 1 - gamma times its least-squares refit. As in glmnet, gamma is 1,
    0.75, 0.5, 0.25 or 0, and the rule chooses lambda and gamma together.

    Parameters
    ----------
    n_lambdas : int
        The number of penalties.
    min_ratio : float or None
        The last penalty over the first. None means 0.001, or 0.01 when n <= p.
    standardize : bool
        Penalise the slopes of standardised columns.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path.
    extend : bool
        Continue a path that would end before its criterion's minimum. One that still ends too soon brings a warning.

    Attributes
    ----------
    gammas_ : ndarray of shape (L,)
        The lasso's share in each.

    References
    ----------
    Hastie, T., Tibshirani, R. and Tibshirani, R. J. (2020). Best subset, forward stepwise or lasso? Analysis and
    recommendations based on extensive comparisons. Statistical Science 35.
    """

    _: KW_ONLY
    n_lambdas: PathLength = 50
    min_ratio: Ratio | None = None
    standardize: bool = True
    tuning: Tuning = "cv"
    cv: Folds = 10
    extend: bool = True
    random_state: Any = None

    _stays_sparse = False

    def _pieces(self, block: Block, grid: Grid, lambdas: Array) -> Iterator[Piece]:
        for lasso, converged in super()._pieces(block, grid, lambdas):
            refits = least_squares_refits(block.problem, lasso)
            blends = refits[:, None] + _GAMMAS[:, None] * (lasso - refits)[:, None]
            yield Piece(blends.reshape(-1, lasso.shape[1]), converged)

    def _conclude(self, problem: Problem, candidates: Candidates[ConvexPath]) -> Array:
        coef = super()._conclude(problem, candidates)
        self.gammas_ = np.tile(_GAMMAS, self.lambdas_.size)
        self.lambdas_ = np.repeat(self.lambdas_, _GAMMAS.size)
        return coef
