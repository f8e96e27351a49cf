"""The sandwich covariance of an M-estimate."""

import numpy as np

from rsbench import NotApplicable
from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.solvers.unpenalized import BISQUARE_CONSTANT, HUBER_CONSTANT, InitialFit


def _influence(fit: InitialFit, r: Array) -> tuple[Array, Array]:
    """The fit's psi, in the units of the residuals, and its derivative."""
    if fit.name == "ols":
        return r, np.ones(r.size)
    if fit.name == "huber":
        limit = HUBER_CONSTANT * fit.scale
        return np.clip(r, -limit, limit), (np.abs(r) <= limit).astype(np.float64)
    u = np.minimum((r / (BISQUARE_CONSTANT * fit.scale)) ** 2, 1.0)
    return r * (1 - u) ** 2, (1 - u) * (1 - 5 * u)


def sandwich_precision(Z: Array, y: Array, fit: InitialFit, coef: Array) -> Array:
    """The inverse of the sandwich estimate of n Var(coef)."""
    psi, slope = _influence(fit, y - coef @ Z)
    bread = (Z * slope) @ Z.T / y.size
    meat = (Z * psi**2) @ Z.T / y.size
    norms = np.sqrt(meat.diagonal())
    values, vectors = np.linalg.eigh(meat / norms / norms[:, None]) if norms.min() >= EXACT else (np.zeros(1), meat)
    if values[0] < 1e-12:
        raise NotApplicable(
            "LSA needs the initial fit's sandwich covariance, and it is singular: some coefficient, such as a rare "
            "dummy's, rests only on rows that it fits exactly, or columns are collinear"
        )
    # As a square it stays positive definite, however ill-conditioned the columns are.
    root = (vectors / norms[:, None] / np.sqrt(values)).T @ bread
    return root.T @ root
