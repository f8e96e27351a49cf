"""Shooting S: coordinate descent in which each step is an S-regression on one column, and repairs that column's cells.

``X`` holds the columns as they were observed, ``expected`` what each cell is replaced by, and ``cleaned`` the cells in
use. All have shape (p, n).
"""

import numpy as np

from rsbench_methods.kernels.bisquare import bisquare_weights, m_scale
from rsbench_methods.kernels.compile import Array, Flag, kernel
from rsbench_methods.kernels.vectors import add_row, residuals

# The bisquare scale is then consistent at the normal, with the breakdown point of Bottmer, Croux and Wilms (2022).
CONSTANT, BREAKDOWN = 3.42, 0.2
# A cell is replaced if its row lies more than this many scales from the one-column fit.
CUTOFF = 3.0


@kernel
def kendall_scores(X: Array, y: Array) -> Array:
    """For each row of X, the pairs that are concordant with y less those that are discordant."""
    p, n = X.shape
    scores = np.zeros(p)
    signs = np.empty(n)
    for i in range(n):
        for k in range(i):
            signs[k] = np.sign(y[i] - y[k])
        for j in range(p):
            value = X[j, i]
            total = 0.0
            for k in range(i):
                total += (signs[k] if value > X[j, k] else 0.0) - (signs[k] if value < X[j, k] else 0.0)
            scores[j] += total
    return scores


@kernel
def _scale(r: Array, guess: float) -> float:
    return max(m_scale(r, CONSTANT, BREAKDOWN * r.size, guess), 1e-8)


@kernel
def _one_column(x: Array, t: Array, slope: float, scale: float, r: Array, w: Array) -> tuple[float, float, float]:
    """Reweight the regression of t on x from ``slope``. Returns its slope, level and scale. r gets the residuals."""
    level = 0.0
    for step in range(3):
        for i in range(t.size):
            r[i] = t[i] - level - slope * x[i]
        scale = _scale(r, scale)
        if step == 2:
            break
        bisquare_weights(r, CONSTANT * scale, w)
        total = sx = sr = xx = xr = 0.0
        for i in range(t.size):
            total += w[i]
            sx += w[i] * x[i]
            sr += w[i] * r[i]
            xx += w[i] * x[i] * x[i]
            xr += w[i] * x[i] * r[i]
        spread = xx - sx * sx / total
        change = (xr - sx * sr / total) / spread if spread > 1e-10 * xx else 0.0
        slope += change
        level += (sr - change * sx) / total
    return slope, level, scale


@kernel
def shoot(
    X: Array, expected: Array, cleaned: Array, y: Array, slopes: Array, level: float, lam: float, may_enter: Flag
) -> tuple[float, float, bool]:
    """Sweep the slopes and the cleaned cells, in place. Returns the intercept, the scale, and whether they settled.

    Each slope is shrunk towards zero by ``lam``. One at zero is looked at only if its score is near that.
    """
    p, n = X.shape
    r = np.empty(n)
    column_residuals = np.empty(n)
    w = np.empty(n)
    scores = np.zeros(p)
    residuals(cleaned, y, slopes, r)
    r -= level
    scale = _scale(r, 1.0)
    for _ in range(100):
        if may_enter:
            bisquare_weights(r, CONSTANT * scale, w)
            np.dot(cleaned, w * r / w.sum(), scores)
        largest = 0.0
        for j in range(p):
            if slopes[j] == 0.0 and not abs(scores[j]) > 0.8 * lam:
                continue
            add_row(cleaned, j, slopes[j], r)
            slope = slopes[j] + lam * np.sign(slopes[j])
            if slope == 0.0:
                # At a slope of zero, bad cells have small residuals and would hold it there.
                slope = _one_column(cleaned[j], r, slope, scale, column_residuals, w)[0]
            slope, shift, column_scale = _one_column(X[j], r, slope, scale, column_residuals, w)
            new = np.sign(slope) * max(abs(slope) - lam, 0.0)
            for i in range(n if new != 0.0 else 0):
                cleaned[j, i] = X[j, i] if abs(column_residuals[i]) <= CUTOFF * column_scale else expected[j, i]
            largest = max(largest, abs(new - slopes[j]))
            slopes[j] = new
            add_row(cleaned, j, -new, r)
            level += shift
            r -= shift
        scale = _scale(r, scale)
        if largest < 1e-2 * scale:
            return level, scale, True
    return level, scale, False
