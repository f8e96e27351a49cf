"""PENSE without adaptive weights."""

from typing import Literal

import numpy as np

from rsbench_methods.estimators.declaration import estimator
from rsbench_methods.estimators.pense import AdaptivePENSE
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.tuning.pense_ridge import Effort
from rsbench_methods.tuning.rules import Rule


@estimator
class PENSE(AdaptivePENSE):
    """The elastic net on the S-loss.

    It minimises

        s^2 / 2 + lambda sum (alpha |b_j| + (1 - alpha) b_j^2 / 2)

    where s is the M-scale of the residuals at 25% breakdown. It is `AdaptivePENSE` without the weights.

    References
    ----------
    Cohen Freue, G. V., Kepplinger, D., Salibian-Barrera, M. and Smucler, E. (2019). Robust elastic net estimators for
    variable selection and identification of proteomic biomarkers. The Annals of Applied Statistics 13.
    """

    selector: Literal["wrmspe", "tau"] = "tau"

    def _ridge_penalty(self, problem: Problem, rule: Rule, last: float, pense_breakdown: float) -> float:
        return 0.0

    def _penalty_unit(self, problem: Problem) -> float:
        return problem.y_scale

    def _factors(self, problem: Problem, ridge_penalty: float, effort: Effort) -> tuple[Array, Array]:
        if self.standardize:
            return np.ones(problem.p), np.ones(problem.p)
        return 1 / problem.scales, problem.y_scale / problem.scales**2
