"""Conducts a run. Every command that fits methods goes through ``Session.complete``.

It locks the results directory, asks ``reuse`` which stored fits still hold, starts workers for the rest, and stores
each row as it arrives.
"""

import os
import socket
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rsbench.analysis.stability import stability_table
from rsbench.core.keys import content_key
from rsbench.core.messages import plural, say
from rsbench.errors import RunError, UsageError, suggest
from rsbench.execution.client.dispatch import dispatch
from rsbench.execution.client.executors import Executor, InProcess
from rsbench.execution.client.notices import Notices
from rsbench.execution.client.progress import Pace, Screen, progress_bar
from rsbench.execution.client.recorder import Recorder
from rsbench.execution.job import Job, Limits, Outcome, Report, Unit
from rsbench.execution.machine import local_cores, memory_share
from rsbench.execution.reuse.backlog import Backlog
from rsbench.execution.reuse.ledger import Ledger
from rsbench.execution.reuse.reasons import not_reused, reasons
from rsbench.execution.reuse.spot_checks import SpotChecks
from rsbench.execution.sent_code import Parcel, freeze
from rsbench.planning.methods import PlannedMethod
from rsbench.planning.plan import Plan
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.heartbeat import beating
from rsbench.storage.manifest import Manifest, library_versions
from rsbench.storage.set_aside import Doubt
from rsbench.storage.slots import Layout


@dataclass(frozen=True)
class Resources:
    """Where fits run, and what each may use. At most one of the first three is given.

    ``refit`` lists the labels whose stored fits are not to be reused, or is ("all",). ``guarded`` runs fits in a child
    process even with no workers and no limits.
    """

    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    limits: Limits = field(default_factory=Limits)
    retry_failed: bool = False
    refit: tuple[str, ...] = ()
    guarded: bool = False

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.workers, self.scheduler, self.client)) > 1:
            raise UsageError("give only one of workers, scheduler and client")
        if self.workers is not None and not 0 <= self.workers <= 8 * local_cores() + 8:
            raise UsageError(f"workers must be from 0 to {8 * local_cores() + 8} on this machine, not {self.workers}")

    def keys_to_refit(self, plan: Plan) -> set[str]:
        keys = {method.record.label: method.record.key for method in plan.methods}
        if "all" in self.refit and "all" not in keys:
            return set(keys.values())
        for label in self.refit:
            if label not in keys:
                raise UsageError(f"cannot refit '{label}', which is not a method of this run. {suggest(label, keys)}")
        return {keys[label] for label in self.refit}

    @property
    def is_local(self) -> bool:
        return self.client is None and self.scheduler is None

    def workers_for(self, plan: Plan) -> int:
        return next(count for count in (self.workers, plan.study.workers, local_cores()) if count is not None)

    def widest_limits(self, plan: Plan) -> Limits:
        """With the memory that a local worker has when none is given."""
        share = memory_share(max(1, self.workers_for(plan))) if self.is_local else None
        return replace(self.limits, memory=self.limits.memory or share)


class Session:
    """A held results directory, and an executor that starts only when there is something to compute."""

    def __init__(self, store: Store, resources: Resources, stack: ExitStack) -> None:
        self.store = store
        self.resources = resources
        self._stack = stack
        self._executor: Executor | None = None
        self._loaded: Plan | None = None
        self._retried: dict[tuple[str, str], int] = {}
        self._earlier = store.earlier_manifest()
        self._is_first_plan = True
        self._ledger = Ledger(store, is_remote=not resources.is_local)
        self._spot_checks = SpotChecks(store.run)
        self._notices = Notices()
        self._screen = Screen()
        self._heartbeat = stack.enter_context(beating(store.directory))

    def _start(self, plan: Plan) -> Executor:
        resources = self.resources
        workers = resources.workers_for(plan)
        if workers == 0 and not (resources.client or resources.scheduler):
            return InProcess(resources.guarded)
        from rsbench.execution.client.cluster import DaskExecutor, local_executor, remote_executor

        name = content_key(socket.gethostname(), os.path.realpath(self.store.directory))
        if resources.client is not None:
            return DaskExecutor(resources.client, name)
        if resources.scheduler is not None:
            return self._stack.enter_context(remote_executor(resources.scheduler, name))
        return self._stack.enter_context(local_executor(workers, name))

    def _retry_mask(self, table: FitTable) -> np.ndarray:
        """The slots whose failures may be retried: each only once, though a search completes many plans."""
        layout = table.layout
        mask = np.zeros(layout.size, bool)
        for index, scenario in enumerate(layout.scenarios):
            for label in scenario.methods:
                column = layout.column_of[label]
                seen = self._retried.get((scenario.key, layout.method_keys[column]), 0)
                layout.block(mask, index)[seen:, column] = True
                self._retried[scenario.key, layout.method_keys[column]] = max(seen, scenario.replications)
        return mask

    def complete(self, plan: Plan, manifest: Manifest) -> FitTable:
        """Compute what the manifest plans and the store lacks, and return all its rows."""
        return self._compute(plan, manifest) or FitTable(self.store, manifest)

    def _ready(self, plan: Plan) -> Executor:
        if self._executor is None or self._loaded is not plan:
            job = make_job(plan, self.resources.limits)
            self._executor = self._executor or self._start(plan)
            self._executor.load(job)
            self._loaded = plan
            self._notices.expect(plan)
        return self._executor

    def _repeat(self, plan: Plan, manifest: Manifest, units: list[Unit]) -> list[Row]:
        """The rows of some units, which are not stored."""
        rows: list[Row] = []
        layout = Layout(manifest)

        def receive(outcome: Outcome) -> None:
            self._notices.read(outcome)
            rows.extend(self._ledger.read(outcome.rows, layout))

        dispatch([(1, iter([unit])) for unit in units], self._ready(plan), receive)
        manifest.run.checked += len(rows)
        return rows

    def _reusable(self, plan: Plan, manifest: Manifest) -> FitTable:
        """The stored rows, less those that are to be refitted and those that no longer hold."""
        if self._is_first_plan and (keys := self.resources.keys_to_refit(plan)) and self._ledger.earlier:
            self._ready(plan)
            self.store.discard(keys)
            named = "any method" if "all" in self.resources.refit else ", ".join(self.resources.refit)
            say(f"Not reusing the stored fits of {named}.")
        outdated = self._ledger.set_aside_outdated(plan)
        table = FitTable(self.store, manifest)
        # Nothing is written before the repeats are done, so one that fails leaves the directory as it was.
        if changes := self._spot_checks.run(plan, table, partial(self._repeat, plan, manifest)):
            for change in changes:
                place = (int(axis[0]) for axis in table.layout.locate(np.array([change.slot])))
                doubt = Doubt(runs=sorted(self._ledger.earlier), fit=table.layout.keys_of(*place))
                self.store.set_aside.doubted.setdefault(change.subject.key, []).append(doubt)
                say(not_reused(change.subject.name, change.reason))
            table = FitTable(self.store, manifest)
        if (table.layout.planned & ((table.status == MISSING) | ~table.scored)).any():
            for owner, reason in outdated.items():
                say(not_reused(owner.name, reason))
        self._ledger.settle(plan)
        return table

    def _unless_stopped(self, units: Iterator[Unit], layout: Layout, receive: Report) -> Iterator[Unit]:
        """A stopped method is sent to no worker again, and each of its fits gets a row that says why."""
        for unit in units:
            if stopped := [k for k in unit.methods if layout.method_keys[k] in self._ledger.stopped]:
                rows = [self._ledger.stopped_row((*unit[:2], k), layout.method_keys[k]) for k in stopped]
                receive(Outcome(rows))
                unit = unit._replace(methods=tuple(k for k in unit.methods if k not in stopped))
            yield unit

    def _compute(self, plan: Plan, manifest: Manifest) -> FitTable | None:
        """Returns the stored rows if they were complete already."""
        table = self._reusable(plan, manifest)
        retry = self.resources.retry_failed and self._retry_mask(table)
        backlog = Backlog.of(table, plan, retry, self.resources.widest_limits(plan))
        fits = int(backlog.fit.sum())
        rescores = int(backlog.rescore.sum())
        if self._earlier:
            for line in reasons(self._earlier, manifest, backlog) if self._is_first_plan else ():
                say(line)
            manifest.ingredients = self._earlier.ingredients | manifest.ingredients
        self._is_first_plan = False
        # A cluster that cannot be reached, or is refused, leaves the directory as it was.
        executor = self._ready(plan) if fits + rescores else None
        self.store.write_stability(None)
        self.store.write_set_aside()
        self.store.write_manifest(manifest)
        if executor is None:
            return table
        recorder = Recorder(self.store, table, list(plan.scorers), manifest.run, self._ledger.so_far)
        pace = Pace(fits + rescores)
        with progress_bar(manifest.name, fits + rescores, self._screen) as advance, recorder:

            def receive(outcome: Outcome) -> None:
                self._notices.read(outcome)
                count = recorder.receive(outcome._replace(rows=self._ledger.read(outcome.rows, table.layout)))
                advance(count, outcome.compiling)
                pace.add(count, outcome.compiling)
                self._heartbeat.seconds_left = pace.seconds_left

            try:
                work = [(count, self._unless_stopped(units, table.layout, receive)) for count, units in backlog.work()]
                manifest.run.batches += dispatch(work, executor, receive)
            except BaseException:
                rows = executor.stop()
                with suppress(RunError):
                    recorder.receive(Outcome(self._ledger.read(rows, table.layout)))
                raise
        manifest.run.computed += fits
        manifest.run.rescored += rescores
        return None

    def finish(self, plan: Plan, manifest: Manifest, table: FitTable) -> None:
        self.close()
        shown = manifest.with_kept()
        rows = FitTable(self.store, shown) if manifest.kept and plan.similarities else table
        self.store.write_stability(stability_table(shown, rows, plan.similarities, plan.true_slopes))
        self.store.write_manifest(manifest)
        run = manifest.run
        reused = max(0, int(table.layout.planned.sum()) - run.computed)
        rescored = f" ({run.rescored:,} of them scored anew)" if run.rescored else ""
        took = f" in {run.wall_seconds:.1f} s" if run.computed or run.rescored else ""
        say(f"Computed {plural(run.computed, 'fit')}{took} and reused {reused:,}{rescored}.")

    def close(self) -> None:
        if self._executor:
            self._executor.stop()
        self._executor = self._loaded = None


@contextmanager
def open_session(store: Store, resources: Resources) -> Iterator[Session]:
    with store.writing(), ExitStack() as stack:
        session = Session(store, resources, stack)
        try:
            yield session
        except RunError as error:
            raise RunError(
                f"{error}. Finished fits are kept in {store.directory}, and the same command resumes."
            ) from error
        finally:
            session.close()


def check_available(methods: Iterable[PlannedMethod], resources: Resources) -> None:
    """A remote cluster may have what this machine lacks, so only local runs are refused."""
    for method in methods:
        if method.record.unavailable and resources.is_local:
            raise UsageError(f"the method '{method.record.name}' is unavailable: {method.record.unavailable}")


def make_job(plan: Plan, limits: Limits) -> Job:
    methods = {method.record.key: method for method in plan.methods}.values()
    recipes = [Parcel.of(m.recipe, f"the method '{m.record.label}'", plan.plugin_packages) for m in methods]
    pieces = Parcel.of(
        (plan.sources, list(plan.scorers.values()), plan.functions), "a design or metric", plan.plugin_packages
    )
    software = [list(method.ingredients.software) for method in methods]
    packages = {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "rsbench": library_versions()["rsbench"],
    }
    packages |= {origin.package: origin.version for origin in plan.origins if not origin.file}
    files = [origin.file for origin in plan.origins if origin.file and origin.file.is_python]
    return Job(
        files,
        recipes,
        pieces,
        freeze(plan.library.datasets, "a data set"),
        software,
        limits,
        packages,
        plan.keeps_paths,
        tuple(method.record.key if method.ingredients.code else "" for method in methods),
    )
