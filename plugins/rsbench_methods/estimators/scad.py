"""SCAD least squares on the observed response."""

from typing import Any

from rsbench_methods.estimators.parameter_types import (
    Concavity,
    Count,
    Folds,
    NonNegative,
    PathLength,
    Positive,
    Rate,
    Ratio,
)
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import options_of
from rsbench_methods.tuning.criteria import complexity_price, scad_candidates
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.folds import SQUARED, HeldOutLoss
from rsbench_methods.tuning.path_end import Solve
from rsbench_methods.tuning.rules import Tuning


class SCAD(PathEstimator):
    """SCAD-penalised least squares, which is not robust.

    It minimises

        mean(r^2) / 2 + sum scad(|b_j|; lambda, a)

    It selects by n log mean(r^2) + kappa log(n) df, which by default is BIC.

    Parameters
    ----------
    kappa : float, default=1.0
        Multiplies the price of a degree of freedom, which the tuning "gic" doubles.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    a : float, default=3.7
        SCAD's concavity, above 2.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tol : float, default=1e-05
        The solver's tolerance, relative to the spread of what it fits.
    max_sweeps : int, default=10000
        The most sweeps at one penalty. A state that needs more is rejected.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="bic"
        The rule that chooses from the path. Folds are scored by squared error.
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
    path_ : Path
        The states, with the solver's audit of each.
    lambda_ : float
        The chosen penalty.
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
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. Journal
    of the American Statistical Association 96.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import SCAD
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = SCAD().fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    def __init__(
        self,
        kappa: NonNegative = 1.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        tol: Positive = 1e-5,
        max_sweeps: Count = 10_000,
        extend: bool = True,
        *,
        tuning: Tuning = "bic",
        cv: Folds = 5,
        random_state: Any = None,
    ) -> None:
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.tol = tol
        self.max_sweeps = max_sweeps
        self.extend = extend
        self.tuning = tuning
        self.cv = cv
        self.random_state = random_state

    def _price(self, problem: Problem) -> float:
        return complexity_price(self.kappa * (1 + (self.tuning == "gic")), self.rate, problem.n, problem.width)

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        return scad_candidates(problem, options_of(self), self._price(problem))
