"""A study resolved against the registry: everything that a run needs, checked before anything runs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from rsbench.core.contracts import Better, Metric, Stability
from rsbench.core.error_laws import Errors
from rsbench.core.keys import content_key
from rsbench.core.parameters import parameters_of
from rsbench.core.registry import Origin, Registry
from rsbench.core.samples import BINARY, CONTINUOUS, Array
from rsbench.errors import UsageError, suggest
from rsbench.planning import study_file
from rsbench.planning.data import Library
from rsbench.planning.grids import Axes, Setting, read_axes
from rsbench.planning.ingredients import Identities
from rsbench.planning.methods import PlannedMethod, plan_methods
from rsbench.planning.responses import check_methods, check_scenario
from rsbench.planning.sample_source import Source
from rsbench.planning.scenario_records import describe_scenario, given_parameters
from rsbench.planning.study_file import StudyFile
from rsbench.storage.manifest import FIT_COLUMNS, SECONDS, Ingredients, MetricRecord, ScenarioRecord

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
    """``scenarios`` and ``sources`` run in parallel. ``metrics`` lists them all, in the order to show.

    With ``keeps_paths``, each fit's diagnostics gain a digest of its ``coef_path_``. ``functions`` holds the
    designs', contaminations' and metrics' that are not built in, by their keys. ``with_gaps`` lists the
    scenarios that have missing cells.
    """

    study: StudyFile
    scenarios: list[ScenarioRecord]
    sources: list[Source]
    methods: list[PlannedMethod]
    metrics: list[MetricRecord]
    scorers: dict[str, Metric]
    similarities: list[Stability]
    library: Library
    origins: set[Origin]
    ingredients: dict[str, Ingredients]
    plugin_packages: frozenset[str]
    keeps_paths: bool = False
    functions: dict[str, Any] = field(default_factory=dict)
    with_gaps: Sequence[int] = ()

    def true_slopes(self, scenario: int, replication: int) -> Array | None:
        truth = self.sources[scenario].clean(replication, self.library.datasets).truth
        return truth.beta if truth else None


@contextmanager
def _within(where: str) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{where}: {error}" if where else str(error)) from None


def _source(design: Setting, seed: int, library: Library) -> Source:
    loaded = parameters_of(design.entry.load) if design.entry.load else {}
    load, is_binary = design.entry.load, design.params["response"] == BINARY
    data = library.fetch(load, {name: design.params[name] for name in loaded}, is_binary) if load else None
    is_binary = is_binary or bool(data and library.datasets[data].classes)
    if design.entry.check:
        with _within(f"design '{design.entry.name}'"):
            design.entry.check(design.params, library.datasets[data] if data else None)
    # Leaving defaults out keeps a scenario's samples the same when its design gains a parameter.
    changed = {name: value for name, value in design.changed.items() if name not in loaded}
    root = content_key(seed, design.entry.name, changed | design.law_params)
    taken = parameters_of(design.entry.generate).keys() - loaded.keys()
    params = {name: value for name, value in design.params.items() if name in taken}
    response = BINARY if is_binary else CONTINUOUS
    return Source(design.entry.generate, params, root, seed, data, response=response)


def _plan_metrics(
    names: list[str] | None, identities: Identities, responses: set[str]
) -> tuple[list[MetricRecord], dict[str, Metric], list[Stability]]:
    entries = identities.registry.entries["metrics"]
    records = []
    scorers = {}
    similarities = []
    suited = [name for name, entry in entries.items() if entry.response in (None, *responses)]
    for name in dict.fromkeys(names or [*(name for name in suited if entries[name].default), SECONDS.name]):
        if name in entries and (name in FIT_COLUMNS or name.startswith(("diagnostic_", "environment_"))):
            raise UsageError(f"the metric '{name}' has the name of a column of the results; rename it")
        if name == SECONDS.name:
            records.append(SECONDS)
        elif name not in entries:
            raise UsageError(f"unknown metric '{name}'. {suggest(name, [*entries, SECONDS.name])}")
        elif name not in suited:
            raise UsageError(f"the metric '{name}' is for a {entries[name].response} response, and the study has none")
        elif isinstance(entry := entries[name], Stability):
            similarities.append(entry)
            better: Better = "lower" if entry.errors else "higher"
            records.append(
                MetricRecord(
                    name=name, key="", better=better, about=entry.about, across=entry.across, bounds=entry.bounds
                )
            )
        else:
            key = f"{name}@{content_key(identities.of('metrics', entry, entry.score))[:8]}"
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
    methods, labels = plan_methods(study, overrides.methods, registry)
    identities = Identities(registry)
    given = given_parameters(axes for designs, schemes in grids for axes in (*designs, *schemes))
    scenarios = dict[str, ScenarioRecord]()
    sources: list[Source] = []
    with_gaps: list[int] = []
    for number, (grid, (designs, schemes)) in enumerate(zip(study.grid, grids, strict=True)):
        contaminations = [setting for axes in schemes for setting in axes.settings()]
        for design in (setting for axes in designs for setting in axes.settings()):
            with _within("" if design.entry.load else f"grid {number + 1}"):
                clean = _source(design, study.seed, library)
            for contamination in contaminations:
                is_clean = contamination.entry.name == "none" and not contamination.also
                in_turn = () if is_clean else (contamination, *contamination.also)
                source = replace(clean, schemes=tuple(setting.scheme for setting in in_turn))
                new = describe_scenario(design, contamination, source, library, identities, given)
                scenario = scenarios.setdefault(new.key, new)
                with _within(f"grid {number + 1}"):
                    check_methods([m for m in methods if m.record.label in labels[number]], source.response)
                    check_scenario(design, contamination, source, library)
                if scenario is new:
                    with_gaps += [len(sources)] * any(s.entry.leaves_gaps for s in (contamination, *contamination.also))
                    sources.append(source)
                if not scenario.folds:
                    wanted = overrides.replications or grid.replications or study.replications
                    scenario.replications = max(scenario.replications, wanted)
                scenario.methods = list(dict.fromkeys((*scenario.methods, *labels[number])))
    metrics, scorers, similarities = _plan_metrics(study.metrics, identities, {source.response for source in sources})
    check_size(sum(scenario.replications for scenario in scenarios.values()), len(methods))
    origins = {method.origin for method in methods if method.origin}
    origins |= {registry.origins["metrics", metric.name] for metric in scorers.values()}
    for designs, schemes in grids:
        origins |= {registry.origins["designs", axes.entry.name] for axes in designs}
        laws = (value for axes in designs for value in axes.values.get("errors", ()) if isinstance(value, Errors))
        origins |= {registry.origins["error_laws", errors.law.name] for errors in laws}
        origins |= {
            registry.origins["contaminations", scheme.entry.name] for axes in schemes for scheme in (axes, *axes.also)
        }
    ingredients = identities.ingredients | {f"method {method.record.label}": method.ingredients for method in methods}
    return Plan(
        study,
        list(scenarios.values()),
        sources,
        methods,
        metrics,
        scorers,
        similarities,
        library,
        origins,
        ingredients,
        registry.plugin_packages,
        functions=identities.functions,
        with_gaps=with_gaps,
    )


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
