"""Regression on all columns: least squares, Huber, least trimmed squares and MM."""

from typing import Any

from rsbench import stage
from rsbench_methods.estimators.base import LinearEstimator, seed_of
from rsbench_methods.estimators.parameter_types import Count, Positive, Start
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers import unpenalized
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import InitialFit


class _Unpenalized(LinearEstimator):
    def _adopt(self, problem: Problem, fit: InitialFit) -> Array:
        unpenalized.warn_if_degenerate(problem, fit)
        self.scale_ = self.diagnostics_["scale"] = fit.scale * problem.y_scale
        self.converged_ = fit.converged
        self.n_iter_ = fit.steps
        return fit.coef


class OLS(_Unpenalized):
    """Ordinary least squares. ``scale_`` is the residual standard error."""

    def _solve(self, problem: Problem) -> Array:
        return self._adopt(problem, stage(unpenalized.fit_ols, problem))


class Huber(_Unpenalized):
    """Huber M-regression with constant ``k``. ``scale_`` is median |r| / 0.6745, renewed at every step."""

    def __init__(self, k: Positive = unpenalized.HUBER_CONSTANT, max_iter: Count = unpenalized.MAX_ITER) -> None:
        self.k = k
        self.max_iter = max_iter

    def _solve(self, problem: Problem) -> Array:
        return self._adopt(problem, stage(unpenalized.fit_huber, problem, float(self.k), self.max_iter))


class LTS(_Unpenalized):
    """Least trimmed squares on ``h_`` = (n + p + 2) // 2 rows, not reweighted. ``objective_`` is the trimmed sum."""

    def __init__(self, n_starts: Count = unpenalized.LTS_STARTS, random_state: Any = None) -> None:
        self.n_starts = n_starts
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        coef = self._adopt(problem, stage(unpenalized.fit_lts, problem, self.n_starts, seed_of(self.random_state)))
        self.h_ = unpenalized.lts_size(problem)
        self.objective_ = self.h_ * self.scale_**2
        return coef


class MM(_Unpenalized):
    """MM-regression: a 50% breakdown S-estimate, then a bisquare M step with constant ``c``.

    ``start="mass"`` follows the search of R's MASS, including its collapse once p + 1 > n / 2. ``scale_`` is the
    S-scale.
    """

    def __init__(
        self,
        start: Start = "auto",
        c: Positive = unpenalized.BISQUARE_CONSTANT,
        max_iter: Count = unpenalized.MAX_ITER,
        random_state: Any = None,
    ) -> None:
        self.start = start
        self.c = c
        self.max_iter = max_iter
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        seed = seed_of(self.random_state)
        return self._adopt(problem, stage(unpenalized.fit_mm, problem, self.start, seed, float(self.c), self.max_iter))
