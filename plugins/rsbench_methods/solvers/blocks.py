"""Working through a large array a few rows at a time, so that no temporary copy of the whole is made."""

from collections.abc import Callable

import numpy as np

from rsbench_methods.kernels.compile import Array

# About this many numbers at a time.
_BLOCK = 400_000


def by_blocks(function: Callable[[slice], Array], count: int, width: int) -> Array:
    """``function`` of each stretch of ``count`` rows, stacked. It works on ``width`` numbers for each row."""
    step = max(_BLOCK // max(width, 1), 1)
    first = function(slice(0, step))
    if count <= step:
        return first
    whole = np.empty((count, *first.shape[1:]))
    whole[:step] = first
    for start in range(step, count, step):
        whole[start : start + step] = function(slice(start, start + step))
    return whole
