"""Runs batches in a fitting process, and replaces that process when a fit hangs, crashes or takes too much memory.

Dask cannot cancel a running task, and blames a dead worker on every task that it held. A separate process can be
killed, or can crash, at the cost of the one fit that it was on.
"""

import json
import queue
import subprocess
import time
from contextlib import suppress

from rsbench.core.samples import Status
from rsbench.core.software import environment
from rsbench.errors import RunError
from rsbench.execution.fitting.current_fit import Phase, State
from rsbench.execution.job import Job, Outcome, Report, Unit, unfinished
from rsbench.execution.workers.child_handle import Child
from rsbench.storage.fit_row import Row

_POLL_SECONDS = 0.05
# With a timeout, drawing a sample or compiling may take this much longer than a fit.
_GRACE_SECONDS = 600


class _Relay:
    """A batch's rows, and how many of them have been reported."""

    def __init__(self, rows: list[Row], report: Report, hold: float) -> None:
        self.rows = rows
        self.report = report
        self._hold = hold
        self._count = 0
        self._since = time.monotonic()

    def pass_on(self) -> None:
        if len(self.rows) > self._count and time.monotonic() - self._since >= self._hold:
            self.report(Outcome(self.rows[self._count :]))
            self._count = len(self.rows)
            self._since = time.monotonic()


class Sandbox:
    """Runs batches in one long-lived child, and replaces the child when a fit takes it down."""

    def __init__(self, job: Job, memory: int | None) -> None:
        self.job = job
        self.memory = job.limits.memory or memory
        self._child: Child | None = None
        self._stopped = False
        self._known_crashes: set[tuple[int, str]] = set()

    def stop(self) -> None:
        """Kill the child, from any thread. A batch under way returns the rows that it has."""
        self._stopped = True
        if child := self._child:
            child.kill()

    def run(self, units: list[Unit], rows: list[Row], report: Report | None = None, hold: float = 0.0) -> Outcome:
        """``rows`` fills as fits finish, so that an interrupted caller still has them.

        While the batch lasts, its new rows also go to ``report``, every ``hold`` seconds.
        """
        relay = _Relay(rows, report or (lambda outcome: None), hold)
        suspects: set[tuple[int, ...]] = set()
        suspect: list[Unit] = []
        unexplained = 0
        while units and not self._stopped:
            try:
                child = self._child = self._child or Child(self.job)
            except OSError as error:
                raise RunError(f"a worker cannot start its fitting process: {error}") from None
            child.send(suspect or units)
            ending = self._follow(child, relay)
            if isinstance(ending, Outcome) and not suspect:
                return ending
            units = unfinished(units, rows)
            suspect = []
            if isinstance(ending, Outcome):
                continue
            self._child = None
            cause = child.close()
            state, status, message = ending or (child.activity.read(), Status.CRASHED, cause)
            if self._stopped:
                break
            if state.phase == Phase.IDLE:
                unexplained += 1
                if unexplained == 3:
                    raise RunError(f"a worker's fitting process keeps ending before it fits anything: {cause}")
            elif status == Status.TIMEOUT or state.place in suspects or (state.method, cause) in self._known_crashes:
                if not ending and child.process.returncode not in (-9, -15):
                    self._known_crashes.add((state.method, cause))
                rows += _blame(_under_way(units, state), state, status, message)
                units = unfinished(units, rows)
            else:
                # The cause may be an earlier fit's leak or damage, so this one gets a fresh process to itself.
                suspects.add(state.place)
                suspect = _under_way(units, state)
        if self._stopped and self._child:
            self._child.kill()
        return Outcome(rows)

    def _follow(self, child: Child, relay: _Relay) -> Outcome | tuple[State, Status, str] | None:
        """Collect rows until the batch is done, a fit breaks a limit, or (None) the child dies."""
        checked = time.monotonic()
        polls = 0
        while not self._stopped:
            if time.monotonic() - checked >= _POLL_SECONDS:
                checked = time.monotonic()
                polls += 1
                relay.pass_on()
                if breach := self._breach(child, with_children=polls % 20 == 0):
                    return breach
            try:
                message = child.messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                # A grandchild can hold the output open after the child has died.
                if child.process.poll() is not None:
                    return None
                continue
            match message:
                case None:
                    with suppress(subprocess.TimeoutExpired):
                        child.process.wait(1)
                    return None
                case ("broken", reason):
                    raise RunError(f"a worker cannot load the study: {reason}")
                case ("compiling",):
                    relay.report(Outcome([], compiling=True))
                case ("rows", rows):
                    relay.rows += map(Row._make, rows)
                case ("done", seconds, fit_seconds, environments):
                    return Outcome(relay.rows, seconds, fit_seconds, environments=frozenset(environments))
        return None

    def _breach(self, child: Child, with_children: bool) -> tuple[State, Status, str] | None:
        state = child.activity.read()
        limit = self.job.limits.timeout
        if state.phase == Phase.IDLE:
            return None
        grace = _GRACE_SECONDS if state.phase in (Phase.SAMPLING, Phase.COMPILING) else 0
        if limit is not None and time.monotonic() - state.since > limit + grace and state == child.activity.read():
            return state, Status.TIMEOUT, self.job.limits.timed_out
        if self.memory and state.phase != Phase.COMPILING and child.memory(with_children) > self.memory:
            return state, Status.CRASHED, f"it used more than the memory limit of {self.memory / 1e9:.3g} GB"
        return None


def _under_way(units: list[Unit], state: State) -> list[Unit]:
    """The fit that the child was on, or all of a sample's fits if it was being drawn."""
    return [
        unit._replace(
            methods=tuple(method for method in unit.methods if state.method in (method, -1)),
            stored=tuple(row for row in unit.stored if state.method in (row.method, -1)),
        )
        for unit in units
        if (unit.scenario, unit.replication) == (state.scenario, state.replication)
    ]


def _blame(units: list[Unit], state: State, status: Status, message: str) -> list[Row]:
    """The dead process cannot say in what environment it ran, but this one is on the same machine."""
    prefixes: dict[int, str] = {Phase.SAMPLING: "while drawing the sample, ", Phase.SCORING: "while scoring, "}
    message = prefixes.get(state.phase, "") + message
    return [
        Row(unit.scenario, unit.replication, method, status.value, message, environment=json.dumps(environment()))
        for unit in units
        for method in (*unit.methods, *(row.method for row in unit.stored))
    ]
