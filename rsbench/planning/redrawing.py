"""Planning a stored study again, to draw the samples that its methods saw, or to repeat a fit."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.core.registry import Registry, load_registry
from rsbench.core.samples import Array, Sample
from rsbench.errors import UsageError
from rsbench.planning.data import Library
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.sample_source import Source
from rsbench.planning.sweeps import label_of, variants
from rsbench.storage.manifest import SECONDS, Manifest, MethodRecord, StudyRecord


def no_method(X: Array, y: Array) -> Array:
    return np.zeros(X.shape[1])


def plan_scenarios(
    study: Mapping[str, Any], registry: Registry, data: str | None = None, library: Library | None = None
) -> Plan:
    """It needs the code of the designs and contaminations, but not that of the methods or metrics."""
    grids = [{name: value for name, value in grid.items() if name != "methods"} for grid in study["grid"]]
    bare = {**study, "methods": [no_method], "metrics": [SECONDS.name], "grid": grids}
    return make_plan(bare, Overrides(data=data), registry, library)


def plan_pieces(
    record: StudyRecord, registry: Registry, base: Path, methods: Sequence[Any] = (no_method,)
) -> tuple[list[Plan], list[str]]:
    """A plan for each design of a stored study, and why the others cannot be planned, as for want of their data."""
    plans, problems, library = [], [], Library(base)
    for grid in record.study["grid"]:
        for design in grid["design"]:
            # Tables that stand in a grid give some methods their parameters.
            tables = [
                entry
                for other in record.study["grid"]
                for entry in other.get("methods", ())
                if isinstance(entry, Mapping)
            ]
            study = {**record.study, "grid": [{**grid, "design": [design], "methods": tables or None}]}
            attempts = []
            for data in dict.fromkeys([record.overrides["data"], None]):
                try:
                    plans.append(make_plan(study, Overrides(methods=methods, data=data), registry, library))
                    break
                except UsageError as error:
                    attempts.append(str(error))
            else:
                problems.append(attempts[0])
    return plans, problems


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


def stored_entry(record: StudyRecord, label: str) -> Any:
    """How a stored study would name the method with this label again."""
    tables = [entry for entry in record.overrides["methods"] or () if isinstance(entry, Mapping)]
    return next(
        (variant.entry for table in tables for variant in variants(table) if label_of(variant.entry) == label), label
    )


def was_an_object(method: MethodRecord) -> bool:
    """Whether it was passed from Python, so that no name leads to it."""
    return not method.package and "." not in method.name and ":" not in method.name


def plan_again(manifest: Manifest, label: str, key: str, plugins: Sequence[str | Path]) -> Plan:
    """Of the studies in a merged directory, the one that comes nearest to this method and scenario."""
    plans = []
    problems = []
    for record in manifest.studies:
        overrides = Overrides(methods=[stored_entry(record, label)], data=record.overrides["data"])
        try:
            registry = load_registry(
                plugins or [file for file in record.plugins if not manifest.merged or Path(file).exists()]
            )
            plans.append(make_plan(record.study, overrides, registry, Library(Path(record.base))))
        except UsageError as error:
            problems.append(error)
    if not plans:
        raise problems[0]
    method = next(record.key for record in manifest.methods if record.label == label)
    return max(
        plans, key=lambda plan: (any(s.key == key for s in plan.scenarios), plan.methods[0].record.key == method)
    )
