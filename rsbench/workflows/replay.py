"""Repeating one stored fit in this process, where a debugger can reach it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from rsbench.core.adapters import Recipe
from rsbench.core.messages import say
from rsbench.core.samples import FAILED, Fit, Sample
from rsbench.errors import UsageError
from rsbench.execution.fitting.one_fit import fit_sample
from rsbench.planning.plan import Plan
from rsbench.planning.redrawing import plan_again, stored_entry as stored_entry, was_an_object as was_an_object
from rsbench.results import Results
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING
from rsbench.storage.slots import Integers


@dataclass(frozen=True)
class Replay:
    label: str
    stored: Row
    recipe: Recipe
    sample: Sample
    seed: int
    plan: Plan

    def fit(self) -> tuple[Fit, float]:
        with threadpool_limits(1):
            return fit_sample(self.recipe, self.sample, self.seed)


def _matches(
    results: Results, scenario: int | None, replication: int | None, method: str | None
) -> Iterator[tuple[Integers, str]]:
    """The slots of the stored fits that match, with their label, for each scenario and method that has any."""
    for index in range(len(results.names)) if scenario is None else [scenario]:
        for label in results.manifest.scenarios[index].methods if method is None else [method]:
            slots = results.slots(index, label)
            if replication is not None:
                slots = slots[np.arange(slots.size) == replication]
            stored = slots[results.table.status[slots] != MISSING]
            if stored.size:
                yield stored, label


def _choose(results: Results, scenario: int | None, replication: int | None, method: str | None) -> tuple[int, str]:
    """The slot and label of the first failed fit that matches, or else of the first that matches."""
    results.check_place(scenario or 0)
    matches = list(_matches(results, scenario, replication, method))
    if not matches:
        raise UsageError("no stored fit has that scenario, replication and method")
    failed = results.table.has_status(*FAILED)
    for broken in results.table.failed_metrics.values():
        failed |= broken
    for slots, label in matches:
        failures = slots[failed[slots]]
        if failures.size:
            return int(failures[0]), label
    if (scenario, replication, method) == (None, None, None):
        raise UsageError("no fit failed. Choose one with --scenario, --replication and --method.")
    slots, label = matches[0]
    return int(slots[0]), label


def find_fit(results: Results, scenario: int | None, replication: int | None, method: str | None) -> tuple[Row, str]:
    """The stored row that a replay would repeat, and its method's label."""
    slot, label = _choose(results, scenario, replication, method)
    return results.table.rows(np.array([slot]))[0], label


def find_replay(
    results: Results, scenario: int | None, replication: int | None, method: str | None, plugins: Sequence[str | Path]
) -> Replay:
    """Plan the stored study again, with the plugins as they are now, so that a fix can be tried."""
    stored, label = find_fit(results, scenario, replication, method)
    manifest = results.manifest
    record = next(record for record in manifest.methods if record.label == label)
    if was_an_object(record):
        raise UsageError(f"'{label}' was passed from Python as an object, so only that program can repeat its fits")
    key = manifest.scenarios[stored.scenario].key
    plan = plan_again(manifest, label, key, plugins)
    if plan.methods[0].record.key != record.key:
        say(f"The method '{label}' has changed since this fit was stored.")
    keys = [other.key for other in plan.scenarios]
    if key not in keys:
        if manifest.merged or stored.scenario >= len(keys):
            raise UsageError(
                "the scenario's design, contamination or data are not those of any study that can be planned here"
            )
        say("The scenario's design, contamination or data have changed since this fit was stored.")
    source = plan.sources[keys.index(key) if key in keys else stored.scenario]
    with threadpool_limits(1):
        sample = source.draw(stored.replication, plan.library.datasets)
    return Replay(label, stored, plan.methods[0].recipe, sample, source.method_seed(stored.replication), plan)
