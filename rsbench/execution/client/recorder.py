"""Writes the rows to the results directory while the run goes on, so that an interruption loses few of them."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from rsbench.errors import RunError
from rsbench.execution.job import Outcome
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import RunRecord
from rsbench.storage.set_aside import Inputs

_FLUSH_ROWS = 20_000


class Recorder:
    """Gathers rows into parts: every second at first, and up to every half minute as a run grows long."""

    def __init__(
        self,
        store: Store,
        table: FitTable,
        metric_keys: list[str],
        record: RunRecord,
        inputs: Callable[[], Inputs] = dict,
    ) -> None:
        """``inputs`` gives those that the run's fits have used so far."""
        self.inputs = inputs
        self.store = store
        self.layout = table.layout
        self.metric_keys = metric_keys
        self.record = record
        self.rows: list[Row] = []
        self.started = self.flushed = time.monotonic()
        self._lock = threading.RLock()
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closed.set()
        self.flush()

    def _watch(self) -> None:
        """A slow fit in this process keeps ``receive`` from being called. It will report any failure to write."""
        while not self._closed.wait(1):
            with self._lock, suppress(RunError):
                if not self._closed.is_set() and self._overdue() > 1:
                    self.flush()

    def _overdue(self) -> float:
        now = time.monotonic()
        return now - self.flushed - min(30, max(1, (now - self.started) / 50))

    def receive(self, outcome: Outcome) -> int:
        with self._lock:
            if outcome.rows and not self.record.startup_seconds:
                self.record.startup_seconds = time.monotonic() - self.started
            self.rows += outcome.rows
            self.record.busy_seconds += outcome.seconds
            self.record.fit_seconds += outcome.fit_seconds
            if len(self.rows) >= _FLUSH_ROWS or self._overdue() > 0:
                self.flush()
        return len(outcome.rows)

    def flush(self) -> None:
        with self._lock:
            if self.rows:
                self.store.append(self.rows, self.layout, self.metric_keys, self.inputs())
                self.rows = []
            self.record.wall_seconds += time.monotonic() - self.flushed
            self.flushed = time.monotonic()
