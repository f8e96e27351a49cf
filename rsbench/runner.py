"""Running a plan into a results directory: only what is missing, kept as it finishes."""

import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from rsbench.analysis.stability import stability_table
from rsbench.core.keys import content_key, plain
from rsbench.core.messages import plural, say
from rsbench.core.registry import Registry
from rsbench.core.samples import FAILED, USABLE
from rsbench.errors import RunError, UsageError
from rsbench.execution.dispatch import dispatch
from rsbench.execution.executors import Executor, InProcess, local_cores
from rsbench.execution.job import Job, Limits, Outcome, Unit, freeze
from rsbench.planning.plan import Overrides, Plan
from rsbench.progress import progress_bar
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.manifest import Manifest, RunRecord, hardware, library_versions

_FLUSH_ROWS = 20_000
_RESCORE_BLOCK = 1000


@dataclass(frozen=True)
class Resources:
    """Where fits run, and what each may use. At most one of the first three is given."""

    workers: int | None = None
    scheduler: str | None = None
    client: Any = None
    limits: Limits = field(default_factory=Limits)
    retry_failed: bool = False

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.workers, self.scheduler, self.client)) > 1:
            raise UsageError("give only one of workers, scheduler and client")
        if self.workers is not None and not 0 <= self.workers <= 8 * local_cores() + 8:
            raise UsageError(f"workers must be from 0 to {8 * local_cores() + 8} on this machine, not {self.workers}")

    def workers_for(self, plan: Plan) -> int:
        return next(count for count in (self.workers, plan.study.workers, local_cores()) if count is not None)


def describe_plan(plan: Plan, overrides: Overrides, registry: Registry) -> Manifest:
    return Manifest(
        name=plan.study.name,
        study=plain(plan.study.model_dump(exclude_none=True)),
        overrides=plain(vars(overrides)),
        base=str(plan.library.base.resolve()),
        plugins=[file.path for file in registry.files],
        scenarios=plan.scenarios,
        methods=[method.record for method in plan.methods],
        metrics=plan.metrics,
        datasets=plan.library.records,
        versions=library_versions() | {origin.package: origin.version for origin in plan.origins},
        hardware=hardware(),
        run=RunRecord(started=datetime.now(UTC).isoformat(timespec="seconds")),
    )


def make_job(plan: Plan, limits: Limits) -> Job:
    recipes = {m.record.key: freeze(m.recipe, f"the method '{m.record.label}'") for m in plan.methods}
    shared = freeze((plan.sources, list(plan.scorers.values()), plan.library.datasets), "a design or metric")
    packages = {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "rsbench": library_versions()["rsbench"],
    }
    packages |= {origin.package: origin.version for origin in plan.origins if not origin.file}
    return Job(
        [origin.file for origin in plan.origins if origin.file], list(recipes.values()), shared, limits, packages
    )


@dataclass(frozen=True, eq=False)
class Backlog:
    """The slots to fit, and those whose stored coefficients only need new scores."""

    table: FitTable
    fit: np.ndarray
    rescore: np.ndarray

    @classmethod
    def of(cls, table: FitTable, plan: Plan, retry: np.ndarray | bool) -> "Backlog":
        layout = table.layout
        fit = layout.planned & (table.status == MISSING)
        rescore = table.has_status(*USABLE) & ~table.scored
        fit |= table.has_status(*FAILED) & retry
        for broken in table.failed_metrics.values():
            rescore |= broken & retry
        needs_model = any("model" in metric.needs for metric in plan.scorers.values())
        for index in range(len(layout.scenarios)):
            slots = layout.offsets[index] + np.flatnonzero(layout.block(rescore, index))
            refit = slots if needs_model else np.setdiff1d(slots, table.vectors("coef", slots)[0])
            fit[refit], rescore[refit] = True, False
        return cls(table, fit, rescore)

    def units(self, scenario: int) -> Iterator[Unit]:
        layout = self.table.layout
        fit, rescore = layout.block(self.fit, scenario), layout.block(self.rescore, scenario)
        for start in range(0, len(fit), _RESCORE_BLOCK):
            slots = (
                layout.offsets[scenario]
                + start * layout.width
                + np.flatnonzero(rescore[start : start + _RESCORE_BLOCK])
            )
            stored: dict[int, list[Row]] = {}
            for row in self.table.rows(slots) if slots.size else ():
                stored.setdefault(row.replication, []).append(row)
            for replication, wanted in enumerate(fit[start : start + _RESCORE_BLOCK].tolist(), start):
                methods = tuple(method for method, flag in enumerate(wanted) if flag)
                if methods or replication in stored:
                    yield Unit(scenario, replication, methods, tuple(stored.get(replication, ())))

    def work(self) -> list[tuple[int, Iterator[Unit]]]:
        layout, either = self.table.layout, self.fit | self.rescore
        counts = [int(layout.block(either, index).any(axis=1).sum()) for index in range(len(layout.scenarios))]
        return [(count, self.units(index)) for index, count in enumerate(counts) if count]


class Session:
    """A held results directory, and an executor that starts only when there is something to compute."""

    def __init__(self, store: Store, resources: Resources, stack: ExitStack) -> None:
        self.store, self.resources, self._stack = store, resources, stack
        self._executor: Executor | None = None
        self._loaded: Plan | None = None
        self._retried: dict[tuple[str, str], int] = {}

    def _start(self, plan: Plan) -> Executor:
        resources = self.resources
        workers = resources.workers_for(plan)
        if workers == 0 and not (resources.client or resources.scheduler):
            return InProcess()
        from rsbench.execution.cluster import DaskExecutor, local_executor, remote_executor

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
        return self._executor

    def _compute(self, plan: Plan, manifest: Manifest) -> FitTable | None:
        """Returns the stored rows if they were complete already."""
        table = FitTable(self.store, manifest)
        backlog = Backlog.of(table, plan, self.resources.retry_failed and self._retry_mask(table))
        fits, rescores = int(backlog.fit.sum()), int(backlog.rescore.sum())
        # A cluster that cannot be reached, or is refused, leaves the directory as it was.
        executor = self._ready(plan) if fits + rescores else None
        self.store.write_stability(None)
        self.store.write_manifest(manifest)
        if executor is None:
            return table
        recorder = _Recorder(self.store, table, list(plan.scorers), manifest.run)
        with progress_bar(manifest.name, fits + rescores) as advance:
            try:
                dispatch(backlog.work(), executor, lambda outcome: advance(recorder.receive(outcome)))
            except BaseException:
                recorder.receive(Outcome(executor.stop()))
                raise
            finally:
                recorder.flush()
        manifest.run.computed += fits
        manifest.run.rescored += rescores
        return None

    def finish(self, plan: Plan, manifest: Manifest, table: FitTable) -> None:
        self.close()
        self.store.write_stability(stability_table(manifest, table, plan.similarities))
        self.store.write_manifest(manifest)
        run = manifest.run
        reused = max(0, int(table.layout.planned.sum()) - run.computed)
        rescored = f" ({run.rescored:,} of them scored anew)" if run.rescored else ""
        took = f" in {run.wall_seconds:.1f} s" if run.batches else ""
        say(f"Computed {plural(run.computed, 'fit')}{took} and reused {reused:,}{rescored}.")

    def close(self) -> None:
        if self._executor:
            self._executor.stop()
        self._executor = self._loaded = None


class _Recorder:
    """Gathers rows into parts: every second at first, and up to every half minute as a run grows long."""

    def __init__(self, store: Store, table: FitTable, metric_keys: list[str], record: RunRecord) -> None:
        self.store, self.layout, self.metric_keys, self.record = store, table.layout, metric_keys, record
        self.rows: list[Row] = []
        self.started = self.flushed = time.monotonic()

    def receive(self, outcome: Outcome) -> int:
        now = time.monotonic()
        if outcome.rows and not self.record.batches:
            self.record.startup_seconds = now - self.started
        self.rows += outcome.rows
        self.record.batches += bool(outcome.rows)
        self.record.busy_seconds += outcome.seconds
        self.record.fit_seconds += outcome.fit_seconds
        if len(self.rows) >= _FLUSH_ROWS or now - self.flushed > min(30, max(1, (now - self.started) / 50)):
            self.flush()
        return len(outcome.rows)

    def flush(self) -> None:
        if self.rows:
            self.store.append(self.rows, self.layout, self.metric_keys)
            self.rows = []
        self.record.wall_seconds += time.monotonic() - self.flushed
        self.flushed = time.monotonic()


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
