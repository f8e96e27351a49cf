"""The least-squares approximation (Wang and Leng): SCAD in the metric of an initial fit's sandwich covariance."""

from typing import Any, Literal

import numpy as np

from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Concavity, NonNegative, PathLength, Rate, Ratio, Start
from rsbench_methods.estimators.path_base import PathEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.sandwich import sandwich_precision
from rsbench_methods.solvers.scad_path import assemble, lambda_grid, options_of, solve_gram
from rsbench_methods.solvers.unpenalized import (
    fit_named,
    warn_if_degenerate,
)
from rsbench_methods.tuning.criteria import complexity_price


class LSA(PathEstimator):
    """Minimises (b - b0)' W (b - b0) / 2 plus SCAD, and selects by n (b - b0)' W (b - b0) + kappa log(n) df.

    b0 is the initial fit and W the inverse of its sandwich covariance, times n. With ``standardize``, each slope is
    penalised in units that give W a unit diagonal. Other parameters are as in ``Distilled``.
    """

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

    def _solve(self, problem: Problem) -> Array:
        fit = fit_named(problem, self.initial, self.start, seed_of(self.random_state))
        intercept, self.initial_coef_ = problem.to_caller(fit.coef)
        self.initial_intercept_ = float(intercept)
        self.converged_ = fit.converged
        warn_if_degenerate(problem, fit)
        if problem.trivial or fit.scale < EXACT:
            # An exact fit has no variance, so moving any slope costs infinitely much.
            return np.where(np.abs(fit.coef) > 1e3 * EXACT, fit.coef, 0.0)
        columns = problem.independent
        reduced = problem.restrict(columns)
        center = fit.coef[1:][columns]
        W = sandwich_precision(reduced.Z, reduced.y, fit, np.concatenate((fit.coef[:1], center)))
        # Profiling out the intercept leaves the Schur complement.
        lean = W[0, 1:] / W[0, 0]
        W = W[1:, 1:] - np.outer(W[0, 1:], lean)
        units = np.sqrt(W.diagonal()) if self.standardize else problem.y_scale / reduced.scales
        G = W / units / units[:, None]
        target = center * units
        options = options_of(self)
        c = G @ target
        lambdas = lambda_grid(c, G.diagonal(), options, wide=False)
        states, audit = solve_gram(G, c, float(c @ target), lambdas, options)
        path = assemble(lambdas, states, units, fit.coef[0] + lean @ center, lean, audit)
        price = complexity_price(self.kappa, self.rate, problem.n, problem.width)
        coef = self._select(reduced, path, problem.n * path.misfit + price * path.df, objective_unit=1.0)
        return problem.embed(columns, coef)
