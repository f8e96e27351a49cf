"""A copy of a results directory for someone else. It has only the rows that count, and no path of this machine."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rsbench.core.samples import REPORTED_SUPPORT, WHOLE_SUPPORT
from rsbench.errors import UsageError
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.manifest import FORMAT_VERSION, Manifest, StudyRecord
from rsbench.storage.migrations import UNRECORDED

WITHHELD = "left out with the data"
_BLOCK = 20_000


def with_paths_moved(value: Any, moved: Mapping[str, str]) -> Any:
    """For parameters. A text is replaced only if the whole of it is the path of a file that has a new place."""
    if isinstance(value, Mapping):
        return {name: with_paths_moved(item, moved) for name, item in value.items()}
    if isinstance(value, list):
        return [with_paths_moved(item, moved) for item in value]
    return moved.get(value, value) if isinstance(value, str) else value


def _portable(manifest: Manifest, moved: Mapping[str, str]) -> Manifest:
    """Its paths start at the archive's own folder, and nothing remains of the directory's earlier studies."""
    manifest = manifest.model_copy(deep=True, update={"format_version": FORMAT_VERSION, "installed": {}})
    manifest.ingredients = manifest.used_ingredients()
    in_use = {scenario.data for scenario in manifest.scenarios}
    manifest.datasets = {key: record for key, record in manifest.datasets.items() if key in in_use}
    studies: list[Manifest | StudyRecord] = [manifest, *manifest.merged]
    for study in studies:
        study.base = "."
        study.plugins = [moved.get(path, Path(path).name) for path in study.plugins]
        study.overrides = with_paths_moved(study.overrides, moved)
        study.study |= {name: with_paths_moved(study.study[name], moved) for name in ("grid", "methods")}
    for scenario in manifest.scenarios:
        scenario.design_params = with_paths_moved(scenario.design_params, moved)
        scenario.contamination_params = with_paths_moved(scenario.contamination_params, moved)
    for method in (*manifest.methods, *manifest.kept):
        method.params = with_paths_moved(method.params, moved)
    for entry in manifest.ingredients.values():
        entry.home, entry.params = "", with_paths_moved(entry.params, moved)
    return manifest


def _forget_rows(manifest: Manifest, private: set[int]) -> None:
    """Notes on the data name lines and values, and the model of ``compare`` holds residuals and extremes."""
    for scenario in (manifest.scenarios[index] for index in private):
        record = manifest.datasets.get(scenario.data or "")
        if record and 2 * scenario.design_params.get("folds", 0) > record.rows:
            raise UsageError("a fold holds one row, so its scores tell that row's residual. Use --with-data.")
        if record:
            record.notes = []
    if advice := manifest.advice:
        advice.model, advice.remarks = None, [f"What was found about single rows is {WITHHELD}."]
        if advice.refit:
            advice.refit = advice.refit.model_copy(update={"points": [], "rejected": [], "warning": ""})


def _without_rows(row: Row) -> Row:
    """A method's messages and diagnostics can quote any row. Its flags and its chosen columns cannot."""
    reported = json.loads(row.diagnostics or "{}")
    supports = REPORTED_SUPPORT, WHOLE_SUPPORT
    kept = {name: value for name, value in reported.items() if isinstance(value, bool) or name in supports}
    types = row.diagnostic_types if kept == reported else UNRECORDED
    return row._replace(message=row.message and WITHHELD, diagnostics=json.dumps(kept), diagnostic_types=types)


def copy_results(source: Store, folder: Path, moved: Mapping[str, str], private: set[int]) -> Manifest:
    """``private`` holds the scenarios of whose single rows nothing may be told."""
    manifest = _portable(source.read_manifest(), moved)
    _forget_rows(manifest, private)
    table = FitTable(source, manifest.with_kept())
    metrics = {metric.key: metric.name for metric in manifest.metrics if metric.key}
    stored = np.flatnonzero(table.status != MISSING)
    copy = Store(folder)
    with copy.writing():
        copy.write_manifest(manifest)
        copy.write_stability(source.read_stability())
        for start in range(0, stored.size, _BLOCK):
            rows = table.scored_rows(stored[start : start + _BLOCK], list(metrics.values()))
            rows = [_without_rows(row) if row.scenario in private else row for row in rows]
            copy.append(rows, table.layout, list(metrics))
    (folder / ".lock").unlink(missing_ok=True)
    return manifest
