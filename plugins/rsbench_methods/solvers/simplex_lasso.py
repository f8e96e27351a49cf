"""Quantile regression with a weighted lasso, solved exactly."""

import copy
from typing import Self

import numpy as np

from rsbench_methods.kernels.compile import Array
from rsbench_methods.kernels.simplex import Vertex, null_vertex, pivot_to_optimum, solution
from rsbench_methods.solvers.problem import Problem

# Pivots between fresh inversions of the basis, which clear rounding drift.
_REFRESH = 1000


def untied(y: Array, size: float = 1e-8) -> Array:
    """Ties make the simplex method cycle. They are broken to find the vertex, which is then solved without them."""
    return y + size * np.random.default_rng(0).uniform(-1, 1, y.size)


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
        vertex.scores[:] += tilt

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.vertex = copy.deepcopy(self.vertex)
        return twin

    def solve(self, W: Array, coef: Array, rounds: int = 0) -> float:
        """Write the solution into ``coef``, and return its mean absolute residual."""
        for _ in range(rounds or 20 + min(self.Z.shape) // 10):
            pivots = pivot_to_optimum(self.Z, self.Zt, W, self.norms, self.vertex, _REFRESH)
            self._drift += pivots
            if self._drift >= _REFRESH:
                self._refresh()
            if pivots < _REFRESH:
                break
        else:
            self.converged = False
        return solution(self.Z, self.y, self.vertex, coef)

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
