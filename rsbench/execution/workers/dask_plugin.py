"""Receives the job on a Dask worker, and passes each batch to the supervisor of the thread that runs it."""

import pickle
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from distributed import WorkerPlugin, get_worker

from rsbench.execution.job import Job, Outcome, Unit
from rsbench.execution.machine import available_memory, local_cores, memory_share
from rsbench.execution.workers.supervisor import Sandbox


def version_probe(packages: list[str]) -> Callable[[], dict[str, str]]:
    """A function that reports the installed versions. It pickles by value, so it runs where rsbench is missing."""

    def probe() -> dict[str, str]:
        import sys
        from importlib import metadata

        installed = {"python": f"{sys.version_info.major}.{sys.version_info.minor}"}
        for name in packages:
            try:
                installed[name] = metadata.version(name)
            except metadata.PackageNotFoundError:
                installed.setdefault(name, "none")
        return installed

    return probe


def differences(worker: str, reported: dict[str, str], wanted: dict[str, str]) -> list[str]:
    has = {name: f"no {name}" if version == "none" else f"{name} {version}" for name, version in reported.items()}
    return [
        f"the worker {worker} has {has[name]}, but this machine has {version}"
        for name, version in wanted.items()
        if reported[name] != version
    ]


def _memory_of_a_thread(worker: Any) -> int:
    """Dask does not promise these attributes. Without them, each core is taken to run a thread."""
    try:
        threads, allowed = worker.state.nthreads, worker.memory_manager.memory_limit
    except AttributeError:
        return memory_share(local_cores())
    # Dask's own default overlooks a batch job's limit.
    return min(allowed, available_memory()) // threads if allowed else memory_share(threads)


class JobPlugin:
    """What a worker holds of a run. Early rows go to the client as events under the name ``topic``."""

    def __init__(self, job: Job, topic: str, memory: int | None) -> None:
        self.job = job
        self.topic = topic
        self.memory = memory

    def setup(self, worker: Any) -> None:
        self._worker = worker
        self._sandboxes: dict[int, Sandbox] = {}
        self._closed = False
        self.memory = self.memory or _memory_of_a_thread(worker)

    def teardown(self, worker: Any) -> None:
        self._closed = True
        for sandbox in list(self._sandboxes.values()):
            sandbox.stop()

    def run(self, packed: bytes) -> Outcome:
        batch: Batch = pickle.loads(packed)
        address = self._worker.address

        def report(outcome: Outcome) -> None:
            news = pickle.dumps(outcome._replace(worker=address))
            self._worker.log_event(self.topic, {"key": batch.key, "outcome": news})

        sandbox = self._sandboxes.setdefault(threading.get_ident(), Sandbox(self.job, self.memory))
        outcome = Outcome([]) if self._closed else sandbox.run(batch.units, [], report, batch.hold)
        return outcome._replace(worker=address)


class Batch(NamedTuple):
    """One task's work. It travels as bytes, which keeps Dask from searching it for task keys."""

    key: str
    units: list[Unit]
    hold: float


def gatekeeper(host: JobPlugin, token: str) -> WorkerPlugin:
    """The Dask plugin, which the scheduler sends once to each worker, also to those that join later.

    A worker dies of a plugin that it cannot unpickle. So this one pickles by value, names nothing of rsbench's, and
    unpacks the job only where the software is right.
    """
    packed = pickle.dumps(host)
    wanted = host.job.packages
    probe = version_probe(list(wanted))

    class Gatekeeper(WorkerPlugin):
        host = None

        def setup(self, worker: Any) -> None:
            vars(worker).setdefault("rsbench_runs", {})[token] = self
            self.refusal = {"worker": worker.address, "found": probe(), "error": ""}
            try:
                if self.refusal["found"] == wanted:
                    self.host = pickle.loads(packed)
                    self.host.setup(worker)
            except Exception as error:
                self.host = None
                self.refusal["error"] = repr(error)

        def teardown(self, worker: Any) -> None:
            vars(worker).get("rsbench_runs", {}).pop(token, None)
            if self.host:
                self.host.teardown(worker)

    return Gatekeeper()


def _task() -> Callable[[str, str, bytes], Any]:
    def run_batch(name: str, token: str, batch: bytes) -> Any:
        plugin: Any = vars(get_worker()).get("rsbench_runs", {}).get(token)
        if plugin is None:
            return None
        return plugin.host.run(batch) if plugin.host else plugin.refusal

    return run_batch


# The Dask task, which also pickles by value. It returns an outcome, or why the worker cannot take part. One left over
# from an earlier run finds another job, or none, and returns None.
run_batch = _task()
