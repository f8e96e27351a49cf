"""Planning a stored study's scenarios again, to draw the samples that its methods saw."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.core.registry import Registry, load_registry
from rsbench.core.samples import Array, Sample
from rsbench.errors import UsageError
from rsbench.planning.data import Library
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.sample_source import Source
from rsbench.storage.manifest import SECONDS, Manifest


def _no_method(X: Array, y: Array) -> Array:
    return np.zeros(X.shape[1])


def plan_scenarios(
    study: Mapping[str, Any], registry: Registry, data: str | None = None, library: Library | None = None
) -> Plan:
    """It needs the code of the designs and contaminations, but not that of the methods or metrics."""
    grids = [{name: value for name, value in grid.items() if name != "methods"} for grid in study["grid"]]
    bare = {**study, "methods": [_no_method], "metrics": [SECONDS.name], "grid": grids}
    return make_plan(bare, Overrides(data=data), registry, library)


class Redrawer:
    """Draws the samples of a directory's scenarios. Each of its studies is planned once, when first needed."""

    def __init__(self, manifest: Manifest) -> None:
        self._waiting = list(manifest.studies)
        self._sources: dict[str, tuple[Source, Library]] = {}
        self._problem = "the scenario's design, contamination or data have changed since its fits were stored"

    def source(self, key: str) -> tuple[Source, Library]:
        while key not in self._sources and self._waiting:
            record = self._waiting.pop(0)
            try:
                registry = load_registry([path for path in record.plugins if Path(path).is_file()])
                plan = plan_scenarios(record.study, registry, record.overrides["data"], Library(Path(record.base)))
            except UsageError as error:
                self._problem = f"the scenario cannot be drawn again: {error}"
                continue
            for scenario, source in zip(plan.scenarios, plan.sources, strict=True):
                self._sources[scenario.key] = source, plan.library
        if key not in self._sources:
            raise UsageError(self._problem)
        return self._sources[key]

    def draw(self, key: str, replication: int) -> Sample:
        source, library = self.source(key)
        return source.draw(replication, library.datasets)
