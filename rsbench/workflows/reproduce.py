"""What an archive's ``reproduce.py`` does. It runs in the archive's folder.

A package that is installed from the archive has another key than the authors' had, so fits are matched by their
labels and by their scenarios' descriptions, and judged by their scores.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rsbench.core.messages import plural, say
from rsbench.core.registry import Registry, load_registry
from rsbench.errors import RunError, UsageError, describe
from rsbench.execution.fitting.one_fit import fit_sample, score
from rsbench.planning.description import describe_plan
from rsbench.planning.methods import plan_methods
from rsbench.planning.plan import Overrides, Plan
from rsbench.planning.redrawing import plan_pieces, stored_entry, was_an_object
from rsbench.planning.study_file import validate
from rsbench.results import Results
from rsbench.storage.agreement import scores_repeat
from rsbench.storage.directory import Store, make_folder
from rsbench.storage.manifest import ScenarioRecord, StudyRecord
from rsbench.storage.outputs import Output
from rsbench.workflows.arguments import make_resources
from rsbench.workflows.merge import merge
from rsbench.workflows.outputs import make_output
from rsbench.workflows.run import execute

_OUT = Path("reproduced")
_TRIES = 3


def _is_sampler(results: Results, label: str) -> bool:
    return any(method.monte_carlo for method in results.manifest.methods if method.label == label)


def _position(scenario: ScenarioRecord, among: list[ScenarioRecord]) -> int | None:
    same = [k for k, other in enumerate(among) if other.key == scenario.key]
    return next(iter(same or (k for k, other in enumerate(among) if other.description == scenario.description)), None)


def _entries(stored: Results, record: StudyRecord, registry: Registry, problems: list[str]) -> Iterator[object]:
    """Those of the methods that this study can name, and that can run here."""
    for method in stored.manifest.methods:
        try:
            if was_an_object(method):
                raise UsageError("it was passed from Python as an object, so the archive lacks its code")
            entry = stored_entry(record, method.label)
            if reason := plan_methods(validate(record.study), [entry], registry)[0][0].record.unavailable:
                raise UsageError(reason)
            yield entry
        except UsageError as error:
            problems.append(f"{method.label}: {error}")


def _plans(stored: Results) -> list[Plan]:
    """A plan for each stored study, cut to the stored fits that can be made here. It says which cannot."""
    scenarios = stored.manifest.scenarios
    waiting = [list(scenario.methods) for scenario in scenarios]
    plans, problems = [], list[str]()
    for record in stored.manifest.studies:
        try:
            registry = load_registry([path for path in record.plugins if Path(path).is_file()])
        except UsageError as error:
            problems.append(str(error))
            registry = load_registry(())
        entries = list(_entries(stored, record, registry, problems))
        pieces, unplanned = plan_pieces(record, registry, Path(), entries) if entries else ([], [])
        problems += unplanned
        kept, sources = [], []
        for scenario, source in (pair for plan in pieces for pair in zip(plan.scenarios, plan.sources, strict=True)):
            k = _position(scenario, scenarios)
            if k is not None and (labels := [label for label in waiting[k] if label in scenario.methods]):
                waiting[k] = [label for label in waiting[k] if label not in labels]
                kept.append(scenario.model_copy(update={"methods": labels, "replications": scenarios[k].replications}))
                sources.append(source)
        if kept:
            methods = [m for m in pieces[0].methods if any(m.record.label in scenario.methods for scenario in kept)]
            joined: dict[str, Any] = {
                name: {k: v for p in pieces for k, v in getattr(p, name).items()}
                for name in ("ingredients", "functions")
            }
            origins = set().union(*(piece.origins for piece in pieces))
            plans.append(
                replace(pieces[0], scenarios=kept, sources=sources, methods=methods, origins=origins, **joined)
            )
    if lost := [stored.names[k] for k, labels in enumerate(waiting) if labels]:
        labels = list(dict.fromkeys(label for left in waiting for label in left))
        say(f"Not checked: {', '.join(labels)} in {plural(len(lost), 'scenario')}, such as '{lost[0]}'.")
        for problem in dict.fromkeys(problems):
            say(f"  {problem}")
    return plans


def _repeats(stored: Results, plan: Plan, position: int, label: str, replication: int) -> bool:
    source, scenario = plan.sources[position], _position(plan.scenarios[position], stored.manifest.scenarios) or 0
    recipe = next(method.recipe for method in plan.methods if method.record.label == label)
    metrics = [metric for metric in plan.scorers.values() if metric.name in stored.table.scores]
    with threadpool_limits(1):
        sample = source.draw(replication, plan.library.datasets)
        fresh = score(fit_sample(recipe, sample, source.method_seed(replication))[0], sample, metrics)[0]
    olds = (stored.values(scenario, label, metric.name) for metric in metrics)
    is_sampler = _is_sampler(stored, label)
    return all(scores_repeat(old[replication], new, old, is_sampler) for old, new in zip(olds, fresh, strict=True))


def _spot_check(stored: Results, plans: list[Plan]) -> Iterator[bool]:
    """A verdict for each method that can be checked. Rounding ends a few searches elsewhere, so one fit may differ."""
    rng = np.random.default_rng()
    for label in stored.methods:
        fits = [
            (plan, k, label, int(replication))
            for plan in plans
            for k, scenario in enumerate(plan.scenarios)
            if label in scenario.methods
            for slots in [stored.slots(_position(scenario, stored.manifest.scenarios) or 0, label)]
            for replication in rng.permutation(np.flatnonzero(stored.usable[slots]))[:_TRIES]
        ]
        try:
            same = [_repeats(stored, *fits[k]) for k in rng.permutation(len(fits))[:_TRIES]]
        except Exception as error:
            is_lacking = isinstance(error, FileNotFoundError | ModuleNotFoundError)
            say(
                f"{label}: {'not checked, since' if is_lacking else 'a fit that was good now raises'} {describe(error)}"
            )
            yield from [] if is_lacking else [False]
            continue
        if same:
            say(f"{label}: {sum(same)} of {plural(len(same), 'repeated fit')} gave the stored scores.")
            yield 2 * sum(same) >= len(same)


def _agreement(stored: Results, fresh: Results) -> Iterator[bool]:
    """For each method, whether nine in ten of its fits have their stored scores."""
    metrics = [name for name in stored.table.scores if name != "seconds" and name in fresh.table.scores]
    for label in fresh.methods:
        same = []
        for position, scenario in enumerate(fresh.manifest.scenarios):
            k = _position(scenario, stored.manifest.scenarios)
            if k is not None and label in scenario.methods:
                old = np.array([stored.values(k, label, name) for name in metrics], ndmin=2)
                new = np.array([fresh.values(position, label, name) for name in metrics], ndmin=2)
                is_same = np.all(list(map(scores_repeat, old, new, old, repeat(_is_sampler(stored, label)))), axis=0)
                same += is_same[stored.usable[stored.slots(k, label)][: is_same.size]].tolist()
        say(f"{label}: {sum(same):,} of {plural(len(same), 'fit')} gave the stored scores.")
        yield bool(np.mean(same or [True]) >= 0.9)


def _refit(stored: Results, plans: list[Plan], folder: Path, workers: int | None) -> Results:
    parts = []
    for number, plan in enumerate(plans, start=1):
        fresh = describe_plan(plan, Overrides(), load_registry(()))
        fresh.shard, fresh.plugins = stored.manifest.shard, stored.manifest.plugins
        parts.append(execute(plan, fresh, Store(folder / f"fits-{number}"), make_resources(workers)))
    plugins = [file for record in stored.manifest.studies for file in record.plugins if Path(file).is_file()]
    return parts[0] if len(parts) == 1 else merge([part.directory for part in parts], folder / "fits", plugins=plugins)


def _make_outputs(results: Results, name: str, outputs: list[Output]) -> list[str]:
    """Returns the tables that differ from the authors'."""
    folder = _OUT / name
    for output in outputs:
        make_output(results, output, folder)
    results.report(folder / "report.html")
    written = [output.file for output in outputs if output.kind != "gallery"]
    say(f"Wrote to {folder}: {', '.join([*written, 'report.html'])}.")
    tables = [output.file for output in outputs if output.kind in ("table", "summary")]
    return [file for file in tables if (folder / file).read_bytes() != Path("paper", name, file).read_bytes()]


def _fits(scenarios: list[ScenarioRecord]) -> int:
    return sum(len(scenario.methods) for scenario in scenarios)


def reproduce(refit: bool = False, workers: int | None = None) -> int:
    """Returns the exit status: 1 if a check failed, and 2 if no fit could be checked."""
    verdicts: list[bool] = []
    try:
        for name, noted in json.loads(Path("outputs.json").read_bytes()).items():
            shown = stored = Results(Path("results", name))
            make_folder(_OUT / name)
            plans = _plans(stored)
            if refit and plans:
                fresh = _refit(stored, plans, _OUT / name, workers)
                verdicts += _agreement(stored, fresh)
                shown = fresh if _fits(fresh.manifest.scenarios) == _fits(stored.manifest.scenarios) else stored
            else:
                verdicts += _spot_check(stored, plans)
            if refit and shown is stored:
                say("Not all fits could be made here, so the tables and figures come from the stored ones.")
            if differing := _make_outputs(shown, name, [Output(**output) for output in noted]):
                say(f"These differ from the authors': {', '.join(differing)}." + " Times do after a refit." * refit)
                verdicts += [False] * (shown is stored)
    except (UsageError, RunError) as error:
        say(f"Error: {error}")
        return 2
    if not verdicts:
        say("No fit could be checked.")
    return int(not all(verdicts)) if verdicts else 2
