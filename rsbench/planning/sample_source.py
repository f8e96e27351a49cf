"""Drawing a replication's sample from a scenario."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from rsbench.core.keys import derive_seed
from rsbench.core.parameters import parameters_of
from rsbench.core.samples import Array, Dataset, Sample


@dataclass(frozen=True, eq=False)
class Source:
    """A scenario's design and contamination. ``root`` seeds the design alone, so contaminations share samples."""

    generate: Callable[..., Sample]
    design_params: Mapping[str, Any]
    contaminate: Callable[..., Sample]
    contamination_params: Mapping[str, Any]
    root: str
    study_seed: int
    data: str | None

    def method_seed(self, replication: int) -> int:
        return derive_seed(self.root, replication, "method") % (2**31 - 1)

    def draw(self, replication: int, datasets: Mapping[str, Dataset]) -> Sample:
        wanted = parameters_of(self.generate)
        supplied: dict[str, Any] = {}
        if "rng" in wanted:
            supplied["rng"] = np.random.default_rng(derive_seed(self.root, replication, "design"))
        if "replication" in wanted:
            supplied["replication"] = replication
        if "seed" in wanted:
            supplied["seed"] = derive_seed(str(self.study_seed), 0, "study") % 2**63
        if "data" in wanted:
            supplied["data"] = datasets[self.data or ""]
        clean = _checked(self.generate(**supplied, **self.design_params), "design")
        rng = np.random.default_rng(derive_seed(self.root, replication, "contamination"))
        return _checked(self.contaminate(clean, rng, **self.contamination_params), "contamination")


def _checked(sample: Any, maker: str) -> Sample:
    """The sample with read-only float arrays of matching shapes."""
    if not isinstance(sample, Sample):
        raise TypeError(f"the {maker} returned {type(sample).__name__}, not an rsbench.Sample")
    X = np.ascontiguousarray(sample.X, dtype=np.float64)
    y = np.ascontiguousarray(sample.y, dtype=np.float64)
    if X.ndim != 2 or y.shape != X.shape[:1]:
        raise ValueError(f"the {maker} returned X of shape {X.shape} and y of shape {y.shape}")
    X.flags.writeable = y.flags.writeable = False
    return sample if X is sample.X and y is sample.y else replace(sample, X=X, y=y)


@lru_cache(maxsize=16)
def _weights(size: int) -> Array:
    return np.cos(np.arange(size))


def checksum(sample: Sample) -> float:
    """A number that a change to the sample moves. Unlike a hash, it hardly moves with another processor's rounding."""
    n, p = sample.X.shape
    return float(_weights(n) @ (sample.X @ _weights(p) + np.pi * sample.y))
