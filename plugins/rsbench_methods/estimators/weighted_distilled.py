"""Distillation with leverage weights from the minimum covariance determinant."""

import warnings

import numpy as np
from scipy.special import chdtri
from sklearn.covariance import MinCovDet

from rsbench import stage
from rsbench_methods.estimators.distilled import Distilled
from rsbench_methods.kernels.compile import Array
from rsbench_methods.solvers.problem import Problem

# The MCD's time grows quickly with n, and its precision hardly matters to the weights. It sees this many rows.
_MCD_ROWS = 3000


def leverage_weights(problem: Problem, seed: int) -> Array | None:
    """min(1, chi-square quantile / squared robust distance), scaled to average one. None if the MCD fails."""
    X = problem.Z[1:][problem.independent].T
    if X.shape[1] == 0:
        return None
    size = max(_MCD_ROWS, 20 * X.shape[1])
    rows = np.sort(np.random.default_rng(seed).permutation(len(X))[:size])
    try:
        with warnings.catch_warnings():
            # On a singular scatter scikit-learn warns and goes on. That case is refused below.
            warnings.simplefilter("ignore")
            mcd = MinCovDet(random_state=seed).fit(X[rows])
    except (ValueError, np.linalg.LinAlgError):
        return None
    spectrum = np.linalg.eigvalsh(mcd.covariance_)
    if not spectrum[0] > 1e-12 * spectrum[-1]:
        return None
    weights = np.minimum(1.0, chdtri(X.shape[1], 0.025) / np.maximum(mcd.mahalanobis(X), 1e-12))
    return weights / weights.mean()


class WeightedDistilled(Distilled):
    """``Distilled`` with high-leverage rows weighted down, in both the path and the GIC.

    If the MCD fails, as it does when a dummy makes the central rows' scatter singular, the weights are all one and
    ``weights_`` is None.
    """

    def _row_weights(self, problem: Problem, seed: int) -> Array | None:
        self.weights_ = stage(leverage_weights, problem, seed)
        self.diagnostics_["leverage_weights"] = self.weights_ is not None
        return self.weights_
