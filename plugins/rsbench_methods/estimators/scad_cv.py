"""Least squares with SCAD or MCP, cross-validated."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Literal

from rsbench import stage
from rsbench_methods.estimators.parameter_types import (
    Concavity,
    Folds,
    PathLength,
    Ratio,
)
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, default_lambdas, options_of, path_continued, scad_path
from rsbench_methods.tuning.criteria import scad_candidates
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import SQUARED, HeldOutLoss
from rsbench_methods.tuning.path_end import Solve
from rsbench_methods.tuning.rules import Rule, Tuning


def _path_at(problem: Problem, options: PathOptions, lambdas: Array) -> Path:
    return scad_path(problem, problem.y, options, None, lambdas)


class SCADCV(PathEstimator):
    """Cross-validated least squares with SCAD or MCP, which is not robust.

    It minimises

        mean(r^2) / 2 + sum penalty(|b_j|; lambda, a)

    by coordinate descent along the path, as ncvreg does.

    Parameters
    ----------
    penalty : {"scad", "mcp"}, default="scad"
        Which of the two.
    a : float or None, default=None
        The concavity, above 2. None means 3.7 for SCAD, and 3 for MCP.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001, or 0.05 when n <= p + 1.
    standardize : bool, default=True
        Penalise slopes per standard deviation, so that the columns' units do not change the selection.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="cv"
        The rule that chooses from the path. Folds are scored by squared error.
    cv : int, splitter or list of splits, default=10
        The number of folds, or your own folds as in scikit-learn.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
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
    Breheny, P. and Huang, J. (2011). Coordinate descent algorithms for nonconvex penalized regression, with
    applications to biological feature selection. The Annals of Applied Statistics 5.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import SCADCV
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> model = SCADCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    _copies = "kept"

    def __init__(
        self,
        *,
        penalty: Literal["scad", "mcp"] = "scad",
        a: Concavity | None = None,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        tuning: Tuning = "cv",
        cv: Folds = 10,
        extend: bool = True,
        random_state: Any = None,
    ) -> None:
        self.penalty = penalty
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.tuning = tuning
        self.cv = cv
        self.extend = extend
        self.random_state = random_state

    def _options(self) -> PathOptions:
        is_scad = self.penalty == "scad"
        return replace(options_of(self), a=self.a or (3.7 if is_scad else 3.0), knot=float(is_scad))

    def _held_out_loss(self, problem: Problem) -> HeldOutLoss:
        return SQUARED

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        return Grid(tuple(default_lambdas(problem, self._options()) * problem.y_scale))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        return scad_candidates(problem, self._options(), self._price(problem))

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        def solve(options: PathOptions) -> Path:
            return stage(_path_at, problem, options, grid.penalties(options.further) / problem.y_scale)

        path = path_continued(solve, self._options())(grid.further)[0]
        yield Piece(path.coef, path.converged)
