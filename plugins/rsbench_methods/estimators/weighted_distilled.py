"""Distillation with leverage weights from the minimum covariance determinant."""

import warnings
from importlib import metadata

import numpy as np
from scipy.special import chdtri
from sklearn.covariance import MinCovDet

from rsbench import stage
from rsbench_methods.estimators.declaration import estimator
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


@estimator
class WeightedDistilled(Distilled):
    """Distillation with rows of high leverage weighted down.

    It minimises

        mean(w (f - b0 - X b)^2) / 2 + sum scad(|b_j|; lambda, a)

    where f holds the initial fit's fitted values. A row's weight w is min(1, q / d^2), scaled to average one, with d
    its MCD distance and q the 0.975 chi-square quantile. The criterion is that of `Distilled`, with the same weights.

    Attributes
    ----------
    weights_ : ndarray of shape (n,) or None
        The weights. None if the MCD failed, as it does when a dummy makes its scatter singular, and all rows then weigh
        one.

    Notes
    -----
    The MCD is scikit-learn's, on at most 3,000 rows. If it is singular, all weights are one.

    References
    ----------
    Shin, W. and Park, S. (2026). Sparse regression distilled from a single robust fit. Preprint.

    Rousseeuw, P. J. and Van Driessen, K. (1999). A fast algorithm for the minimum covariance determinant estimator.
    Technometrics 41.
    """

    def software_versions(self) -> dict[str, str]:
        """The library whose MCD it uses, by which stored fits are keyed."""
        return {"scikit-learn": metadata.version("scikit-learn")}

    def _row_weights(self, problem: Problem, seed: int) -> Array | None:
        self.weights_ = stage(leverage_weights, problem, seed)
        self.diagnostics_["leverage_weights"] = self.weights_ is not None
        return self.weights_
