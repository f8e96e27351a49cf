"""95% confidence intervals for the slopes of least squares and of MM-regression."""

from contextlib import suppress

import numpy as np
from scipy.special import stdtrit

from rsbench_methods.kernels.compile import EXACT, Array
from rsbench_methods.kernels.reweighting import S_CONSTANT
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import InitialFit


def _mm_variances(Z: Array, r: Array, start_residuals: Array, scale: float, c: float) -> Array:
    """Those of Croux, Dhaene and Hoorelbeke, which allow for the S-scale's own error and for unequal variances.

    Each row's influence on the coefficients has one part through the M-step, and one through the scale.
    """
    u = (r / scale).clip(-c, c)
    room = 1 - (u / c) ** 2
    psi, slope = u * room**2, room * (5 * room - 4)
    squares = (start_residuals / (S_CONSTANT * scale)).clip(-1, 1) ** 2
    rho = 1 - (1 - squares) ** 3
    bread = scale * np.linalg.inv((Z * slope) @ Z.T)
    by_scale = bread @ (Z @ (slope * u)) / (6 * squares @ (1 - squares) ** 2)
    influences = bread @ (Z * psi) - np.outer(by_scale, rho - rho.mean())
    return np.einsum("ji,ji->j", influences, influences)


def slope_intervals(problem: Problem, fit: InitialFit, c: float | None = None) -> Array:
    """A row for each of the problem's columns, from Student's t. ``c`` is the bisquare's constant in an MM fit.

    A slope that the data do not determine has NaN.
    """
    used = np.concatenate(([0], problem.independent + 1))
    Z = problem.Z if used.size > problem.p else problem.Z[used]
    variances = np.full(problem.p + 1, np.nan)
    with suppress(np.linalg.LinAlgError):
        if fit.scale < EXACT:
            variances[used] = 0.0
        elif c is None or fit.start is None:
            variances[used] = fit.scale**2 * np.linalg.inv(Z @ Z.T).diagonal()
        else:
            residuals, start_residuals = problem.y - np.array([fit.coef, fit.start]) @ problem.Z
            variances[used] = _mm_variances(Z, residuals, start_residuals, fit.scale, c)
    reach = stdtrit(problem.n - used.size, 0.975) * np.sqrt(np.where(variances >= 0, variances, np.nan))
    return np.column_stack((fit.coef - reach, fit.coef + reach))[1:]
