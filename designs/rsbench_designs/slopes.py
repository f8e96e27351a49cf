"""The true slopes of a simulated design."""

from functools import lru_cache
from typing import Literal

import numpy as np

from rsbench import Array, UsageError

Signal = Literal["sparse", "dense", "weak", "first", "spaced", "falling", "decaying", "random", "drawn"]

SIGNALS = {
    "sparse": (3, 1.5, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0),
    "dense": (2, 2, 2, 0) * 3,
    "weak": (0.5, 0.3, 0, 0, 0.4, 0, 0, 0, 0, 0, 0, 0),
}


def coefficients(p: int, signal: str, blocks: int, beta: list[float] | None) -> Array:
    """The twelve-slope signal or the user's own, repeated ``blocks`` times and padded with zeros."""
    return _slopes(p, signal, blocks, None if beta is None else tuple(beta)).copy()


@lru_cache(maxsize=16)
def _slopes(p: int, signal: str, blocks: int, beta: tuple[float, ...] | None) -> Array:
    block = np.array(SIGNALS[signal] if beta is None else beta, dtype=np.float64)
    needed = block.size * (blocks - 1) + (np.trim_zeros(block, "b").size if beta is None else block.size)
    if needed > p:
        source = f"signal = '{signal}'" if beta is None else "beta"
        raise UsageError(f"{source} with blocks = {blocks} needs p >= {needed}, but p = {p}")
    slopes = np.zeros(max(p, block.size * blocks))
    slopes[: block.size * blocks].reshape(blocks, -1)[:] = block
    return slopes[:p]


def _pattern(rng: np.random.Generator, p: int, signal: str, nonzero: int) -> Array:
    slopes = np.zeros(p)
    if signal == "spaced":
        slopes[np.linspace(0, p - 1, nonzero).round().astype(np.int64)] = 1.0
    elif signal == "falling":
        slopes[:nonzero] = np.linspace(10, 0.5, nonzero)
    elif signal == "random":
        slopes[rng.permutation(p)[:nonzero]] = rng.choice((-1, 1), nonzero) * rng.uniform(0.5, 1.5, nonzero)
    elif signal == "drawn":
        slopes[:nonzero] = rng.choice((-1, 1), nonzero, p=(0.2, 0.8)) * (1.0 - rng.random(nonzero)) * 5
    else:
        slopes[:nonzero] = 1.0
    if signal == "decaying":
        # Smaller slopes than these could never count as selected.
        tail = 0.5 ** np.arange(1, min(p - nonzero, 26) + 1)
        slopes[nonzero : nonzero + tail.size] = tail
    return slopes


def true_slopes(
    rng: np.random.Generator, p: int, signal: str, blocks: int, beta: list[float] | None, nonzero: int | None
) -> Array:
    """A repeated block, or a pattern of ``nonzero`` slopes. With a block's name, ``nonzero`` means "first"."""
    if beta is not None or (nonzero is None and signal in SIGNALS):
        slopes = coefficients(p, signal, blocks, beta)
        if nonzero not in (None, np.count_nonzero(slopes)):
            raise UsageError(f"nonzero = {nonzero}, but beta gives {np.count_nonzero(slopes)} slopes that are not zero")
        return slopes
    if nonzero is None:
        raise UsageError(f"signal = '{signal}' needs nonzero, the number of slopes")
    if nonzero > p:
        raise UsageError(f"nonzero = {nonzero} needs p >= {nonzero}, but p = {p}")
    if blocks != 1 or signal in ("dense", "weak"):
        raise UsageError(
            "nonzero goes with the signals first, spaced, falling, decaying, random and drawn, and without blocks"
        )
    return _pattern(rng, p, signal, nonzero)
