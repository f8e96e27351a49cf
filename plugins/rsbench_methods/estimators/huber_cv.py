"""The elastic net with Huber's loss, cross-validated."""

from collections.abc import Iterator
from typing import Any

from rsbench import NotApplicable
from rsbench_methods.estimators.convex_base import ConvexEstimator
from rsbench_methods.estimators.parameter_types import (
    Columns,
    Folds,
    Mixing,
    PathLength,
    Positive,
    Ratio,
)
from rsbench_methods.kernels import losses
from rsbench_methods.solvers.convex_path import Loss
from rsbench_methods.solvers.huber_path import huber_threshold
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import HeldOutLoss, huber_loss
from rsbench_methods.tuning.rules import Tuning


class HuberCV(ConvexEstimator):
    """The cross-validated elastic net with Huber's loss.

    It minimises

        mean(huber(r; gamma)) / gamma + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / (2 s)),  gamma = IQR(y) / 10

    on standardised columns, where alpha is `l1_ratio`. It resists outliers in y, but not bad leverage.

    Parameters
    ----------
    l1_ratio : float, default=1.0
        The lasso's share of the penalty, above 0 and up to 1.
    scale : float or None, default=None
        s, in the response's units. None means its MAD, so that those units do not change the selection.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.05.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv-1se"
        The rule that chooses from the path. Folds are scored by the same loss.
    cv : int, splitter or list of splits, default=10
        The number of folds, or your own folds as in scikit-learn.
    stop_early : bool, default=True
        End a cross-validated path of large models once its held-out loss has clearly passed the minimum.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    random_state : int, RandomState or None, default=None
        Seeds the folds.
    unpenalized : list of int or str, or None, default=None
        Columns that are always in the model and never shrunk, by position from 0 or by name.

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
    gamma_ : float
        The threshold.
    outliers_ : ndarray of shape (n,)
        The rows whose residuals lie more than 2.5 MADs from their median.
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
    Yi, C. and Huang, J. (2017). Semismooth Newton coordinate descent algorithm for elastic-net penalized Huber loss
    regression and quantile regression. Journal of Computational and Graphical Statistics 26.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import HuberCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = HuberCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    def __init__(
        self,
        *,
        l1_ratio: Mixing = 1.0,
        scale: Positive | None = None,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        tuning: Tuning = "cv-1se",
        cv: Folds = 10,
        stop_early: bool = True,
        extend: bool = True,
        random_state: Any = None,
        unpenalized: Columns = None,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.scale = scale
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.tuning = tuning
        self.cv = cv
        self.stop_early = stop_early
        self.extend = extend
        self.random_state = random_state
        self.unpenalized = unpenalized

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
