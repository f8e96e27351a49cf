"""A place for every planned fit, so that tables of millions of fits are flat arrays."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rsbench.storage.manifest import Manifest

Integers = NDArray[np.int64]


class Layout:
    """Slots run through scenarios, then replications, then the distinct methods. Labels may share a method."""

    def __init__(self, manifest: Manifest) -> None:
        self.scenarios = manifest.scenarios
        self.shard = manifest.shard
        self.method_keys = list(dict.fromkeys(method.key for method in manifest.methods))
        self.column_of = {method.label: self.method_keys.index(method.key) for method in manifest.methods}
        self.width = len(self.method_keys)
        self.replications = np.array([scenario.replications for scenario in self.scenarios], dtype=np.int64)
        self.offsets = np.concatenate(([0], np.cumsum(self.replications * self.width)))
        self.size = int(self.offsets[-1])

    def block(self, values: np.ndarray, scenario: int) -> np.ndarray:
        """One scenario's part of a flat array, as a view of shape (replications, methods)."""
        return values[self.offsets[scenario] : self.offsets[scenario + 1]].reshape(-1, self.width)

    @cached_property
    def planned(self) -> NDArray[np.bool_]:
        planned = np.zeros(self.size, bool)
        for index, scenario in enumerate(self.scenarios):
            self.block(planned, index)[:, [self.column_of[label] for label in scenario.methods]] = True
        if self.shard:
            # Samples are dealt in turn, so that each share gets as much of each scenario.
            number, count = self.shard
            planned.reshape(-1, self.width)[np.arange(self.size // self.width) % count != number - 1] = False
        return planned

    def slots(self, scenario: Integers, replication: Integers, method: Integers) -> Integers:
        """The slot of each fit, or -1 for one that is not planned. Unknown scenarios and methods come as -1."""
        known = (scenario >= 0) & (method >= 0) & (replication < self.replications[scenario])
        slots = np.where(known, self.offsets[scenario] + replication * self.width + method, 0)
        return np.where(known & self.planned[slots], slots, -1)

    def slot_of(self, scenario: str, replication: int, method: str) -> int:
        """The slot of one fit, by its keys, or -1. With no method, that of the sample's first."""
        index = next((k for k, record in enumerate(self.scenarios) if record.key == scenario), -1)
        if index < 0 or (method and method not in self.method_keys):
            return -1
        column = self.method_keys.index(method) if method else self.column_of[self.scenarios[index].methods[0]]
        return int(self.slots(np.array([index]), np.array([replication]), np.array([column]))[0])

    def keys_of(self, scenario: int, replication: int, method: int) -> tuple[str, int, str]:
        """What `slot_of` takes, which unlike positions holds in a later study too."""
        return self.scenarios[scenario].key, replication, self.method_keys[method] if method >= 0 else ""

    def locate(self, slots: Integers) -> tuple[Integers, Integers, Integers]:
        """The scenario, replication and method of each slot."""
        scenario = np.searchsorted(self.offsets, slots, side="right") - 1
        return scenario, *np.divmod(slots - self.offsets[scenario], self.width)
