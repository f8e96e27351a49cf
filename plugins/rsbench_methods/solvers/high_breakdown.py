"""Searches for high-breakdown fits: the S-estimate and least trimmed squares. The design has full rank."""

import numpy as np
from scipy.linalg import lapack

from rsbench_methods.kernels.columns import outlyingness
from rsbench_methods.kernels.compile import Array, Flag, Indices
from rsbench_methods.kernels.reweighting import concentrate, lowest_scales, s_refine, subset_fits
from rsbench_methods.kernels.row_swaps import swap_rows
from rsbench_methods.kernels.subsets import State, draw_subsets, nonsingular_fits, reduced_system, solve_subsets

# Up to this many coefficients, solving subsets side by side beats LAPACK.
_SIDE_BY_SIDE = 64
# Past this many, the S-scale has so many local minima that more starts are refined, and for longer.
_SMALL = 24
# In each round of LTS: the concentration steps, and the share of all starts that goes on.
_LTS_ROUNDS = ((0, 0.2), (1, 0.08), (2, 0.02))


def random_state(seed: int) -> State:
    """The kernels' generator state. The multiplication spreads neighbouring seeds apart."""
    mixed = (seed + 1) * 0x9E3779B97F4A7C15 % 2**64
    return np.array([mixed ^ (mixed >> 31)], dtype=np.uint64)


def _observations(Z: Array, y: Array) -> Array:
    rows = np.empty((y.size, Z.shape[0] + 1))
    rows[:, :-1] = Z.T
    rows[:, -1] = y
    return rows


def _solve_through_basis(rows: Array, subsets: Indices, state: State) -> Array:
    """The exact fits, as corrections to the fit through one fixed basis of q observations. NaN where singular.

    A subset shares about q^2 / n observations with the basis, and those need no solving. At q = n / 2 that is an
    eighth of the work.
    """
    count, q = subsets.shape
    # A huge outlier in the basis would cost every correction its precision.
    ordinary = np.flatnonzero(np.abs(rows).max(axis=1) < 1e4)
    basis = ordinary[nonsingular_fits(rows[ordinary], state, 1)[1]] if ordinary.size >= q else ordinary
    if np.unique(basis).size < q or not np.linalg.cond(rows[basis, :-1], 1) < 1e12:
        return np.full((count, q), np.nan)
    inverse = np.linalg.inv(rows[basis, :-1])
    T = rows[:, :-1] @ inverse
    places = np.full(len(rows), -1)
    buffer = np.empty(q * q)
    places[basis] = np.arange(q)
    residuals = rows[:, -1] - T @ rows[basis, -1]
    fitted = np.tile(rows[basis, -1], (count, 1))
    for subset, values in zip(subsets, fitted, strict=True):
        system, members, free = reduced_system(T, places, subset, buffer)
        if free.size:
            # LAPACK reads the system as its transpose, which spares a copy.
            factor, pivots, singular = lapack.dgetrf(system.T, overwrite_a=True)
            values[free] += np.nan if singular else lapack.dgetrs(factor, pivots, residuals[members], trans=1)[0]
    return fitted @ inverse.T


def elemental_fits(Z: Array, y: Array, state: State, count: int) -> Array:
    """Exact fits through ``count`` random nonsingular sets of q observations, shape (count, q)."""
    q, n = Z.shape
    rows = _observations(Z, y)
    subsets = draw_subsets(state, n, q, count)
    fits = solve_subsets(rows, subsets) if q <= _SIDE_BY_SIDE else _solve_through_basis(rows, subsets, state)
    if not np.abs(fits).max() < 1e10:
        failed = ~(np.abs(fits).max(axis=1) < 1e10)
        fits[failed] = nonsingular_fits(rows, state, int(failed.sum()))[0]
    return fits


def subsample(Z: Array, y: Array, state: State) -> tuple[Array, Array]:
    """Enough random observations to rank starts by, with the design's full rank."""
    q, n = Z.shape
    size = max(1500, 15 * q)
    if n <= 1.5 * size:
        return Z, y
    basis = nonsingular_fits(_observations(Z, y), state, 1)[1]
    rows = np.union1d(draw_subsets(state, n, size, 1)[0], basis)
    return np.ascontiguousarray(Z[:, rows]), y[rows]


def _deterministic_starts(Z: Array, y: Array) -> Array:
    """Least squares on all rows and on central ones. Random subsets are hardly ever clean once q is large."""
    q, n = Z.shape
    central = subset_fits(Z, y, outlyingness(Z, y), max((n + q + 1) // 2, 3 * n // 5))
    starts = np.concatenate((subset_fits(Z, y, y[None], n), central))
    # Trimming a little at first sheds gross outliers before the fit is free to bend towards them.
    gentle = starts[: 1 if q <= _SMALL else None].copy()
    concentrate(Z, y, gentle, n - (n - q) // 5, 3)
    return np.concatenate((central, gentle))


def s_estimate(Z: Array, y: Array, seed: int) -> tuple[Array, float]:
    """The S-estimate and its scale, from random and deterministic starts refined in knockout rounds."""
    q = Z.shape[0]
    state = random_state(seed)
    few_Z, few_y = subsample(Z, y, state)
    count = max(20, min(60 * q, 500, 10_000 // q))
    drawn = lowest_scales(few_Z, few_y, elemental_fits(few_Z, few_y, state, count), 3 if q <= 6 else 7)
    starts = np.concatenate((drawn, _deterministic_starts(few_Z, few_y))) if q > 1 else drawn
    scales = s_refine(few_Z, few_y, starts, 3 if q <= _SMALL else 6, 1e-4, Flag(False))
    starts = starts[np.argsort(scales, kind="stable")[: 2 if q <= 6 else 4]]
    scales = s_refine(few_Z, few_y, starts, 30, 3e-4, Flag(True))
    best = starts[[np.argmin(scales)]]
    scale = s_refine(Z, y, best, 200, 2e-6, Flag(True))[0]
    return best[0], float(scale)


def s_estimate_mass(Z: Array, y: Array, seed: int) -> tuple[Array, float]:
    """The S-estimate as MASS finds it: the best of min(500 q, 3000) exact fits, reweighted up to 30 times.

    MASS starts its scale from the first fit's median absolute residual. That is zero once q > n / 2, no later fit
    can beat it, and the first fit is returned.
    """
    q, n = Z.shape
    state = random_state(seed)
    if q > n // 2:
        return elemental_fits(Z, y, state, 1)[0], 0.0
    best = lowest_scales(Z, y, elemental_fits(Z, y, state, min(500 * q, 3000)), 1)
    scale = s_refine(Z, y, best, 30, 1e-5, Flag(False))[0]
    return best[0], float(scale)


def least_trimmed_squares(Z: Array, y: Array, h: int, n_starts: int, seed: int) -> tuple[Array, float]:
    """FAST-LTS: the coefficients, and their sum of the h smallest squared residuals."""
    state = random_state(seed)
    few_Z, few_y = subsample(Z, y, state)
    few_h = max(h * few_y.size // y.size, Z.shape[0])
    starts = elemental_fits(few_Z, few_y, state, n_starts)
    # A knockout: most exact fits are so poor that a step from them is wasted.
    for steps, share in _LTS_ROUNDS:
        sums = concentrate(few_Z, few_y, starts, few_h, steps)
        starts = starts[np.argsort(sums, kind="stable")[: max(10, int(share * n_starts))]]
    if Z.shape[0] > 1:
        starts = np.concatenate((starts, _deterministic_starts(few_Z, few_y)))
    sums = swap_rows(few_Z, few_y, starts, few_h)
    if few_y is not y:
        # Sums that are equal in single precision are one minimum, reached twice.
        starts = starts[np.unique(sums.astype(np.float32), return_index=True)[1][:3]]
        sums = concentrate(Z, y, starts, h, 500)
    return starts[np.argmin(sums)], float(sums.min())
