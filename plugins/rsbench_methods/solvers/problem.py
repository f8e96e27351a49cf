"""A regression problem in well-conditioned units, and the way back to the caller's."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rsbench import NotApplicable
from rsbench_methods.kernels.columns import standardize_rows
from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.linalg import cholesky
from rsbench_methods.solvers.blocks import by_blocks
from rsbench_methods.solvers.copies import copy_labels

# X is transposed this many rows at a time, which stay in cache.
_TRANSPOSED = 256
# Squares of standardised values must not overflow in a sum.
_LARGEST = 1e120
# Columns with more numbers than this are not copied just to leave out a few others.
_COPIED = 400_000
# With fewer columns than this, it takes longer to find those in use than to multiply by all.
FEW_COLUMNS = 30


@dataclass(frozen=True, eq=False)
class Problem:
    """Columns and response centred at their medians and divided by their MADs.

    Coefficients on a problem are a vector of length q, intercept first.

    Attributes
    ----------
    Z : (q, n) the intercept's ones, then one row for each column kept
    y : (n,)
    columns, centers, scales : (q - 1,) the kept columns' positions in X, and their medians and scales
    width : the number of columns in X
    original : gives the caller's X and y
    weights : (n,) the rows' weights, which average one, if they have any. Means and deviations are then weighted.
    rows : (n,) their positions in X, if some rows of X were left out
    places : for each row of X, the row that stands for it, if copies were dropped
    """

    Z: Array
    y: Array
    columns: Indices
    centers: Array
    scales: Array
    y_center: float
    y_scale: float
    width: int
    original: Callable[[], tuple[Array, Array]] | None = None
    weights: Array | None = None
    rows: Indices | None = None
    places: Indices | None = None

    @property
    def n(self) -> int:
        return self.y.size

    @property
    def p(self) -> int:
        return self.columns.size

    @property
    def trivial(self) -> bool:
        """Whether there is nothing to select: the response or every column is constant."""
        return self.p == 0 or not np.count_nonzero(self.y)

    @cached_property
    def mass(self) -> Array:
        """The weights, or ones."""
        return np.ones(self.n) if self.weights is None else self.weights

    @cached_property
    def means(self) -> Array:
        return (self.Z[1:].sum(axis=1) if self.weights is None else self.Z[1:] @ self.weights) / self.n

    @cached_property
    def centered(self) -> Array:
        return self.Z[1:] - self.means[:, None]

    @cached_property
    def deviations(self) -> Array:
        """The columns' population standard deviations."""

        def squares(columns: slice) -> Array:
            centered = self.Z[1:][columns] - self.means[columns, None]
            return np.einsum("ji,ji->j", centered if self.weights is None else centered * self.weights, centered)

        return np.sqrt(by_blocks(squares, self.p, self.n) / self.n)

    def scores(self, values: Array) -> Array:
        """``values @ centered.T``, without a centred copy of the columns."""
        return values @ self.Z[1:].T - values.sum(axis=-1)[..., None] * self.means

    def errors(self, y: Array, fitted: Array) -> Array:
        """What a loss is a function of."""
        return y - fitted

    def null_fit(self) -> Array:
        """The response's median."""
        return np.zeros(self.p + 1)

    def units(self, standardize: bool) -> Array:
        """The factors that turn slopes into those that a penalty sees: per standard deviation, or the caller's."""
        return self.deviations if standardize else 1.0 / self.scales

    def residuals(self, coef: Array) -> Array:
        """A row for each row of sparse coefficients."""
        if self.p < FEW_COLUMNS:
            return self.errors(self.y, coef @ self.Z)
        used = np.flatnonzero(coef.any(axis=0))
        if used.size * self.n > _COPIED and 4 * used.size > self.p:
            return self.errors(self.y, coef @ self.Z)
        return self.errors(self.y, coef[:, used] @ self.Z[used])

    def of_residuals(self, function: Callable[[Array], Array], coef: Array) -> Array:
        """``function`` of those residuals, which it gets a few rows at a time."""
        return by_blocks(lambda fits: function(self.residuals(coef[fits])), len(coef), self.n)

    def restrict(self, slopes: Indices) -> "Problem":
        """The problem on some of its columns."""
        Z = self.Z[np.concatenate(([0], slopes + 1))]
        return replace(
            self, Z=Z, columns=self.columns[slopes], centers=self.centers[slopes], scales=self.scales[slopes]
        )

    def on_rows(self, rows: NDArray[np.bool_]) -> "Problem":
        """The problem on some of its rows, in the same units."""
        weights = None if self.weights is None else self.weights[rows] / self.weights[rows].mean()
        Z = np.compress(rows, self.Z, axis=1)
        return replace(self, Z=Z, y=self.y[rows], original=None, weights=weights, rows=None, places=None)

    def varying(self) -> "Problem":
        """Without the columns that have become constant on its rows."""
        kept = np.flatnonzero(self.deviations > 1e-9)
        return self if kept.size == self.p else self.restrict(kept)

    def adopt(self, part: "Problem", coef: Array) -> Array:
        """Rows of coefficients on a problem that has only some of these columns, as rows on this one."""
        if part.p == self.p:
            return coef
        whole = np.zeros((len(coef), self.p + 1))
        whole[:, np.concatenate(([0], 1 + np.searchsorted(self.columns, part.columns)))] = coef
        return whole

    def placed(self, positions: Indices, width: int) -> "Problem":
        """The same problem, when its X was the columns at ``positions`` of a matrix that is ``width`` wide."""
        return replace(self, columns=positions[self.columns], width=width)

    def embed(self, slopes: Indices, coef: Array) -> Array:
        """Coefficients on ``restrict(slopes)`` as coefficients on the whole problem."""
        whole = np.zeros(self.p + 1)
        whole[0] = coef[0]
        whole[slopes + 1] = coef[1:]
        return whole

    @cached_property
    def independent(self) -> Indices:
        """The columns that remain when those that depend on earlier ones are dropped."""
        # Rank does not depend on the rows' lengths, and evening them keeps a huge row from hiding the others.
        evened = self.Z / np.abs(self.Z).max(axis=0)
        factor = evened @ evened.T
        cholesky(factor, self.p + 1)
        return np.flatnonzero(factor.diagonal()[1:])

    def standing_for(self, positions: tuple[int, ...]) -> NDArray[np.bool_]:
        """Which columns are at these positions in X, or were kept in place of a copy that is."""
        if not positions:
            return np.zeros(self.p, bool)
        is_named = np.isin(self.columns, positions)
        for position in set(positions).difference(self.columns) if is_named.sum() < len(positions) else ():
            assert self.original is not None
            column = self.original()[0][slice(None) if self.rows is None else self.rows, position]
            column = column - np.median(column)
            is_named |= (self.Z[1:] @ column) ** 2 > (1 - 1e-12) * (self.Z[1:] ** 2).sum(axis=1) * (column @ column)
        return is_named

    def require_tall(self, method: str) -> None:
        if self.p + 1 >= self.n:
            raise NotApplicable(f"{method} needs n > p + 1, but n = {self.n} and p = {self.p}")
        has_ties = len(set(self.y[: self.p + 2].tolist())) <= self.p + 1
        labels = copy_labels(self.Z[1:].T, self.y) if has_ties and np.unique(self.y).size <= self.p + 1 else None
        if labels is not None and labels.max() <= self.p:
            counts = f"p = {self.p} and only {labels.max() + 1} of the {self.n} rows are distinct"
            raise NotApplicable(f"{method} needs n > p + 1, but {counts}")

    def to_caller(self, coef: Array) -> tuple[Array, Array]:
        """Intercepts and slopes in the caller's units, for coefficients along the last axis."""
        kept = coef[..., 1:] * (self.y_scale / self.scales)
        intercept = self.y_center + self.y_scale * coef[..., 0] - kept @ self.centers
        if self.p == self.width:
            return intercept, kept
        slopes = np.zeros((*coef.shape[:-1], self.width))
        slopes[..., self.columns] = kept
        return intercept, slopes

    def from_caller(self, intercept: float, slopes: Array) -> Array:
        kept = slopes[self.columns]
        return np.append(intercept + kept @ self.centers - self.y_center, kept * self.scales) / self.y_scale

    def intervals_for_caller(self, intervals: Array) -> Array:
        """The slopes' intervals, with a row for each column of X. Those of the columns that were left out are NaN."""
        whole = np.full((self.width, 2), np.nan)
        whole[self.columns] = intervals * (self.y_scale / self.scales)[:, None]
        return whole

    def in_own_units(self, X: Array, y: Array) -> tuple[Array, Array]:
        """Other rows of the caller's data, as a Z and a y."""
        Z = np.ones((self.p + 1, y.size))
        Z[1:] = ((X[:, self.columns] - self.centers) / self.scales).T
        return Z, (y - self.y_center) / self.y_scale

    def stack_for_caller(self, coef: Array) -> Array:
        """Rows of coefficients in the caller's units, intercept first."""
        intercepts, slopes = self.to_caller(coef)
        return np.concatenate((intercepts[:, None], slopes), axis=1)


@dataclass(frozen=True, eq=False)
class BinaryProblem(Problem):
    """Its y is 0 or 1, and is not standardised. Fitted values are log odds."""

    @property
    def trivial(self) -> bool:
        return self.p == 0 or self.y.min() == self.y.max()

    def errors(self, y: Array, fitted: Array) -> Array:
        """The log odds against each row's own class."""
        return (1 - 2 * y) * fitted

    def null_fit(self) -> Array:
        """Half a row of each class keeps it finite where one is absent."""
        ones = self.y.sum().clip(0.5, self.n - 0.5)
        return np.append(np.log(ones / (self.n - ones)), np.zeros(self.p))


def quantiles(values: Array, shares: tuple[float, ...], weights: Array | None = None) -> Array:
    """With equal weights, they are the usual ones of numpy and R."""
    order = values.argsort(kind=None if weights is None else "stable")
    places = np.arange(values.size) if weights is None else np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(places[0] + np.array(shares) * (places[-1] - places[0]), places, values[order])


@lru_cache(maxsize=8)
def _probe(n: int) -> Array:
    return np.random.default_rng(0).standard_normal(n)


def _distinct(rows: Array) -> Indices:
    """The standardised rows that are not constant, and not a copy of an earlier one up to sign."""
    fingerprints = np.abs(rows @ _probe(rows.shape[1]))
    order = fingerprints.argsort()
    ranked = fingerprints[order]
    keep = np.asarray(rows.any(axis=1)) if ranked.size and not ranked[0] else np.ones(ranked.size, bool)
    for position in (ranked[1:] - ranked[:-1] < 1e-10 * ranked[1:]).nonzero()[0]:
        # Compare with the whole run of equal fingerprints: a copy of a copy need not be its neighbour.
        for other in range(position, -1, -1):
            if ranked[position + 1] - ranked[other] >= 1e-10 * ranked[position + 1]:
                break
            first, second = sorted((order[other], order[position + 1]))
            if keep[first] and any(np.allclose(rows[first], s * rows[second], 1e-11, 1e-11) for s in (1, -1)):
                keep[second] = False
    return keep.nonzero()[0]


def prepare(X: Array, y: Array) -> Problem:
    """Standardise finite data. Constant columns and copies of earlier columns are left out: their slopes are zero.

    A y of booleans makes the problem binary.
    """
    n, p = X.shape
    rows = np.empty((p + 1, n))
    rows[0] = y
    for start in range(0, n, _TRANSPOSED):
        rows[1:, start : start + _TRANSPOSED] = X[start : start + _TRANSPOSED].T
    centers, scales = standardize_rows(rows)
    if not max(rows.max(), -rows.min()) < _LARGEST:
        raise ValueError(f"a value lies more than {_LARGEST:g} MADs from its column's median, too far to square")
    response = rows[0].copy()
    rows[0] = 1.0
    columns = _distinct(rows[1:])
    Z = rows if columns.size == p else rows[np.concatenate(([0], columns + 1))]
    y_scale = float(scales[0]) or 1.0
    kept = centers[1:][columns], scales[1:][columns]
    if y.dtype == bool:
        return BinaryProblem(Z, y.astype(np.float64), columns, *kept, 0.0, 1.0, p, lambda: (X, y))
    return Problem(Z, response, columns, *kept, float(centers[0]), y_scale, p, lambda: (X, y))
