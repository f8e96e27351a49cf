"""The losses that ``newton`` minimises, each known by a code and three constants.

The first three multiply each row's term by its weight w.

SQUARED     sum of r^2 / 2
HUBER       (gamma): sum of r^2 / (2 gamma) up to |r| = gamma, and |r| - gamma / 2 beyond
SMOOTHED    (h, quantile): the sum of check losses, convolved with a Gaussian kernel of bandwidth h
BISQUARE    (cutoff): sum cutoff^2 rho(r / cutoff) / 6, which is r^2 / 2 near zero
S_SCALE     (c, share, s): s^2 / 2, where mean rho(r / (c s)) = share. The last is a guess, and is overwritten by s.

Two more are for a binary response. There y is zero, so -r is the log odds. A weight has the sign of its row's class.

LOGISTIC    sum of d, the negative log-likelihood
BOUNDED     (c): sum of Croux and Haesbroeck's rho(d) with its term for consistency, scaled to be d near zero
"""

import math

import numpy as np

from rsbench_methods.kernels.bisquare import m_scale
from rsbench_methods.kernels.compile import Array, kernel

SQUARED, HUBER, SMOOTHED, BISQUARE, S_SCALE, LOGISTIC, BOUNDED = range(7)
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
def bounded_terms(d: float, other: float, c: float) -> tuple[float, float, float]:
    """Bianco and Yohai's loss of a row, less its least value, and its first two derivatives by the margin.

    ``d`` and ``other`` are minus the logarithms of the chances of its own class and of the other.
    """
    p, q, root = math.exp(-d), math.exp(-other), math.sqrt(c)
    own_root, other_root = math.sqrt(max(d, c)), math.sqrt(max(other, c))
    psi, other_psi = math.exp(root - own_root), math.exp(root - other_root)
    tails = math.erfc(own_root + 0.5) + math.erfc(other_root + 0.5) - math.erfc(root + 0.5)
    rho = min(d, c) + 2 * (1 + root) - 2 * psi * (1 + own_root)
    value = rho + p * psi + q * other_psi - 1 - 0.5 * math.sqrt(math.pi) * math.exp(0.25 + root) * tails
    weight = psi * q + other_psi * p
    bend = (d > c) * psi * q * q / (2 * own_root) - (other > c) * other_psi * p * p / (2 * other_root)
    return value, -q * weight, q * (p * weight - bend - p * q * (other_psi - psi))


@kernel
def bounded_losses(errors: Array, c: float) -> Array:
    values = np.empty(errors.size)
    for i in range(errors.size):
        d = math.log1p(math.exp(-abs(errors[i]))) + max(errors[i], 0.0)
        values[i] = bounded_terms(d, d - errors[i], c)[0]
    return values


@kernel
def _binary_terms(loss: int, c: float, r: Array, w: Array, u: Array, curvatures: Array, bounds: Array) -> float:
    total = 0.0
    for i in range(r.size):
        margin, size = -r[i] if w[i] > 0.0 else r[i], max(abs(r[i]), 1e-4)
        odds = math.exp(-abs(margin))
        d, likelier = math.log1p(odds) + max(-margin, 0.0), 1 / (1 + odds)
        value, slope, curvature = d, -likelier * (odds if margin > 0.0 else 1.0), odds * likelier * likelier
        if loss == BOUNDED:
            value, slope, curvature = bounded_terms(d, d + margin, c)
        total += abs(w[i]) * value
        u[i] = -w[i] * slope
        curvatures[i] = abs(w[i]) * curvature
        # Jaakkola and Jordan's bound, tanh(r / 2) / (2 r).
        bounds[i] = abs(w[i]) * ((likelier - 0.5) / size if size > 1e-4 else 0.25)
    return total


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
    elif loss >= LOGISTIC:
        total = _binary_terms(loss, constants[0], r, w, u, curvatures, bounds)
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
