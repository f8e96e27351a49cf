"""A scenario's keys, and the parameters that describe it to people."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from rsbench.core.keys import content_key, plain
from rsbench.planning.data import Library
from rsbench.planning.grids import Axes, Setting
from rsbench.planning.ingredients import Identities
from rsbench.planning.sample_source import Source
from rsbench.storage.manifest import ScenarioRecord

Given = dict[Any, set[str]]


def given_parameters(tables: Iterable[Axes]) -> Given:
    """For each entry, the parameters that any table of the study gives it."""
    given: Given = defaultdict(set)
    for table in tables:
        for axes in (table, *table.also):
            given[axes.entry] |= axes.given
    return given


def _prefixes(schemes: list[Setting]) -> list[str]:
    """For the parameters of each contamination: nothing for the first, and its name for a later one."""
    names = [scheme.entry.name for scheme in schemes]
    repeats = [names[1:k].count(name) for k, name in enumerate(names)]
    return ["", *(f"{name}{seen + 1 if seen else ''}_" for name, seen in zip(names[1:], repeats[1:], strict=True))]


def describe_scenario(
    design: Setting, contamination: Setting, source: Source, library: Library, identities: Identities, given: Given
) -> ScenarioRecord:
    def essential(kind: str, setting: Setting, shown: bool = False) -> dict[str, Any]:
        built_in = identities.registry.origins[kind, setting.entry.name].built_in
        return setting.essential(built_in, given[setting.entry] if shown else ())

    columns = library.records[source.data].columns if source.data else None
    drawn_by = identities.of("designs", design.entry, source.generate, (source.design_params, columns))
    if design.errors:
        law = identities.of("error_laws", design.errors.law, design.errors.law.function, design.errors.params)
        # A built-in law at its first version is known by its name, which is among the design's parameters.
        drawn_by += law if law[1:] != ["1", None] else []
    drawn_with = {name: value for name, value in essential("designs", design).items() if name in source.design_params}
    key = clean = content_key(source.root, drawn_by, drawn_with, source.data)
    schemes = [contamination, *contamination.also]
    params: dict[str, Any] = {}
    changed = [*design.changed, *design.law_params]
    for prefix, scheme in zip(_prefixes(schemes), schemes, strict=True):
        corrupted_by = identities.of("contaminations", scheme.entry, scheme.entry.apply, scheme.scheme[1])
        key = content_key(key, corrupted_by, essential("contaminations", scheme))
        params |= {prefix + name: value for name, value in essential("contaminations", scheme, shown=True).items()}
        changed += [prefix + name for name in scheme.changed]
    replaced = [old for new, old in design.entry.replaces.items() if new in design.changed]
    shown = {name: value for name, value in essential("designs", design, shown=True).items() if name not in replaced}
    return ScenarioRecord(
        key=key,
        clean_key=clean,
        design=design.entry.name,
        design_params=plain(shown | design.law_params),
        contamination="+".join(scheme.entry.name for scheme in schemes),
        contamination_params=plain(params),
        changed=changed,
        data=source.data,
        folds=design.entry.folds is not None,
        replications=design.entry.folds(design.params) if design.entry.folds else 0,
        methods=[],
    )
