"""The least-squares approximation (Wang and Leng): SCAD in the metric of an initial fit's sandwich covariance."""

from dataclasses import KW_ONLY
from typing import Any, Literal

import numpy as np

from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.parameter_types import Concavity, Folds, NonNegative, PathLength, Rate, Ratio, Start
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.sandwich import sandwich_precision
from rsbench_methods.solvers.scad_path import (
    Path,
    PathOptions,
    assemble,
    lambda_grid,
    options_of,
    path_continued,
    solve_gram,
)
from rsbench_methods.solvers.unpenalized import fit_named, warn_if_degenerate
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.loop import Parts
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


@estimator
class LSA(PathEstimator):
    """The least-squares approximation: SCAD in the metric of an initial fit.

    It minimises

        (b - c)' W (b - c) / 2 + sum scad(|b_j|; lambda, a)

    where c is the initial fit, and W the inverse of n times its sandwich covariance. It selects by n (b - c)' W (b - c)
    + kappa log(n) df.

    Parameters
    ----------
    initial : {"mm", "huber", "ols"}
        The initial fit.
    min_ratio : float or None
        The last penalty as a share of the first. None means 0.001.
    standardize : bool
        Penalise each slope in units that give W a unit diagonal.

    Attributes
    ----------
    initial_coef_ : ndarray of shape (p,)
        The initial fit's slopes.
    initial_intercept_ : float
        Its intercept.

    References
    ----------
    Wang, H. and Leng, C. (2007). Unified LASSO estimation by least squares approximation. Journal of the American
    Statistical Association 102.

    Examples
    --------
    >>> y[:10] += 10
    >>> model = LSA(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    initial: Literal["mm", "huber", "ols"] = "mm"
    start: Start = "auto"
    kappa: NonNegative = 2.0
    rate: Rate = "log-n"
    a: Concavity = 3.7
    n_lambdas: PathLength = 100
    min_ratio: Ratio | None = None
    standardize: bool = True
    random_state: Any = None
    extend: bool = True
    _: KW_ONLY
    tuning: Tuning = "gic"
    cv: Folds = 5

    _copies = "kept"

    def _parts(self) -> Parts:
        return Parts(self._candidates, usable_part=self._usable_part)

    def _usable_part(self, problem: Problem) -> Problem:
        problem.require_tall("LSA")
        return problem if problem.independent.size == problem.p else problem.restrict(problem.independent)

    def _objective_unit(self, problem: Problem) -> float:
        return 1.0

    def _candidates(self, problem: Problem, grid: Grid) -> Solve | Array:
        fit = fit_named(problem, self.initial, self.start, seed_of(self.random_state))
        intercept, self.initial_coef_ = problem.to_caller(fit.coef)
        self.initial_intercept_ = float(intercept)
        self.converged_ = fit.converged
        warn_if_degenerate(problem, fit)
        if problem.trivial or fit.scale < EXACT:
            # An exact fit has no variance, so moving any slope costs infinitely much.
            return np.where(np.abs(fit.coef) > 1e3 * EXACT, fit.coef, 0.0)
        center = fit.coef[1:]
        W = sandwich_precision(problem.Z, problem.y, fit, fit.coef)
        # Profiling out the intercept leaves the Schur complement.
        lean = W[0, 1:] / W[0, 0]
        W = W[1:, 1:] - np.outer(W[0, 1:], lean)
        units = np.sqrt(W.diagonal()) if self.standardize else problem.y_scale / problem.scales
        G = W / units / units[:, None]
        target = center * units
        c = G @ target
        price = self._price(problem)

        def solve(options: PathOptions) -> Path:
            lambdas = lambda_grid(c, G.diagonal(), options, wide=False)
            states, audit = solve_gram(G, c, float(c @ target), lambdas, options)
            return assemble(lambdas, states, units, fit.coef[0] + lean @ center, lean, audit)

        paths = path_continued(solve, self._on_grid(problem, options_of(self)))

        def candidates(further: float) -> Candidates[Path]:
            path = paths(further)[0]
            criterion = problem.n * path.misfit + price * path.df
            return Candidates(path, path.coef, criterion, floor=price * path.df[-1], converged=path.converged)

        return candidates
