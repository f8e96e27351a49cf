"""Grids of penalties."""

import math

import numpy as np

from rsbench_methods.kernels.compile import Array


def continued(lambdas: Array, further: float) -> Array:
    """A geometric grid, continued at its own spacing until it has fallen by at least the factor ``further``."""
    if further == 1:
        return lambdas
    step = lambdas[-1] / lambdas[-2]
    return np.append(lambdas, lambdas[-1] * step ** np.arange(1, math.ceil(math.log(further) / math.log(step)) + 1))
