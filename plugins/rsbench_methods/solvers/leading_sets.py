"""S-estimates on the leading sets of an order of columns.

Small sets get the full search. A larger one starts from the last fit and from central rows. Where the criterion is
far above its best, only some sizes are fitted, and the others take the last fit as it stands.
"""

import math

import numpy as np

from rsbench_methods.kernels.bisquare import m_scale
from rsbench_methods.kernels.columns import CLUSTER, NORM, outlyingness
from rsbench_methods.kernels.compile import EXACT, Array, Flag, Indices
from rsbench_methods.kernels.reweighting import S_CONSTANT, s_refine, subset_fits
from rsbench_methods.solvers.problem import Problem
from rsbench_methods.solvers.unpenalized import InitialFit, fit_s

_SEARCHED = 24
# A criterion within this many of BIC's prices of the best is near it.
_NEAR = 4


def _from_earlier(leading: Problem, residuals: Array, is_probe: bool) -> InitialFit:
    columns = leading.independent
    Z = leading.Z if columns.size == leading.p else leading.restrict(columns).Z
    q, n = Z.shape
    distances = np.vstack((residuals, *(outlyingness(Z, leading.y)[[NORM, CLUSTER]] if is_probe else ())))
    starts = subset_fits(Z, leading.y, distances, max((n + q + 1) // 2, 3 * n // 4))
    best = starts[[np.argmin(s_refine(Z, leading.y, starts, 2, 1e-3, Flag(False)))]]
    scale = s_refine(Z, leading.y, best, 50, 1e-3, Flag(True))[0]
    return InitialFit("s", leading.embed(columns, best[0]), float(scale))


def leading_fits(problem: Problem, order: Indices, seed: int) -> list[InitialFit]:
    """One for each size from zero, with coefficients in that order."""
    n = problem.n
    fits = {k: fit_s(problem.restrict(order[:k]), "auto", seed) for k in range(min(order.size, _SEARCHED) + 1)}

    def criterion(k: int) -> float:
        return 2 * n * math.log(max(fits[k].scale, EXACT)) / math.log(n) + k

    def residuals(k: int) -> Array:
        return problem.y - fits[k].coef @ problem.restrict(order[:k]).Z

    def is_near(k: int) -> bool:
        return criterion(k) <= min(map(criterion, fits)) + _NEAR

    size = max(fits)
    while size < order.size:
        last = size
        size = min(order.size, size + (1 if is_near(size) else size // 4))
        fits[size] = _from_earlier(problem.restrict(order[:size]), residuals(last), size > last + 1 or size % 8 == 0)
        # The minimum may have been stepped over.
        back = size
        while back - 1 > last and (is_near(size) or criterion(size) < criterion(last)):
            back -= 1
            fits[back] = _from_earlier(problem.restrict(order[:back]), residuals(back + 1), False)
            if criterion(back) > criterion(size) + 2 * _NEAR:
                break
    for k in sorted(set(range(order.size)) - fits.keys()):
        scale = m_scale(residuals(k - 1), S_CONSTANT, 0.5 * (n - k - 1), 1.0)
        fits[k] = InitialFit("s", np.append(fits[k - 1].coef, 0.0), scale)
    return [fits[k] for k in range(order.size + 1)]
