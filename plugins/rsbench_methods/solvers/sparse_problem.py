"""A problem whose columns are a SciPy sparse matrix. They are scaled and not centred, so their zeros stay."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.problem import Problem, prepare


def _with_ones(X: Any, scales: Array) -> Any:
    return sparse.vstack((sparse.csr_array(np.ones((1, X.shape[0]))), (X @ sparse.diags_array(1 / scales)).T), "csr")


@dataclass(frozen=True, eq=False)
class SparseProblem(Problem):
    """It serves the solvers that need only scores over all columns. Any part of its columns is a dense problem."""

    @cached_property
    def deviations(self) -> Array:
        X: Any = self.Z[1:]
        centered = X.copy()
        centered.data -= np.repeat(self.means, np.diff(X.indptr))
        zeros = self.n - np.diff(X.indptr)
        return np.sqrt((centered.power(2).sum(axis=1) + zeros * self.means**2) / self.n)

    def restrict(self, slopes: Indices) -> Problem:
        part: Any = super().restrict(slopes)
        return Problem(**{field.name: getattr(part, field.name) for field in fields(part)} | {"Z": part.Z.toarray()})

    def on_rows(self, rows: NDArray[np.bool_]) -> Problem:
        return replace(self, Z=self.Z[:, np.flatnonzero(rows)], y=self.y[rows], original=None)

    def standing_for(self, positions: tuple[int, ...]) -> NDArray[np.bool_]:
        return np.isin(self.columns, positions)

    def in_own_units(self, X: Array, y: Array) -> tuple[Array, Array]:
        return _with_ones(X[:, self.columns], self.scales), (y - self.y_center) / self.y_scale


def prepare_sparse(X: Any, y: Array) -> SparseProblem:
    """Constant columns are left out."""
    response = prepare(np.zeros((y.size, 0)), y)
    highest, lowest = (extreme(axis=0).toarray().ravel() for extreme in (X.max, X.min))
    columns = np.flatnonzero(highest > lowest)
    scales = np.maximum(highest, -lowest)[columns]
    units = np.zeros(columns.size), scales, response.y_center, response.y_scale
    return SparseProblem(_with_ones(X[:, columns], scales), response.y, columns, *units, X.shape[1], lambda: (X, y))
