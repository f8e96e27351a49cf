"""A covariance that a design gives as a function, made to act as the matrix too."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Covariance(NDArrayOperatorsMixin):
    """Products with ``@`` call the function. Anything else builds the whole p-by-p matrix."""

    def __init__(self, times: Callable[[np.ndarray], np.ndarray], p: int) -> None:
        self._times = times
        self.shape = p, p

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return self._times(vector)

    def _right(self, other: np.ndarray) -> np.ndarray:
        if other.shape[:1] != self.shape[:1] or other.ndim > 2:
            raise ValueError(f"a covariance of shape {self.shape} cannot multiply shape {other.shape}")
        return self(other) if other.ndim == 1 else np.column_stack([self(column) for column in other.T])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self._right(np.eye(self.shape[0]))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc is np.matmul and method == "__call__" and not options:
            left, right = inputs
            # The matrix is symmetric.
            return self._right(np.asarray(right, float)) if left is self else self._right(np.asarray(left, float).T).T
        arrays = (np.asarray(value) if value is self else value for value in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)
