"""SCAD-penalised median regression, by one local linear approximation from the median lasso."""

from dataclasses import KW_ONLY
from typing import Any, Literal

from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Concavity, Folds, NonNegative, PathLength, Rate, Ratio
from rsbench_methods.estimators.path_base import PenaltyEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.fit_warnings import warn_if_swamped
from rsbench_methods.solvers.median_path import MedianPath
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import median_candidates
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


@estimator
class MedianSCAD(PenaltyEstimator):
    """SCAD-penalised median regression, by one reweighting of the median lasso.

    It minimises

        mean(|r|) / 2 + sum scad(|b_j|; lambda, a)

    on standardised columns. It selects by 2 n log mean(|r|) + kappa log(n) df. The result depends on the units of y,
    because SCAD's knots sit at multiples of a lambda that has none.

    Parameters
    ----------
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.01, or 0.05 when n < p.
    solver : {"exact", "smoothed"}
        The simplex method, or Huber's loss with a threshold of 0.01 MADs of y, solved to 3e-4 standard errors of a
        score.

    Attributes
    ----------
    lambdas_ : ndarray of shape (L,)
        The penalties.

    Notes
    -----
    The default solver is exact, by a simplex method. The path ends once df exceeds n / 2, because the logarithm of the
    loss falls without bound near interpolation.

    rqPen smooths the loss, and so does `solver="smoothed"`. That is Huber's loss with a width of 0.01 MADs of y. It is
    solved until no optimality condition fails by more than 0.0003 standard errors of a score, and is several times
    slower than the exact solver. rqPen also stops early, which costs it accuracy when there are many true slopes.

    References
    ----------
    Wang, L., Wu, Y. and Li, R. (2012). Quantile regression for analyzing heterogeneity in ultra-high dimension. Journal
    of the American Statistical Association 107.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = MedianSCAD().fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    kappa: NonNegative = 2.0
    rate: Rate = "log-n"
    a: Concavity = 3.7
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    solver: Literal["exact", "smoothed"] = "exact"
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5
    random_state: Any = None

    def _parts(self) -> Parts:
        return Parts(self._candidates)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        options = float(self.a), self.n_lambdas, self.min_ratio
        return median_candidates(problem, self.solver == "smoothed", *options, self._price(problem), grid.values)

    def _conclude(self, problem: Problem, candidates: Candidates[MedianPath]) -> Array:
        self.lambdas_ = candidates.path.lambdas
        coef = super()._conclude(problem, candidates)
        if self.tuning in ("bic", "gic"):
            warn_if_swamped(problem, coef)
        return coef
