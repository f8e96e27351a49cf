"""Sparse least trimmed squares (Alfons, Croux and Gelper)."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rsbench import NotApplicable, UsageError
from rsbench_methods.estimators.base import seed_of
from rsbench_methods.estimators.parameter_types import Count
from rsbench_methods.estimators.path_base import GridEstimator
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.winsorize import largest_winsorized_score
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.scad_path import count_df
from rsbench_methods.solvers.trimmed_lasso import (
    trimmed_fits,
)


class SparseLTS(GridEstimator):
    """A lasso on the best ``coverage`` share of the rows, reweighted, with its penalty chosen by BIC.

    Parameters
    ----------
    fractions : the penalties, as fractions of a robust estimate of the smallest one that gives the null model
    n_starts, n_best : random starts take two concentration steps each, and the best go on to convergence

    Attributes
    ----------
    lambdas_, objectives_, raw_scales_, scales_ : one for each fraction, largest first
    subsets_ : the rows of each raw fit
    """

    def __init__(
        self,
        fractions: tuple[float, ...] | list[float] = (0.2, 0.1, 0.05, 0.025, 0.0125),
        coverage: Annotated[float, Field(ge=0.5, le=1)] = 0.75,
        n_starts: Count = 500,
        n_best: Count = 30,
        random_state: Any = None,
    ) -> None:
        self.fractions = fractions
        self.coverage = coverage
        self.n_starts = n_starts
        self.n_best = n_best
        self.random_state = random_state

    def _solve(self, problem: Problem) -> Array:
        if not len(self.fractions) or not min(self.fractions) > 0:
            raise UsageError(f"fractions = {self.fractions!r} is not valid: give one or more positive numbers")
        if problem.n < 4:
            raise NotApplicable(f"sparse LTS needs at least 4 rows, but n = {problem.n}")
        largest = 2 / problem.n * largest_winsorized_score(problem.Z[1:], problem.y) or 1e-6
        lambdas = largest * np.sort(self.fractions)[::-1]
        self.h_, seed, s = math.ceil(self.coverage * problem.n), seed_of(self.random_state), problem.y_scale
        fits = trimmed_fits(problem, self.h_, lambdas, self.n_starts, self.n_best, seed)
        coef = np.array([fit.coef for fit in fits])
        scales = np.array([fit.scale for fit in fits])
        self.lambdas_ = lambdas * s
        self.scales_ = scales * s
        self.subsets_ = [fit.subset for fit in fits]
        self.objectives_ = s * s * np.array([fit.objective for fit in fits])
        self.raw_scales_ = s * np.array([fit.raw_scale for fit in fits])
        criterion = 2 * problem.n * np.log(np.maximum(scales, EXACT)) + math.log(problem.n) * count_df(coef)
        return self._choose(problem, coef, criterion)
