"""A supervised fitting process.

Dask cannot cancel a running task, and blames a dead worker on every task that it held. So fits run in a child, which
can be killed for its time or memory, or can crash, at the cost of the one fit that it was on.
"""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import IO, Any

import psutil

from rsbench.core.samples import Status
from rsbench.errors import RunError
from rsbench.execution import current_fit
from rsbench.execution.current_fit import Activity, Phase, State
from rsbench.execution.job import Job, Outcome, Unit, unfinished
from rsbench.storage.fit_row import Row

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_POLL_SECONDS = 0.05
# With a timeout, drawing a sample or compiling may take this much longer than a fit.
_GRACE_SECONDS = 600


class _Child:
    def __init__(self, job: Job) -> None:
        handle, self._path = tempfile.mkstemp(prefix="rsbench-")
        self._file = os.fdopen(handle, "r+b", buffering=0)
        self._file.write(bytes(current_fit.SIZE))
        self.activity = Activity(mmap.mmap(handle, current_fit.SIZE))
        threads = {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD} | {"VECLIB_MAXIMUM_THREADS": "1"}
        # In a session of its own it misses the terminal's Ctrl-C, and can be killed with all that it started.
        self.process = subprocess.Popen(
            [sys.executable, "-P", os.path.join(os.path.dirname(__file__), "child.py"), self._path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **threads},
            start_new_session=True,
        )
        self.messages: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(self.process.stdout,), daemon=True).start()
        self.send(list(sys.path))
        self.send(job)

    def _listen(self, stream: IO[bytes]) -> None:
        with stream, suppress(Exception):
            while True:
                self.messages.put(pickle.load(stream))
        self.messages.put(None)

    def send(self, message: Any) -> None:
        assert self.process.stdin is not None
        # A dead child shows in its output ending, which is where it is dealt with.
        with suppress(OSError, ValueError):
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def memory(self, with_children: bool) -> int:
        try:
            process = psutil.Process(self.process.pid)
            family = [process, *process.children(recursive=True)] if with_children else [process]
            return sum(member.memory_info().rss for member in family)
        except psutil.Error:
            return 0

    def kill(self) -> None:
        with suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.wait()
        with suppress(OSError):
            os.unlink(self._path)

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.kill()
        self._file.seek(current_fit.SIZE)
        frames = [
            line.strip() for line in self._file.read(4000).decode(errors="replace").splitlines() if "File" in line
        ]
        self._file.close()
        with suppress(OSError):
            assert self.process.stdin is not None
            self.process.stdin.close()
        code = self.process.returncode
        if code >= 0:
            return f"the process exited with status {code}"
        cause = f"the process was killed by signal {-code} ({signal.strsignal(-code)})"
        return cause + (f" at {frames[0]}" if frames else ", perhaps for lack of memory" if code == -9 else "")


class Sandbox:
    """Runs batches in one long-lived child, and replaces the child when a fit takes it down."""

    def __init__(self, job: Job, memory: int | None) -> None:
        self.job = job
        self.memory = job.limits.memory or memory
        self._child: _Child | None = None
        self._stopped = False
        self._known_crashes: set[tuple[int, str]] = set()

    def stop(self) -> None:
        """Kill the child, from any thread. A batch under way returns the rows that it has."""
        self._stopped = True
        if child := self._child:
            child.kill()

    def run(self, units: list[Unit], rows: list[Row]) -> Outcome:
        """``rows`` fills as fits finish, so that an interrupted caller still has them."""
        suspects: set[tuple[int, ...]] = set()
        unexplained = 0
        while units and not self._stopped:
            try:
                child = self._child = self._child or _Child(self.job)
            except OSError as error:
                raise RunError(f"a worker cannot start its fitting process: {error}") from None
            child.send(units)
            ending = self._follow(child, rows)
            if isinstance(ending, Outcome):
                return ending
            self._child = None
            cause = child.close()
            state, status, message = ending or (child.activity.read(), Status.CRASHED, cause)
            units = unfinished(units, rows)
            if self._stopped:
                break
            if state.phase == Phase.IDLE:
                unexplained += 1
                if unexplained == 3:
                    raise RunError(f"a worker's fitting process keeps ending before it fits anything: {cause}")
            elif ending or state.place in suspects or (state.method, cause) in self._known_crashes:
                if not ending and child.process.returncode not in (-9, -15):
                    self._known_crashes.add((state.method, cause))
                rows += _blame(units, state, status, message)
                units = unfinished(units, rows)
            else:
                # The cause may lie outside this fit, so it gets one more try in a fresh process.
                suspects.add(state.place)
        if self._stopped and self._child:
            self._child.kill()
        return Outcome(rows)

    def _follow(self, child: _Child, rows: list[Row]) -> Outcome | tuple[State, Status, str] | None:
        """Collect rows until the batch is done, a fit breaks a limit, or (None) the child dies."""
        checked = time.monotonic()
        polls = 0
        while not self._stopped:
            if time.monotonic() - checked >= _POLL_SECONDS:
                checked = time.monotonic()
                polls = polls + 1
                if breach := self._breach(child, with_children=polls % 20 == 0):
                    return breach
            try:
                message = child.messages.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                # A grandchild can hold the output open after the child has died.
                if child.process.poll() is not None:
                    return None
                continue
            if message is None:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(1)
                return None
            if message[0] == "broken":
                raise RunError(f"a worker cannot load the study: {message[1]}")
            if message[0] == "done":
                return Outcome(rows, *message[1:])
            rows += map(Row._make, message[1])
        return None

    def _breach(self, child: _Child, with_children: bool) -> tuple[State, Status, str] | None:
        state = child.activity.read()
        limit = self.job.limits.timeout
        if state.phase == Phase.IDLE:
            return None
        grace = _GRACE_SECONDS if state.phase in (Phase.SAMPLING, Phase.COMPILING) else 0
        if limit is not None and time.monotonic() - state.since > limit + grace and state == child.activity.read():
            return state, Status.TIMEOUT, self.job.limits.timed_out
        if self.memory and child.memory(with_children) > self.memory:
            return state, Status.CRASHED, f"it used more than the memory limit of {self.memory / 1e9:.3g} GB"
        return None


def _blame(units: list[Unit], state: State, status: Status, message: str) -> list[Row]:
    """Rows for the fit that was under way, or for all of a sample's fits if it was being drawn."""
    prefix = {Phase.SAMPLING: "while drawing the sample, ", Phase.SCORING: "while scoring, "}.get(
        Phase(state.phase), ""
    )
    return [
        Row(unit.scenario, unit.replication, method, status.value, prefix + message)
        for unit in units
        if (unit.scenario, unit.replication) == (state.scenario, state.replication)
        for method in (*unit.methods, *(row.method for row in unit.stored))
        if state.method in (method, -1)
    ]
