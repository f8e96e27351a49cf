"""Joining results directories."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.analysis.stability import stability_table
from rsbench.core.contracts import Stability
from rsbench.core.messages import plural, say
from rsbench.core.registry import load_registry
from rsbench.core.samples import Array
from rsbench.errors import UsageError
from rsbench.planning.redrawing import Redrawer
from rsbench.results import Results
from rsbench.storage.conflicts import join_files
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.joining import Part, Selection, join_manifests
from rsbench.storage.manifest import Manifest, RunRecord
from rsbench.storage.set_aside import Files
from rsbench.workflows.arguments import File, as_files


def _files_of(results: Analysis) -> list[Files]:
    """For each run, the files of the entries whose rows from that run count."""
    manifest, table = results.manifest, results.table
    stored = np.flatnonzero(table.status != MISSING)
    runs, columns = table.runs(stored), stored % table.layout.width
    others = [name for scenario in manifest.scenarios for name in scenario.entries(manifest.ingredients)]
    others += [f"metric {metric.name}" for metric in manifest.metrics]
    common = {manifest.ingredients[name].key for name in others if name in manifest.ingredients}
    by_run = []
    for run, files in Store(results.directory).files_by_run().items():
        if (runs == run).any():
            owners = common | {table.layout.method_keys[column] for column in np.unique(columns[runs == run])}
            by_run.append({owner: records for owner, records in files.items() if owner in owners})
    return by_run


def _open(directory: File) -> tuple[Part, int]:
    """Also how many of its planned fits are not done."""
    results = Analysis(directory)
    if results.manifest.stress:
        raise UsageError(
            f"{directory} holds a stress search, whose scenarios depend on its methods, so it joins nothing"
        )
    part = Part(str(directory), results.manifest, results.table, results.names, files=_files_of(results))
    return part, results.missing


def _check_shares(manifest: Manifest, parts: list[Part]) -> None:
    """Each share holds the fits to a few common samples, beside its own."""
    shares = [
        replace(part, table=FitTable(Store(part.name), part.manifest.model_copy(update={"shard": None})))
        for part in parts
        if part.manifest.shard
    ]
    compared = Selection(manifest, shares).compared
    for method in manifest.methods:
        known = manifest.ingredients.get(f"method {method.label}")
        holders = [part.name for part in shares if method.key in part.table.layout.method_keys]
        unproven = [name for name in holders if (name, method.key) not in compared]
        if known and known.code and len(holders) > 1 and unproven:
            say(f"Warning: nothing shows that {unproven[0]} fitted {method.label} as the other shares did.")


def _say_what_is_missing(opened: list[tuple[Part, int]]) -> None:
    runs: dict[tuple[str, int, tuple[str, ...]], set[int]] = {}
    for part, missing in opened:
        manifest = part.manifest
        if manifest.shard:
            run = manifest.name, manifest.shard[1], tuple(method.label for method in manifest.methods)
            runs.setdefault(run, set()).add(manifest.shard[0])
        if missing:
            share = " (share {}/{})".format(*manifest.shard) if manifest.shard else ""
            say(f"{part.name}{share} is unfinished: {plural(missing, 'fit')} not done.")
    for (name, count, _), present in runs.items():
        if absent := [f"{number}/{count}" for number in range(1, count + 1) if number not in present]:
            say(f"Missing shares of {name}: {', '.join(absent)}.")


def _similarities(manifest: Manifest, plugins: list[File]) -> list[Stability]:
    stored = [path for record in manifest.studies for path in record.plugins if Path(path).is_file()]
    wanted = [metric.name for metric in manifest.metrics if metric.across]
    entries = load_registry(plugins).entries["metrics"]
    if stored and not entries.keys() >= set(wanted):
        entries = load_registry(plugins or stored).entries["metrics"]
    for name in wanted:
        if name not in entries:
            say(f"The metric {name} compares fits, and is left out without its code. Give it with --plugin.")
    return [entries[name] for name in wanted if name in entries]


def merge(directories: File | Iterable[File], out: File, *, plugins: File | Iterable[File] = ()) -> Results:
    """Join results: a co-author's methods, more scenarios or replications, or the shares of one run.

    It needs no method's code, and does not change its inputs. A fit that several hold counts once. Other samples for
    one scenario, or another method, metric or fit under one name, raise `UsageError` before anything is written.

    Parameters
    ----------
    directories : iterable of paths
        The results to join. The first gives the name, and the order of the metrics.
    out : path
        A new directory, or that of an earlier merge, which is replaced.
    plugins : path or iterable of paths
        Plugin files, for metrics that compare fits with each other.
    """
    paths = list({Path(path).resolve(): path for path in as_files(directories)}.items())
    if not paths:
        raise UsageError("there is no directory to merge")
    if any(Path(out).resolve().is_relative_to(resolved) for resolved, _ in paths):
        raise UsageError(f"{out} is among the inputs, which a merge leaves untouched; choose another directory")
    store = Store(out)
    earlier = store.earlier_manifest()
    if earlier and not earlier.merged:
        raise UsageError(f"{out} already holds results; name it as an input, and choose another directory")
    opened = [_open(path) for _, path in paths]
    parts = [part for part, _ in opened]
    manifest = join_manifests(parts)
    files = join_files(parts)
    _check_shares(manifest, parts)
    selection = Selection(manifest, parts)
    similarities = _similarities(manifest, as_files(plugins))
    manifest.run = RunRecord(started=max(part.manifest.run.started for part in parts))
    redrawer = Redrawer(manifest)

    def true_slopes(scenario: int, replication: int) -> Array | None:
        truth = redrawer.draw(manifest.scenarios[scenario].key, replication).truth
        return truth.beta if truth else None

    with store.writing():
        if earlier:
            store.discard(scenario.key for scenario in earlier.scenarios)
        store.write_stability(None)
        store.write_manifest(manifest)
        for rows in selection.rows():
            store.append(rows, selection.layout, list(selection.metrics), files)
        store.write_stability(stability_table(manifest, FitTable(store, manifest), similarities, true_slopes))
    results = Results(out)
    kept = {metric.name for metric in manifest.metrics}
    if dropped := dict.fromkeys(m.name for part in parts for m in part.manifest.metrics if m.name not in kept):
        say(f"Left out, since not every directory has them: the metrics {', '.join(dropped)}.")
    repeated = f", counting {plural(selection.repeated, 'repeat')} once" if selection.repeated else ""
    say(f"Merged {plural(int((selection.home >= 0).sum()), 'fit')} into {out}{repeated}.")
    if selection.differing:
        say(f"Rounding in another environment has changed {selection.differing:,} of the repeats. The first is kept.")
    if results.missing:
        _say_what_is_missing(opened)
        say(f"The merged results are incomplete: {plural(results.missing, 'planned fit')} not done.")
    return results
