"""Storing rows as they arrive."""

import time

from rsbench.execution.job import Outcome
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import RunRecord

_FLUSH_ROWS = 20_000


class Recorder:
    """Gathers rows into parts: every second at first, and up to every half minute as a run grows long."""

    def __init__(self, store: Store, table: FitTable, metric_keys: list[str], record: RunRecord) -> None:
        self.store = store
        self.layout = table.layout
        self.metric_keys = metric_keys
        self.record = record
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
