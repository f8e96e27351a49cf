"""DDC: finding the cells that their row's other cells do not predict, and replacing them by that prediction."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.kernels.ddc_statistics import CONNECTED, CUTOFF, connections, location, scale, slope

# A column is predicted from at most this many others. Only pairs with this plain correlation get the robust one.
_NEIGHBOURS, _PROMISING = 100, 0.6 * CONNECTED


def _is_usable(column: Array) -> bool:
    """A column with up to three values, or mostly one, has no scale by which to judge its cells."""
    deviations = column - location(column)
    return np.unique(column).size > 3 and scale(deviations) > 1e-12 * np.abs(deviations).max()


@dataclass(frozen=True, eq=False)
class CellModel:
    """What DDC has learnt of the ``usable`` columns, in units of their ``centers`` and ``scales``.

    Attributes
    ----------
    weights, slopes : row j has each column's weight in predicting j, and that times the slope of j on it
    stretches : the factors that undo the shrinking of an average, or zero for a column that stands alone
    spreads : the scales of the errors of prediction
    """

    usable: Indices
    centers: Array
    scales: Array
    weights: csr_array
    slopes: csr_array
    stretches: Array
    spreads: Array

    def predicted(self, Z: Array) -> Array:
        is_near = np.abs(Z) <= CUTOFF
        return self.stretches[:, None] * (self.slopes @ (Z * is_near)) / np.maximum(self.weights @ is_near, CONNECTED)

    def cleaned(self, X: Array) -> tuple[NDArray[np.bool_], Array]:
        """Which cells of X deviate, and X with the predictions in their place."""
        Z = ((X[:, self.usable] - self.centers) / self.scales).T
        predicted = self.predicted(Z)
        flags, imputed = np.zeros(X.shape, bool), np.zeros(X.shape)
        flags[:, self.usable] = CUTOFF * self.spreads < np.abs(Z - predicted).T
        imputed[:, self.usable] = self.centers + self.scales * predicted.T
        return flags, np.where(flags, imputed, X)


def _connect(Z: Array) -> tuple[csr_array, csr_array]:
    """A column helps to predict itself, with weight one."""
    is_far = np.abs(Z) > CUTOFF
    U, plain = np.where(is_far, np.nan, Z), np.where(is_far, 0.0, Z)
    plain /= np.linalg.norm(plain, axis=1, keepdims=True)
    entries = [np.zeros((4, 0))]
    for j in range(len(Z)):
        sizes = np.abs(plain @ plain[j]) * (np.arange(len(Z)) != j)
        others = np.flatnonzero(sizes >= _PROMISING)
        others = others[np.argsort(-sizes[others], kind="stable")[:_NEIGHBOURS]]
        weights, slopes = connections(U, j, others)
        entries += [
            np.array([np.full(others.size, j), others, weights, weights * slopes]),
            np.array([[j], [j], [1], [1]]),
        ]
    rows, columns, weights, slopes = np.hstack(entries)
    places, shape = (rows.astype(np.int64), columns.astype(np.int64)), (len(Z), len(Z))
    return csr_array((weights, places), shape), csr_array((slopes, places), shape)


def learn_cells(X: Array, candidates: Indices) -> CellModel:
    """Only the ``candidates`` among the columns are judged, and used to judge."""
    usable = np.array([j for j in candidates if _is_usable(X[:, j].copy())], np.int64)
    Z = np.ascontiguousarray(X[:, usable].T)
    centers = np.array([location(column) for column in Z])
    Z -= centers[:, None]
    scales = np.array([scale(column) for column in Z])
    Z /= scales[:, None]
    model = CellModel(usable, centers, scales, *_connect(Z), np.ones(len(Z)), np.ones(len(Z)))
    averages, is_connected = model.predicted(Z), model.weights.sum(axis=1) > 1
    stretches = is_connected * np.array([slope(average, z) for average, z in zip(averages, Z, strict=True)])
    spreads = np.array([max(scale(errors), 1e-8) for errors in Z - stretches[:, None] * averages])
    return replace(model, stretches=stretches, spreads=np.where(is_connected, spreads, 1.0))
