"""SCAD least squares on the observed response."""

from dataclasses import KW_ONLY
from typing import Any

from rsbench_methods.estimators.declaration import estimator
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
from rsbench_methods.tuning.folds import SQUARED
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Solve
from rsbench_methods.tuning.rules import Tuning


@estimator
class SCAD(PathEstimator):
    """SCAD-penalised least squares, which is not robust.

    It minimises

        mean(r^2) / 2 + sum scad(|b_j|; lambda, a)

    It selects by n log mean(r^2) + kappa log(n) df, which by default is BIC.

    Parameters
    ----------
    kappa : float
        Multiplies the price of a degree of freedom, which the tuning "gic" doubles.
    tol : float
        The solver's tolerance, relative to the spread of what it fits.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by squared error.
    random_state : int, RandomState or None
        Seeds the folds.

    References
    ----------
    Fan, J. and Li, R. (2001). Variable selection via nonconcave penalized likelihood and its oracle properties. Journal
    of the American Statistical Association 96.

    Examples
    --------
    >>> model = SCAD().fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    kappa: NonNegative = 1.0
    rate: Rate = "log-n"
    a: Concavity = 3.7
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    standardize: bool = True
    tol: Positive = 1e-5
    max_sweeps: Count = 10_000
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "bic"
    cv: Folds = 5
    random_state: Any = None

    def _price(self, problem: Problem) -> float:
        return complexity_price(self.kappa * (1 + (self.tuning == "gic")), self.rate, problem.n, problem.width)

    def _parts(self) -> Parts:
        return Parts(self._candidates, loss=SQUARED)

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        return scad_candidates(problem, self._on_grid(problem, options_of(self)), self._price(problem))
