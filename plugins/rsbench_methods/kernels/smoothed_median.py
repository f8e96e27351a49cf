"""An approximate median lasso: mean huber(r; gamma) / 2 + sum_j l1_j |b_j|, where gamma shrinks along a path.

This is Yi and Huang's Newton coordinate descent. Its answer depends on where it starts, because it stops early.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel
from rsbench_methods.kernels.vectors import row_dot, select

_MAX_SWEEPS = 5000
# Newton's steps can cycle. After this many sweeps the majoriser takes over, which always descends.
_NEWTON_SWEEPS = 200


@kernel
def narrow_corner(r: Array, gamma: float) -> float:
    """The next gamma: the tenth percentile of |r|, if that is smaller, but at least 0.001."""
    return max(1e-3, min(gamma, select(np.abs(r), max(r.size // 10 - 1, 0))))


@kernel
def _curvature(Z: Array, j: int, r: Array, gamma: float, fewest: float) -> float:
    """The loss's second derivative in b_j, or its majoriser's if under ``fewest`` rows are in the quadratic part."""
    exact = 0.0
    bound = 0.0
    inside = 0.0
    for i in range(r.size):
        term = Z[j, i] * Z[j, i] / max(abs(r[i]), gamma)
        near = 1.0 if abs(r[i]) <= gamma else 0.0
        exact += near * term
        bound += term
        inside += near
    return (exact if inside >= fewest and exact > 0.0 else bound) / (2 * r.size)


@kernel
def _move(Z: Array, j: int, step: float, gamma: float, r: Array, slopes: Array) -> None:
    for i in range(r.size):
        r[i] -= step * Z[j, i]
        slopes[i] = r[i] / (2 * r.size * max(abs(r[i]), gamma))


@kernel
def smoothed_descent(Z: Array, l1: Array, gamma: float, tol: float, b: Array, r: Array) -> bool:
    """Update b and its residuals r until no step's curvature times square reaches ``tol``. Returns whether it did."""
    slopes = np.empty(r.size)
    _move(Z, 0, 0.0, gamma, r, slopes)
    for sweep in range(_MAX_SWEEPS):
        largest = 0.0
        fewest = 0.05 * r.size if sweep < _NEWTON_SWEEPS else np.inf
        for j in range(b.size):
            for _ in range(5):
                score = row_dot(Z, j, slopes)
                if b[j] == 0.0 and abs(score) <= l1[j]:
                    break
                curvature = _curvature(Z, j, r, gamma, fewest)
                score += curvature * b[j]
                new = (score - min(max(score, -l1[j]), l1[j])) / curvature
                step = (0.0 if new * b[j] < 0.0 else new) - b[j]
                b[j] += step
                _move(Z, j, step, gamma, r, slopes)
                largest = max(largest, curvature * step * step)
                if curvature * step * step < tol:
                    break
        if largest < tol:
            return True
    return False
