"""Says what an executor is: anything that takes batches and returns rows. The one here runs without a cluster."""

from collections import deque
from typing import Protocol

from rsbench.execution.job import Job, Outcome, Report, Unit
from rsbench.execution.machine import local_cores as local_cores, memory_share
from rsbench.execution.workers.supervisor import Sandbox
from rsbench.storage.fit_row import Row

Finished = tuple[list[Unit], Outcome]


class Executor(Protocol):
    def load(self, job: Job) -> None:
        """Make ready for the batches of this job, in place of any earlier one."""

    def slots(self) -> int:
        """How many batches can run at once."""

    def submit(self, units: list[Unit], report: Report, hold: float) -> None:
        """``report`` is called during ``wait``, with the rows of a batch that has lasted ``hold`` seconds."""

    def wait(self) -> list[Finished]:
        """The batches that finish within a moment, with all their rows, the reported ones too.

        An outcome may lack rows, whose units are then submitted again.
        """

    def stop(self) -> list[Row]:
        """End all work now, and return the finished rows of the batches under way."""


class InProcess:
    """Fits in this process, where a debugger can reach them. Limits need a child process, so they bring one."""

    def __init__(self, guarded: bool = False) -> None:
        self._guarded = guarded
        self._batches: deque[tuple[list[Unit], Report]] = deque()
        self._sandbox: Sandbox | None = None
        self._rows: list[Row] = []

    def load(self, job: Job) -> None:
        self.stop()
        if self._guarded or job.limits.timeout or job.limits.memory:
            self._sandbox = Sandbox(job, memory_share(1))
        else:
            from rsbench.execution.fitting.current_fit import Activity
            from rsbench.execution.fitting.fitter import Fitter

            self._sandbox = None
            self._fitter = Fitter(job, Activity(), lambda: self._report(Outcome([], compiling=True)))

    def slots(self) -> int:
        return 1

    def submit(self, units: list[Unit], report: Report, hold: float) -> None:
        self._batches.append((units, report))

    def _emit(self, rows: list[Row]) -> None:
        self._rows += rows
        self._report(Outcome(rows))

    def wait(self) -> list[Finished]:
        units, self._report = self._batches.popleft()
        if self._sandbox:
            outcome = self._sandbox.run(units, self._rows, self._report)
        else:
            outcome = Outcome(self._rows, *self._fitter.perform(units, self._emit))
        self._rows = []
        return [(units, outcome)]

    def stop(self) -> list[Row]:
        if self._sandbox:
            self._sandbox.stop()
        self._batches.clear()
        rows = self._rows
        self._rows = []
        return rows
