"""The least-squares approximation (Wang and Leng): SCAD in the metric of an initial fit's sandwich covariance."""

from typing import Any, Literal

import numpy as np

from rsbench_methods.estimators.base import seed_of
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
from rsbench_methods.solvers.unpenalized import (
    fit_named,
    warn_if_degenerate,
)
from rsbench_methods.tuning.cross_validation import Grid
from rsbench_methods.tuning.path_end import Candidates, Solve
from rsbench_methods.tuning.rules import Tuning


class LSA(PathEstimator):
    """The least-squares approximation: SCAD in the metric of an initial fit.

    It minimises

        (b - c)' W (b - c) / 2 + sum scad(|b_j|; lambda, a)

    where c is the initial fit, and W the inverse of n times its sandwich covariance. It selects by n (b - c)' W (b - c)
    + kappa log(n) df.

    Parameters
    ----------
    initial : {"mm", "huber", "ols"}, default="mm"
        The initial fit.
    start : {"auto", "mass"}, default="auto"
        The search for the S-estimate. "mass" follows R's MASS, which collapses once p + 1 > n / 2.
    kappa : float, default=2.0
        Multiplies the price of a degree of freedom.
    rate : {"log-n", "fan-tang", "extended"}, default="log-n"
        That price, over kappa: log n, log log n log p, or log max(n, 4 p).
    a : float, default=3.7
        SCAD's concavity, above 2.
    n_lambdas : int, default=100
        The number of penalties, on a geometric grid.
    min_ratio : float or None, default=None
        The last penalty as a share of the first. None means 0.001.
    standardize : bool, default=True
        Penalise each slope in units that give W a unit diagonal.
    random_state : int, RandomState or None, default=None
        Seeds the random search.
    extend : bool, default=True
        Where no end has been set, continue a path that would end before its criterion's minimum. One that still ends
        too soon brings a warning.
    tuning : {"bic", "gic", "cv", "cv-1se", "validation", "oracle"}, default="gic"
        The rule that chooses from the path. Folds are scored by the tau-scale.
    cv : int, splitter or list of splits, default=5
        The number of folds, or your own folds as in scikit-learn.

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
    initial_coef_ : ndarray of shape (p,)
        The initial fit's slopes.
    initial_intercept_ : float
        Its intercept.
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
    Wang, H. and Leng, C. (2007). Unified LASSO estimation by least squares approximation. Journal of the American
    Statistical Association 102.

    Examples
    --------
    >>> import numpy as np
    >>> from rsbench_methods import LSA
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100, 8))
    >>> y = 3 * X[:, 0] - 2 * X[:, 2] + 0.5 * rng.standard_normal(100)
    >>> y[:10] += 10
    >>> model = LSA(random_state=0).fit(X, y)
    >>> np.flatnonzero(model.coef_).tolist()
    [0, 2]
    """

    _copies = "kept"

    def __init__(
        self,
        initial: Literal["mm", "huber", "ols"] = "mm",
        start: Start = "auto",
        kappa: NonNegative = 2.0,
        rate: Rate = "log-n",
        a: Concavity = 3.7,
        n_lambdas: PathLength = 100,
        min_ratio: Ratio | None = None,
        standardize: bool = True,
        random_state: Any = None,
        extend: bool = True,
        *,
        tuning: Tuning = "gic",
        cv: Folds = 5,
    ) -> None:
        self.initial = initial
        self.start = start
        self.kappa = kappa
        self.rate = rate
        self.a = a
        self.n_lambdas = n_lambdas
        self.min_ratio = min_ratio
        self.standardize = standardize
        self.random_state = random_state
        self.extend = extend
        self.tuning = tuning
        self.cv = cv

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

        paths = path_continued(solve, options_of(self))

        def candidates(further: float) -> Candidates[Path]:
            path = paths(further)[0]
            criterion = problem.n * path.misfit + price * path.df
            return Candidates(path, path.coef, criterion, floor=price * path.df[-1], converged=path.converged)

        return candidates
