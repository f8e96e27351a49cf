"""Quantile regression with a weighted lasso, solved exactly."""

import copy
from typing import Self

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.simplex import Vertex, null_vertex, pivot_to_optimum, solution
from rsbench_methods.kernels.vectors import add_rows
from rsbench_methods.solvers.problem import Problem

# Pivots between fresh inversions of the basis, which clear rounding drift.
_REFRESH = 1000
# With this many numbers in the design, a solution is first approached on parts of it, in up to so many goes.
_LARGE, _APPROACHES = 1_000_000, 8


def untied(y: Array, size: float = 1e-8) -> Array:
    """Ties make the simplex method cycle. They are broken to find the vertex, which is then solved without them."""
    return y + size * np.random.default_rng(0).uniform(-1, 1, y.size)


def _largest(keys: Array, needed: Indices, count: int) -> Indices:
    """The ``needed`` positions and those of the ``count`` largest keys, in order, or all if that would save little."""
    if 3 * count > keys.size:
        return np.arange(keys.size)
    return np.union1d(needed, np.argpartition(keys, -count)[-count:])


class Simplex:
    """Solves min sum |r| - tilt' b + sum_j W_j |b_j| for one W after another, each from the last solution."""

    def __init__(self, Z: Array, y: Array, vertex: Vertex, tilt: Array | float = 0.0) -> None:
        self.Z = Z
        self.Zt = np.ascontiguousarray(Z.T)
        self.y = y
        self.norms = np.sqrt(np.einsum("ji,ji->j", Z, Z) / y.size)
        self.vertex = vertex
        self.tilt = tilt
        self.converged = True
        self._drift = 0
        self._crossed = y.size
        vertex.scores[:] += tilt

    def copy(self) -> Self:
        twin = copy.copy(self)
        # Most of the inverse is not in use, and zeros that are never touched take no memory.
        parts = {name: part.copy() for name, part in self.vertex._asdict().items() if name != "inverse"}
        twin.vertex = Vertex(**parts, inverse=np.zeros(self.vertex.inverse.shape))
        k = self.vertex.size[0]
        twin.vertex.inverse[:k, :k] = self.vertex.inverse[:k, :k]
        return twin

    def solve(self, W: Array, coef: Array, rounds: int = 0) -> float:
        """Write the solution into ``coef``, and return its mean absolute residual."""
        if self.Z.size >= _LARGE:
            self._approach(W)
        for _ in range(rounds or 20 + min(self.Z.shape) // 10):
            if self._count(pivot_to_optimum(self.Z, self.Zt, W, self.norms, self.vertex, _REFRESH)) < _REFRESH:
                break
        else:
            self.converged = False
        return solution(self.Z, self.y, self.vertex, coef)

    def _count(self, pivots: int) -> int:
        self._drift += pivots
        if self._drift >= _REFRESH:
            self._refresh()
        return pivots

    def _approach(self, W: Array) -> None:
        """Pivot among the columns that may enter and the rows that may cross the fit. The others' signs are held."""
        vertex = self.vertex
        q, n = self.Z.shape
        signs = vertex.signs.copy()
        height = 12 * self._crossed + 20 * min(q, n)
        for _ in range(_APPROACHES):
            k = vertex.size[0]
            excess = self._excess(W)
            rows = _largest(-np.abs(vertex.r), vertex.rows[:k], height)
            columns = _largest(excess, vertex.columns[:k], 2 * k + 200)
            if rows.size * columns.size == q * n:
                break
            pivots, strays = self._pivot_within(W, rows, columns)
            self._count(pivots)
            height *= 3 if strays or pivots == _REFRESH else 1
            if not pivots or not (strays or pivots == _REFRESH or columns.size < q):
                break
        self._crossed = int(np.count_nonzero(signs != vertex.signs))

    def _excess(self, W: Array) -> Array:
        """By how much each column's score passes its penalty, for its length."""
        vertex = self.vertex
        k = vertex.size[0]
        used = vertex.columns[:k]
        duals = (W[used] * np.sign(vertex.b[used]) - vertex.scores[used]) @ vertex.inverse[:k, :k]
        scores = vertex.scores.copy()
        add_rows(self.Zt, vertex.rows[:k], duals, scores)
        return (np.abs(scores) - W) / np.maximum(self.norms, 1e-300)

    def _pivot_within(self, W: Array, rows: Indices, columns: Indices) -> tuple[int, int]:
        """Returns the number of pivots, and that of the other rows that have crossed the fit."""
        vertex = self.vertex
        k = vertex.size[0]
        Z = self.Z[columns] if rows.size == self.y.size else np.ascontiguousarray(self.Zt[rows][:, columns].T)
        vertex.rows[:k] = np.searchsorted(rows, vertex.rows[:k])
        vertex.columns[:k] = np.searchsorted(columns, vertex.columns[:k])
        part = Vertex(*vertex[:4], vertex.b[columns], vertex.r[rows], vertex.signs[rows], vertex.scores[columns])
        pivots = pivot_to_optimum(Z, np.ascontiguousarray(Z.T), W[columns], self.norms[columns], part, _REFRESH)
        k = vertex.size[0]
        vertex.rows[:k] = rows[vertex.rows[:k]]
        vertex.columns[:k] = columns[vertex.columns[:k]]
        add_rows(self.Z, columns, vertex.b[columns] - part.b, vertex.r)
        vertex.b[columns], vertex.r[rows] = part.b, part.r
        signs = np.where(vertex.r * vertex.signs < 0, -vertex.signs, vertex.signs)
        signs[rows] = vertex.signs[rows]
        strays = int(np.count_nonzero(signs != vertex.signs))
        signs[rows] = part.signs
        changed = np.flatnonzero(signs != vertex.signs)
        add_rows(self.Zt, changed, (signs - vertex.signs)[changed], vertex.scores)
        vertex.signs[:] = signs
        return pivots, strays

    def _refresh(self) -> None:
        vertex = self.vertex
        self._drift = 0
        k = vertex.size[0]
        vertex.inverse[:k, :k] = np.linalg.inv(self.Zt[np.ix_(vertex.rows[:k], vertex.columns[:k])])
        vertex.scores[:] = self.Z @ vertex.signs + self.tilt


class MedianLasso(Simplex):
    """On a problem, with twice the check loss of ``quantile`` in place of |r|. They differ by a linear term."""

    def __init__(self, problem: Problem, quantile: float = 0.5) -> None:
        # Both losses grow in proportion, so a row's weight can multiply the row itself.
        Z = problem.Z if problem.weights is None else problem.Z * problem.weights
        vertex = null_vertex(Z, untied(problem.y) * problem.mass)
        super().__init__(Z, problem.y * problem.mass, vertex, (2 * quantile - 1) * Z.sum(axis=1))
