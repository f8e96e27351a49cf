"""The elastic net with Huber's loss, cross-validated."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any

from rsbench import NotApplicable
from rsbench_methods.estimators.convex_base import ConvexEstimator
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Columns, Folds, Mixing, PathLength, Positive, Ratio
from rsbench_methods.kernels import losses
from rsbench_methods.solvers.convex_path import Loss
from rsbench_methods.solvers.huber_path import huber_threshold
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import HeldOutLoss, huber_loss
from rsbench_methods.tuning.rules import Tuning


@estimator
class HuberCV(ConvexEstimator):
    """The cross-validated elastic net with Huber's loss.

    It minimises

        mean(huber(r; gamma)) / gamma + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / (2 s)),  gamma = IQR(y) / 10

    on standardised columns, where alpha is `l1_ratio`. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    scale : float or None
        s, in the response's units. None means its MAD, so that those units do not change the selection.
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.05.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by the same loss.

    Attributes
    ----------
    gamma_ : float
        The threshold.

    References
    ----------
    Yi, C. and Huang, J. (2017). Semismooth Newton coordinate descent algorithm for elastic-net penalized Huber loss
    regression and quantile regression. Journal of Computational and Graphical Statistics 26.
    """

    _: KW_ONLY
    l1_ratio: Mixing = 1.0
    scale: Positive | None = None
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    tuning: Tuning = "cv-1se"
    cv: Folds = 10
    stop_early: bool = True
    extend: bool = True
    random_state: Any = None
    unpenalized: Columns = None

    _stays_sparse = True

    def _loss(self, problem: Problem) -> Loss:
        gamma = huber_threshold(problem.y, problem.weights)
        self.gamma_ = gamma * problem.y_scale
        return Loss(losses.HUBER, gamma)

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        try:
            yield from super()._trace(problem, grid)
        except NotApplicable:
            # Half of this fold's responses tie, though half of the whole sample's do not.
            yield Piece(self._null_fit(problem)[None])

    def _penalty(self, problem: Problem) -> Penalty:
        return Penalty(float(self.l1_ratio), scale=self.scale / problem.y_scale if self.scale else 1.0)

    def _last_ratio(self, problem: Problem) -> float:
        return self.min_ratio or 0.05

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return huber_loss(huber_threshold(problem.y, problem.weights))
