"""A study resolved against the registry: everything that a run needs, checked before anything runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from rsbench.core.contracts import Metric, Stability
from rsbench.core.keys import content_key, plain
from rsbench.core.messages import say
from rsbench.core.parameters import parameters_of
from rsbench.core.registry import Origin, Registry
from rsbench.errors import UsageError, suggest
from rsbench.planning import study_file
from rsbench.planning.data import Library
from rsbench.planning.grids import Axes, Setting, read_axes
from rsbench.planning.methods import PlannedMethod, plan_method
from rsbench.planning.sample_source import Source
from rsbench.planning.study_file import StudyFile
from rsbench.storage.manifest import SECONDS, MetricRecord, ScenarioRecord

MAX_SCENARIOS = 10_000
MAX_FITS = 20_000_000

StudyLike = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Overrides:
    """What the command line changes in a study."""

    replications: int | None = None
    seed: int | None = None
    methods: Sequence[Any] | None = None
    data: str | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    """``scenarios`` and ``sources`` run in parallel. ``metrics`` lists them all, in the order to show."""

    study: StudyFile
    scenarios: list[ScenarioRecord]
    sources: list[Source]
    methods: list[PlannedMethod]
    metrics: list[MetricRecord]
    scorers: dict[str, Metric]
    similarities: list[Stability]
    library: Library
    origins: set[Origin]


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{where}: {error}" if where else str(error)) from None


def _identity(kind: str, entry: Any, registry: Registry) -> list[str | None]:
    origin = registry.origins[kind, entry.name]
    return [entry.name, str(entry.version), origin.version if origin.file else None]


def _plan_methods(
    study: StudyFile, chosen: Sequence[Any] | None, registry: Registry
) -> tuple[list[PlannedMethod], list[list[str]]]:
    """All the methods, and the labels that each grid runs. A grid names the study's methods by label."""
    known: dict[str, PlannedMethod] = {}

    def labels(entries: Sequence[Any], by_label: bool) -> list[str]:
        found = []
        for entry in entries:
            method = (
                known[entry] if by_label and isinstance(entry, str) and entry in known else plan_method(entry, registry)
            )
            label = method.record.label
            if label in found or known.setdefault(label, method).record.key != method.record.key:
                raise UsageError(f"two methods have the label '{label}'; give each its own label")
            found.append(label)
        return found

    def label_of(entry: Any) -> Any:
        return entry.get("label", entry.get("name")) if isinstance(entry, Mapping) else entry

    if chosen is None:
        common = labels(study.methods, by_label=False)
        per_grid = [labels(grid.methods, by_label=True) if grid.methods else common for grid in study.grid]
    else:
        listed = [entry for grid in study.grid for entry in grid.methods or () if isinstance(entry, Mapping)]
        own = {label_of(entry): entry for entry in reversed([*study.methods, *listed])}
        for entry in chosen:
            if (
                isinstance(entry, str)
                and entry not in own
                and entry not in registry.entries["methods"]
                and "." not in entry
            ):
                valid = [*filter(lambda label: isinstance(label, str), own), *registry.entries["methods"]]
                raise UsageError(
                    f"unknown method '{entry}'. {suggest(entry, valid)} {' '.join(registry.problems)}".strip()
                )
        per_grid = [labels([own.get(e, e) if isinstance(e, str) else e for e in chosen], by_label=False)] * len(
            study.grid
        )
    if study.skip_unavailable and chosen is None:
        for label, method in known.items():
            if method.record.unavailable:
                say(f"Skipping {label}: {method.record.unavailable}")
                per_grid = [[other for other in grid if other != label] for grid in per_grid]
        if not all(per_grid):
            raise UsageError("a grid has no method that is available")
    used = {label for grid in per_grid for label in grid}
    return [method for label, method in known.items() if label in used], per_grid


def _source(design: Setting, contamination: Setting, seed: int, library: Library) -> Source:
    loaded = parameters_of(design.entry.load) if design.entry.load else {}
    data = (
        library.fetch(design.entry.load, {name: design.params[name] for name in loaded}) if design.entry.load else None
    )
    if design.entry.check:
        with _within(f"design '{design.entry.name}'"):
            design.entry.check(design.params, library.datasets[data] if data else None)
    # Leaving defaults out keeps a scenario's samples the same when its design gains a parameter.
    root = content_key(seed, design.entry.name, {name: v for name, v in design.changed.items() if name not in loaded})
    params = {name: value for name, value in design.params.items() if name not in loaded}
    return Source(design.entry.generate, params, contamination.entry.apply, contamination.params, root, seed, data)


def _scenario(design: Setting, contamination: Setting, source: Source, registry: Registry) -> ScenarioRecord:
    clean = content_key(source.root, _identity("designs", design.entry, registry), source.design_params, source.data)
    return ScenarioRecord(
        key=content_key(clean, _identity("contaminations", contamination.entry, registry), contamination.params),
        clean_key=clean,
        design=design.entry.name,
        design_params=plain(design.params),
        contamination=contamination.entry.name,
        contamination_params=plain(contamination.params),
        changed=[*design.changed, *contamination.changed],
        data=source.data,
        folds=design.entry.folds is not None,
        replications=design.entry.folds(design.params) if design.entry.folds else 0,
        methods=[],
    )


def _plan_metrics(
    names: list[str] | None, registry: Registry
) -> tuple[list[MetricRecord], dict[str, Metric], list[Stability]]:
    entries = registry.entries["metrics"]
    records = []
    scorers = {}
    similarities = []
    for name in dict.fromkeys(names or [*(name for name, entry in entries.items() if entry.default), SECONDS.name]):
        if name == SECONDS.name:
            records.append(SECONDS)
        elif name not in entries:
            raise UsageError(f"unknown metric '{name}'. {suggest(name, [*entries, SECONDS.name])}")
        elif isinstance(entry := entries[name], Stability):
            similarities.append(entry)
            records.append(MetricRecord(name=name, key="", better="higher", about=entry.about, across=entry.across))
        else:
            key = f"{name}@{content_key(_identity('metrics', entry, registry))[:8]}"
            scorers[key] = entry
            records.append(
                MetricRecord(name=name, key=key, better=entry.better, about=entry.about, bounds=entry.bounds)
            )
    return records, scorers, similarities


def _read_grids(study: StudyFile, data: str | None, registry: Registry) -> list[tuple[list[Axes], list[Axes]]]:
    grids = []
    for number, grid in enumerate(study.grid, start=1):
        with _within(f"grid {number}"):
            designs = [axes for table in grid.design for axes in read_axes("designs", table, registry, data)]
            schemes = [axes for table in grid.contamination for axes in read_axes("contaminations", table, registry)]
        grids.append((designs, schemes))
    count = sum(sum(a.size for a in designs) * sum(a.size for a in schemes) for designs, schemes in grids)
    if count > MAX_SCENARIOS:
        raise UsageError(f"the grids hold {count:,} scenarios, and the limit is {MAX_SCENARIOS:,}")
    if data and not any("path" in axes.values for designs, _ in grids for axes in designs):
        raise UsageError("a data path was given, but no design in this study reads a file")
    return grids


def check_size(replications: int, methods: int) -> None:
    if replications * methods > MAX_FITS:
        raise UsageError(f"the study holds {replications * methods:,} fits, and the limit is {MAX_FITS:,}")


def _plan(study: StudyFile, library: Library, overrides: Overrides, registry: Registry) -> Plan:
    grids = _read_grids(study, overrides.data, registry)
    methods, labels = _plan_methods(study, overrides.methods, registry)
    metrics, scorers, similarities = _plan_metrics(study.metrics, registry)
    scenarios = dict[str, ScenarioRecord]()
    sources = []
    for number, (grid, (designs, schemes)) in enumerate(zip(study.grid, grids, strict=True)):
        contaminations = [setting for axes in schemes for setting in axes.settings()]
        for design in (setting for axes in designs for setting in axes.settings()):
            with _within("" if design.entry.load else f"grid {number + 1}"):
                first = _source(design, contaminations[0], study.seed, library)
            for contamination in contaminations:
                source = replace(
                    first, contaminate=contamination.entry.apply, contamination_params=contamination.params
                )
                new = _scenario(design, contamination, source, registry)
                scenario = scenarios.setdefault(new.key, new)
                if scenario is new:
                    sources.append(source)
                if not scenario.folds:
                    wanted = overrides.replications or grid.replications or study.replications
                    scenario.replications = max(scenario.replications, wanted)
                scenario.methods = list(dict.fromkeys((*scenario.methods, *labels[number])))
    check_size(sum(scenario.replications for scenario in scenarios.values()), len(methods))
    origins = {method.origin for method in methods if method.origin}
    origins |= {registry.origins["metrics", metric.name] for metric in scorers.values()}
    for scenario in scenarios.values():
        origins |= {
            registry.origins["designs", scenario.design],
            registry.origins["contaminations", scenario.contamination],
        }
    return Plan(study, list(scenarios.values()), sources, methods, metrics, scorers, similarities, library, origins)


def make_plan(study: StudyLike, overrides: Overrides, registry: Registry, library: Library | None = None) -> Plan:
    """``study`` is a path, a registered name, or a mapping with a study file's keys.

    Passing an earlier plan's ``library`` reuses its data and the folder that its paths start from.
    """
    if overrides.replications is not None and overrides.replications < 1:
        raise UsageError(f"replications must be at least 1, not {overrides.replications}")
    if overrides.methods is not None and not overrides.methods:
        raise UsageError("the list of methods is empty")
    path = None if isinstance(study, Mapping) else study_file.locate(study, registry)
    with _within("" if path is None else str(study)):
        raw = {"name": "study", **study} if isinstance(study, Mapping) else study_file.read(path or Path())
        if overrides.seed is not None:
            raw["seed"] = overrides.seed
        if overrides.methods is not None:
            raw.setdefault("methods", list(overrides.methods))
        return _plan(study_file.validate(raw), library or Library(path.parent if path else Path()), overrides, registry)
