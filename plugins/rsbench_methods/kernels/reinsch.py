"""Cubic smoothing splines in linear time: sum w (y - f)^2 + penalty * integral f''^2, by Reinsch's algorithm.

With Q the second-difference matrix of the knots and R their tridiagonal Gram matrix, the second derivatives g solve
(R + penalty Q' V Q) g = Q'y, where V = diag(1 / w), and f = y - penalty V Q g. Arrays of bands are padded by two.
"""

import numpy as np

from rsbench_methods.kernels.compile import Array, kernel


@kernel
def bands(x: Array) -> Array:
    """Rows 0 to 2 hold the three entries of each column of Q, and rows 3 and 4 the diagonals of R."""
    B = np.zeros((5, x.size + 2))
    for k in range(x.size - 2):
        left = x[k + 1] - x[k]
        right = x[k + 2] - x[k + 1]
        B[0, k + 2] = 1.0 / left
        B[1, k + 2] = -1.0 / left - 1.0 / right
        B[2, k + 2] = 1.0 / right
        B[3, k + 2] = (left + right) / 3.0
        B[4, k + 2] = right / 6.0 if k < x.size - 3 else 0.0
    return B


@kernel
def smooth(B: Array, y: Array, v: Array, penalty: float, f: Array, L: Array) -> None:
    """Set f to the fitted values. L, shape (4, n + 2), gets the LDL' factor: 1 / D, two subdiagonals, and g."""
    n = y.size
    for k in range(2, n):
        a = B[0, k]
        b = B[1, k]
        c = B[2, k]
        diagonal = B[3, k] + penalty * (a * a * v[k - 2] + b * b * v[k - 1] + c * c * v[k])
        first = B[4, k - 1] + penalty * (a * B[1, k - 1] * v[k - 2] + b * B[2, k - 1] * v[k - 1])
        second = penalty * a * B[2, k - 2] * v[k - 2]
        first -= second * L[1, k - 1]
        L[2, k], L[1, k] = second * L[0, k - 2], first * L[0, k - 1]
        L[0, k] = 1.0 / (diagonal - second * L[2, k] - first * L[1, k])
        L[3, k] = a * y[k - 2] + b * y[k - 1] + c * y[k] - L[1, k] * L[3, k - 1] - L[2, k] * L[3, k - 2]
    for k in range(n - 1, 1, -1):
        L[3, k] = L[3, k] * L[0, k] - L[1, k + 1] * L[3, k + 1] - L[2, k + 2] * L[3, k + 2]
    for i in range(n):
        f[i] = y[i] - penalty * v[i] * (B[2, i] * L[3, i] + B[1, i + 1] * L[3, i + 1] + B[0, i + 2] * L[3, i + 2])


@kernel
def least_squares_path(B: Array, y: Array, penalties: Array) -> tuple[Array, Array]:
    """The fitted values and one minus the leverages at each penalty, both of shape (L, n)."""
    n = y.size
    fits = np.zeros((penalties.size, n))
    rest = np.zeros((penalties.size, n))
    L = np.zeros((4, n + 2))
    S = np.zeros((3, n + 2))
    ones = np.ones(n)
    for index in range(penalties.size):
        smooth(B, y, ones, penalties[index], fits[index], L)
        # The central bands of the inverse follow from the factor (Hutchinson and de Hoog).
        for k in range(n - 1, 1, -1):
            S[2, k] = -L[1, k + 1] * S[1, k + 1] - L[2, k + 2] * S[0, k + 2]
            S[1, k] = -L[1, k + 1] * S[0, k + 1] - L[2, k + 2] * S[1, k + 1]
            S[0, k] = L[0, k] - L[1, k + 1] * S[1, k] - L[2, k + 2] * S[2, k]
        for i in range(n):
            a = B[2, i]
            b = B[1, i + 1]
            c = B[0, i + 2]
            squares = a * a * S[0, i] + b * b * S[0, i + 1] + c * c * S[0, i + 2]
            rest[index, i] = penalties[index] * (
                squares + 2.0 * (a * b * S[1, i] + a * c * S[2, i] + b * c * S[1, i + 1])
            )
    return fits, rest


@kernel
def median_path(B: Array, y: Array, penalties: Array, corner: float, max_iter: int, tol: float) -> Array:
    """Fits with Huber's loss at a tiny ``corner``, which stands in for the absolute value. Shape (L, n).

    Each is reweighted from the one before, so ``penalties`` should decrease.
    """
    n = y.size
    fits = np.zeros((penalties.size, n))
    L = np.zeros((4, n + 2))
    v = np.ones(n)
    f = np.zeros(n)
    for index in range(penalties.size):
        fit = fits[index]
        for _ in range(max_iter):
            smooth(B, y, v, penalties[index], f, L)
            change = 0.0
            for i in range(n):
                change += abs(f[i] - fit[i])
                fit[i] = f[i]
                v[i] = max(abs(y[i] - f[i]) / corner, 1.0)
            if change <= tol * n:
                break
    return fits
