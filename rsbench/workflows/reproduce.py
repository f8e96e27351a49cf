"""What an archive's ``reproduce.py`` does. It runs in the archive's folder."""

import json
from contextlib import suppress
from dataclasses import replace
from itertools import repeat
from pathlib import Path

import numpy as np

from rsbench.core.messages import plural, say
from rsbench.core.registry import Registry, load_registry
from rsbench.errors import RunError, UsageError, describe
from rsbench.execution.fitting.one_fit import score
from rsbench.planning.data import Library
from rsbench.planning.description import describe_plan
from rsbench.planning.plan import Overrides, Plan, make_plan
from rsbench.planning.redrawing import stored_entry, was_an_object
from rsbench.results import Results
from rsbench.storage.agreement import scores_repeat
from rsbench.storage.directory import Store, make_folder
from rsbench.storage.manifest import StudyRecord
from rsbench.storage.outputs import Output
from rsbench.workflows.arguments import make_resources
from rsbench.workflows.merge import merge
from rsbench.workflows.outputs import make_output
from rsbench.workflows.replay import find_replay
from rsbench.workflows.run import execute

_OUT = Path("reproduced")
_TRIES = 3


def _is_sampler(results: Results, label: str) -> bool:
    return any(method.monte_carlo for method in results.manifest.methods if method.label == label)


def _repeats(results: Results, scenario: int, replication: int, label: str) -> bool:
    replay = find_replay(results, scenario, replication, label, ())
    metrics = [metric for metric in replay.plan.scorers.values() if metric.name in results.table.scores]
    stored = [results.values(scenario, label, metric.name) for metric in metrics]
    fresh = score(replay.fit()[0], replay.sample, metrics)[0]
    is_sampler = _is_sampler(results, label)
    return all(scores_repeat(old[replication], new, old, is_sampler) for old, new in zip(stored, fresh, strict=True))


def _check_method(results: Results, label: str, rng: np.random.Generator) -> bool:
    """Rounding ends a few searches at another optimum, so one fit of the three may differ."""
    slots = np.concatenate(
        [results.slots(k, label) for k, s in enumerate(results.manifest.scenarios) if label in s.methods]
    )
    scenarios, replications, _ = results.table.layout.locate(rng.permutation(slots[results.usable[slots]])[:_TRIES])
    try:
        same = [_repeats(results, int(s), int(r), label) for s, r in zip(scenarios, replications, strict=True)]
    except UsageError as error:
        say(f"{label}: not checked. {error}")
        return True
    except Exception as error:
        say(f"{label}: a fit that was stored as good now raises {describe(error)}")
        return False
    say(f"{label}: {sum(same)} of {plural(len(same), 'repeated fit')} gave the stored scores.")
    return 2 * sum(same) >= len(same)


def _plannable(record: StudyRecord, labels: list[str], registry: Registry, library: Library) -> Overrides:
    """With those of the labels that this study can name. In merged results, the others are a co-author's."""

    def overrides(chosen: list[str]) -> Overrides:
        return Overrides(methods=[stored_entry(record, label) for label in chosen], data=record.overrides["data"])

    known = []
    for label in labels:
        with suppress(UsageError):
            make_plan(record.study, overrides([label]), registry, library)
            known.append(label)
    # With none, planning them all gives the reason.
    return overrides(known or labels)


def _as_stored(plan: Plan, waiting: dict[str, dict[str, int]]) -> Plan:
    """The plan, cut to the fits that are still ``waiting``: by scenario, each label's replications. They are taken."""
    scenarios, sources = [], []
    for scenario, source in zip(plan.scenarios, plan.sources, strict=True):
        counts = {
            label: waiting[scenario.key].pop(label)
            for label in scenario.methods
            if label in waiting.get(scenario.key, ())
        }
        if counts:
            scenarios.append(
                scenario.model_copy(update={"methods": list(counts), "replications": max(counts.values())})
            )
            sources.append(source)
    used = [method for method in plan.methods if any(method.record.label in scenario.methods for scenario in scenarios)]
    return replace(plan, scenarios=scenarios, sources=sources, methods=used)


def _refit(stored: Results, workers: int | None) -> Results:
    manifest = stored.manifest
    if objects := [method.label for method in manifest.methods if was_an_object(method)]:
        raise UsageError(f"the archive lacks the code of {', '.join(objects)}, so not everything can be refitted")
    waiting = {scenario.key: dict.fromkeys(scenario.methods, scenario.replications) for scenario in manifest.scenarios}
    parts = []
    for number, record in enumerate(manifest.studies, start=1):
        registry, library = load_registry(record.plugins), Library(Path())
        overrides = _plannable(record, stored.methods, registry, library)
        plan = _as_stored(make_plan(record.study, overrides, registry, library), waiting)
        if plan.scenarios:
            fresh = describe_plan(plan, overrides, registry)
            fresh.shard = manifest.shard
            parts.append(execute(plan, fresh, Store(_OUT / f"fits-{number}"), make_resources(workers)))
    if lost := {label for left in waiting.values() for label in left}:
        raise UsageError(f"some fits of {', '.join(sorted(lost))} cannot be planned again. Are the data the same?")
    plugins = [file for record in manifest.studies for file in record.plugins]
    return parts[0] if len(parts) == 1 else merge([part.directory for part in parts], _OUT / "fits", plugins=plugins)


def _agrees(stored: Results, fresh: Results) -> bool:
    """Whether nine in ten fits of each method have their stored scores."""
    numbers = {scenario.key: k for k, scenario in enumerate(fresh.manifest.scenarios)}
    metrics = [name for name in stored.table.scores if name != "seconds" and name in fresh.table.scores]
    shares = []
    for label in stored.methods:
        same = []
        for k, scenario in enumerate(stored.manifest.scenarios):
            if label in scenario.methods:
                old = np.array([stored.values(k, label, name) for name in metrics], ndmin=2)
                new = np.array([fresh.values(numbers[scenario.key], label, name) for name in metrics], ndmin=2)
                is_same = np.all(list(map(scores_repeat, old, new, old, repeat(_is_sampler(stored, label)))), axis=0)
                same += is_same[stored.usable[stored.slots(k, label)][: is_same.size]].tolist()
        say(f"{label}: {sum(same):,} of {plural(len(same), 'fit')} gave the stored scores.")
        shares.append(np.mean(same or [True]))
    return bool(min(shares) >= 0.9)


def _make_outputs(results: Results) -> list[str]:
    """Returns the tables that differ from the authors'."""
    outputs = [Output(**noted) for noted in json.loads(Path("outputs.json").read_bytes())]
    for output in outputs:
        make_output(results, output, _OUT)
    results.report(_OUT / "report.html")
    written = [output.file for output in outputs if output.kind != "gallery"]
    say(f"Wrote to {_OUT}: {', '.join([*written, 'report.html'])}.")
    tables = [output.file for output in outputs if output.kind in ("table", "summary")]
    return [name for name in tables if (_OUT / name).read_bytes() != Path("paper", name).read_bytes()]


def reproduce(refit: bool = False, workers: int | None = None) -> int:
    """Returns the exit status."""
    try:
        stored = Results("results")
        make_folder(_OUT)
        fresh = _refit(stored, workers) if refit else stored
        differing = _make_outputs(fresh)
    except (UsageError, RunError) as error:
        say(f"Error: {error}")
        return 2
    if differing:
        say(f"These differ from the authors': {', '.join(differing)}." + " Times always do after a refit." * refit)
    if refit:
        return int(not _agrees(stored, fresh))
    rng = np.random.default_rng()
    return int(not all([not differing, *[_check_method(stored, label, rng) for label in stored.methods]]))
