"""SCAD-penalised median regression, by one local linear approximation from the median lasso."""

from typing import Any, Literal

from rsbench_methods.estimators.parameter_types import Concavity, Folds, NonNegative, PathLength, Rate, Ratio
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.doubts import warn_if_swamped
from rsbench_methods.solvers.median_path import MedianPath
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.criteria import median_candidates
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


class MedianSCAD(GridEstimator):
    """SCAD-penalised median regression, by one reweighting of the median lasso.

    It minimises

        mean(|r|) / 2 + sum scad(|b_j|; lambda, a)

    on standardised columns. It selects by 2 n log mean(|r|) + kappa log(n) df. The result depends on the units of y,
    because SCAD's knots sit at multiples of a lambda that has none.

    Parameters
    ----------
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    a : float, default=3.7
        SCAD's concavity, above 2.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.01, or 0.05 when n < p.
    solver : {"exact", "smoothed"}, default="exact"
        The simplex method, or Huber's loss with a threshold of 0.01 MADs of y, solved to 3e-4 standard errors of a
        score.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="gic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.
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
    >>> import numpy as np
    >>> from rsbench_methods import MedianSCAD
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = MedianSCAD().fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def __init__(
        self,
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        solver: Literal["exact", "smoothed"] = "exact",
        extend: bool = True,
        *,
        tuning: Tuning = "gic",
        cv: Folds = 5,
        random_state: Any = None,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.solver = solver
        self.extend = extend
        self.tuning = tuning
        self.cv = cv
        self.random_state = random_state

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        options = float(self.a), self.n_lambdas, self.min_ratio
        return median_candidates(problem, self.solver == "smoothed", *options, self._price(problem))

    def _conclude(self, problem: Problem, found: Candidates[MedianPath]) -> Array:
        self.lambdas_ = found.path.lambdas
        coef = super()._conclude(problem, found)
        if self.tuning in ("bic", "gic"):
            warn_if_swamped(problem, coef)
        return coef
