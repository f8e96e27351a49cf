"""Joining results directories."""

from collections.abc import Iterable
from pathlib import Path

from rsbench.analysis.frames import Analysis
from rsbench.analysis.stability import stability_table
from rsbench.core.contracts import Stability
from rsbench.core.messages import plural, say
from rsbench.core.registry import load_registry
from rsbench.core.samples import Array
from rsbench.errors import UsageError
from rsbench.planning.redrawing import Redrawer
from rsbench.results import Results
from rsbench.storage.conflicts import join_inputs
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import FitTable, counted_inputs
from rsbench.storage.joining import Part, Selection, join_manifests
from rsbench.storage.manifest import Manifest, RunRecord
from rsbench.workflows.arguments import File, as_files


def _open(directory: File) -> tuple[Part, int]:
    """Also how many of its planned fits are not done."""
    results = Analysis(directory)
    if results.manifest.stress:
        raise UsageError(
            f"{directory} holds a stress search, whose scenarios depend on its methods, so it joins nothing"
        )
    inputs = counted_inputs(Store(directory), results.manifest, results.table)
    part = Part(str(directory), results.manifest, results.table, results.names, inputs=inputs)
    return part, results.missing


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
    inputs = join_inputs(parts)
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
            store.append(rows, selection.layout, list(selection.metrics), inputs)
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
