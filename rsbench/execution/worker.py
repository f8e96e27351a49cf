"""The part that lives on a Dask worker: it holds the job, and gives each of the worker's threads a sandbox."""

import threading
from collections.abc import Callable
from typing import Any

from distributed import WorkerPlugin, get_worker

from rsbench.errors import RunError
from rsbench.execution.executors import memory_share
from rsbench.execution.job import Job, Outcome, Unit
from rsbench.execution.sandbox import Sandbox


def version_probe(packages: list[str]) -> Callable[[], dict[str, str]]:
    """A function that reports the installed versions. It pickles by value, so it runs where rsbench is missing."""

    def probe() -> dict[str, str]:
        import sys
        from importlib import metadata

        found = {"python": f"{sys.version_info.major}.{sys.version_info.minor}"}
        for name in packages:
            try:
                found[name] = metadata.version(name)
            except metadata.PackageNotFoundError:
                found.setdefault(name, "none")
        return found

    return probe


def differences(worker: str, found: dict[str, str], wanted: dict[str, str]) -> list[str]:
    return [
        f"the worker {worker} has {name} {found[name]}, but this machine has {version}"
        for name, version in wanted.items()
        if found[name] != version
    ]


class JobPlugin(WorkerPlugin):
    """The scheduler sends a plugin once to each worker, also to those that join later."""

    def __init__(self, job: Job, token: str, memory: int | None) -> None:
        self.job = job
        self.token = token
        self.memory = memory

    def setup(self, worker: Any) -> None:
        self._sandboxes: dict[int, Sandbox] = {}
        self._closed = False
        threads = worker.state.nthreads
        allowed = worker.memory_manager.memory_limit
        self.memory = self.memory or (allowed // threads if allowed else memory_share(threads))
        self._mismatches = differences(worker.address, version_probe(list(self.job.packages))(), self.job.packages)

    def teardown(self, worker: Any) -> None:
        self._closed = True
        for sandbox in list(self._sandboxes.values()):
            sandbox.stop()

    def run(self, units: list[Unit]) -> Outcome:
        if self._mismatches:
            raise RunError("; ".join(self._mismatches))
        sandbox = self._sandboxes.setdefault(threading.get_ident(), Sandbox(self.job, self.memory))
        return Outcome([]) if self._closed else sandbox.run(units, [])


class Batch:
    """Units in a wrapper, which keeps Dask from searching them for task keys."""

    def __init__(self, units: list[Unit]) -> None:
        self.units = units


def run_batch(name: str, token: str, batch: Batch) -> Outcome:
    """The Dask task. One left over from an earlier run finds another job, or none, and does nothing."""
    plugin = get_worker().plugins.get(name)
    return plugin.run(batch.units) if isinstance(plugin, JobPlugin) and plugin.token == token else Outcome([])
