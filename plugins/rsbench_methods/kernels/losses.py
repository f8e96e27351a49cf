"""The losses that ``newton`` minimises, each known by a code and three constants.

The first three multiply each row's term by its weight w.

SQUARED     sum of r^2 / 2
HUBER       (gamma): sum of r^2 / (2 gamma) up to |r| = gamma, and |r| - gamma / 2 beyond
SMOOTHED    (h, quantile): the sum of check losses, convolved with a Gaussian kernel of bandwidth h
BISQUARE    (cutoff): sum cutoff^2 rho(r / cutoff) / 6, which is r^2 / 2 near zero
S_SCALE     (c, share, s): s^2 / 2, where mean rho(r / (c s)) = share. The last is a guess, and is overwritten by s.
"""

import math

import numpy as np

from rsbench_methods.kernels.bisquare import m_scale
from rsbench_methods.kernels.compile import Array, kernel

SQUARED, HUBER, SMOOTHED, BISQUARE, S_SCALE = range(5)
_DENSITY = 1 / math.sqrt(2 * math.pi)
# The normal density, and the distribution function less a half, at this many knots to a unit. Past 9 they are flat.
_KNOTS, _FLAT = 256, 9.0
_POINTS = np.arange(_FLAT * _KNOTS + 1) / _KNOTS
_DENSITIES = np.where(_POINTS < _FLAT, _DENSITY * np.exp(-0.5 * _POINTS**2), 0.0)
_HALVES = np.array([0.5 * math.erf(point / math.sqrt(2)) for point in _POINTS])


@kernel
def _normal(z: float) -> tuple[float, float]:
    """Both at z, to 1e-15, by Taylor series about the nearest knot. That takes a fifth of the time of erf and exp."""
    size = abs(z) if abs(z) < _FLAT else _FLAT
    knot = np.uint64(size * _KNOTS + 0.5)
    a = knot * (1.0 / _KNOTS)
    d = size - a
    t = -d * (a + 0.5 * d)
    density = _DENSITIES[knot] * (1.0 + t * (1.0 + t * (0.5 + t * (1 / 6 + t * (1 / 24)))))
    rise = d * (1.0 - d * (0.5 * a - d * ((a * a - 1.0) * (1 / 6) - d * a * (a * a - 3.0) * (1 / 24))))
    return density, math.copysign(_HALVES[knot] + _DENSITIES[knot] * rise, z)


@kernel
def _bisquare_terms(r: Array, cutoff: float, u: Array, curvatures: Array, bounds: Array) -> tuple[float, float]:
    """Returns the sums of rho and of u r."""
    t = 1.0 / (cutoff * cutoff)
    inside = 0.0
    spread = 0.0
    for i in range(r.size):
        v = max(1.0 - r[i] * r[i] * t, 0.0)
        bounds[i] = v * v
        curvatures[i] = v * (5.0 * v - 4.0)
        u[i] = v * v * r[i]
        inside += v * v * v
        spread += u[i] * r[i]
    return r.size - inside, spread


@kernel
def evaluate(loss: int, constants: Array, r: Array, w: Array, u: Array, curvatures: Array, bounds: Array) -> float:
    """The loss at the residuals r. It also writes, for each row, the slope u and the curvature.

    ``bounds`` gets the curvature of the quadratic that touches the loss at r, and lies above it everywhere.
    """
    n = r.size
    total = 0.0
    if loss == SQUARED:
        for i in range(n):
            u[i] = w[i] * r[i]
            total += 0.5 * u[i] * r[i]
    elif loss == HUBER:
        gamma = constants[0]
        for i in range(n):
            size = max(abs(r[i]), gamma)
            bounds[i] = w[i] / size
            curvatures[i] = bounds[i] if size == gamma else 0.0
            u[i] = r[i] * bounds[i]
            total += 0.5 * (u[i] * r[i] + w[i] * (size - gamma))
    elif loss == SMOOTHED:
        h = constants[0]
        for i in range(n):
            z = r[i] / h
            density, half = _normal(z)
            u[i] = w[i] * (half + constants[1] - 0.5)
            curvatures[i] = w[i] * density / h
            bounds[i] = w[i] * (half / r[i] if abs(z) > 1e-4 else _DENSITY / h)
            total += u[i] * r[i] + w[i] * h * density
    elif loss == BISQUARE:
        total = _bisquare_terms(r, constants[0], u, curvatures, bounds)[0] * constants[0] ** 2 / 6.0
    else:
        scale = m_scale(r, constants[0], constants[1] * n, constants[2] if constants[2] > 0.0 else 1.0)
        constants[2] = scale
        spread = _bisquare_terms(r, constants[0] * max(scale, 1e-10), u, curvatures, bounds)[1]
        factor = scale * scale / spread if spread > 0.0 else 0.0
        for i in range(n):
            u[i] *= factor
            curvatures[i] *= factor
            bounds[i] *= factor
        total = 0.5 * scale * scale
    return total
