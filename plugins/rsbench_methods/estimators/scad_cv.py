"""Least squares with SCAD or MCP, cross-validated."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, replace
from typing import Any, Literal

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Concavity, Folds, PathLength, Ratio
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import Path, PathOptions, default_lambdas, options_of, path_continued, scad_path
from rsbench_methods.tuning.criteria import scad_candidates
from rsbench_methods.tuning.cross_validation import Grid, Piece
from rsbench_methods.tuning.folds import SQUARED
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Solve
from rsbench_methods.tuning.rules import Rule, Tuning


def _path_at(problem: Problem, options: PathOptions, lambdas: Array) -> Path:
    return scad_path(problem, problem.y, options, None, lambdas)


@estimator
class SCADCV(PathEstimator):
    """Cross-validated least squares with SCAD or MCP, which is not robust.

    It minimises

        mean(r^2) / 2 + sum penalty(|b_j|; lambda, a)

    by coordinate descent along the path, as ncvreg does.

    Parameters
    ----------
    penalty : {"scad", "mcp"}
        Which of the two.
    a : float or None
        The concavity, above 2. None means 3.7 for SCAD, and 3 for MCP.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}
        The rule that chooses from the path. Folds are scored by squared error.
    random_state : int, RandomState or None
        Seeds the folds.

    References
    ----------
    Breheny, P. and Huang, J. (2011). Coordinate descent algorithms for nonconvex penalized regression, with
    applications to biological feature selection. The Annals of Applied Statistics 5.

    Examples
    --------
    >>> model = SCADCV(random_state=0).fit(X, y)
    >>> np.flatnonzero(abs(model.coef_) > 0.5).tolist()
    [0, 2]
    """

    _: KW_ONLY
    penalty: Literal["scad", "mcp"] = "scad"
    a: Concavity | None = None
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    standardize: bool = True
    tuning: Tuning = "cv"
    cv: Folds = 10
    extend: bool = True
    random_state: Any = None

    _copies = "kept"

    def _options(self) -> PathOptions:
        is_scad = self.penalty == "scad"
        return replace(options_of(self), a=self.a or (3.7 if is_scad else 3.0), knot=float(is_scad))

    def _parts(self) -> Parts:
        return Parts(self._candidates, self._grid, self._trace, SQUARED)

    def _grid(self, problem: Problem, rule: Rule) -> Grid:
        return Grid(tuple(default_lambdas(problem, self._options()) * problem.y_scale))

    def _candidates(self, problem: Problem, grid: Grid) -> Solve:
        return scad_candidates(problem, self._on_grid(problem, self._options()), self._price(problem))

    def _trace(self, problem: Problem, grid: Grid) -> Iterator[Piece]:
        def solve(options: PathOptions) -> Path:
            return stage(_path_at, problem, options, grid.penalties(options.further) / problem.y_scale)

        path = path_continued(solve, self._options())(grid.further)[0]
        yield Piece(path.coef, path.converged)
