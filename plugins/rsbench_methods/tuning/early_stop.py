"""Ending a cross-validated path once its held-out loss has clearly passed the minimum.

The last penalties of a wide path take nearly all of its time, and are hardly ever chosen.
"""

from collections.abc import Sequence

import numpy as np

from rsbench_methods.kernels.compile import Array, Indices
from rsbench_methods.solvers.scad_path import count_df

# Smaller models than this are cheap, so a path always goes on past them.
_CHEAP = 50


class EarlyStop:
    """Watches the losses along a path. With ``times``, it takes each held-out row to stand for that many."""

    def __init__(self, times: int = 1) -> None:
        self._times = times
        self._means: list[float] = []
        self._least = np.inf
        self._best: tuple[int, Array] | None = None

    def has_passed_minimum(self, sizes: Indices, losses: Array) -> bool:
        """``sizes`` are the next fits' degrees of freedom. ``losses`` has a row for each, over the held-out rows.

        The last fit must have half as many slopes again as the best, and twenty more. Its loss must be higher by two
        standard errors of their paired difference, and must not have fallen in the last five steps.
        """
        means = losses.mean(axis=1)
        self._means += means.tolist()
        best = int(np.argmin(means))
        if self._best is None or means[best] < self._least:
            self._least, self._best = means[best], (sizes[best], losses[best])
        smallest, lowest = self._best
        if sizes[-1] < max(_CHEAP, 1.5 * smallest, smallest + 20) or means[-1] < self._means[-6:][0]:
            return False
        excess = losses[-1] - lowest
        return bool(excess.mean() > 2 * excess.std() / np.sqrt(excess.size * self._times))


def has_passed_minimum(coef: Sequence[Array], losses: Array) -> bool:
    """The rule of ``EarlyStop``, for all the fits so far."""
    return EarlyStop().has_passed_minimum(count_df(np.array(coef)), losses)
