"""The executor that uses Dask. It stops a local cluster that it has started, and never stops the user's own."""

import asyncio
import logging
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker, LocalCluster, Security

from rsbench.core.messages import say
from rsbench.errors import RunError, UsageError, describe
from rsbench.execution.client.executors import Finished
from rsbench.execution.job import Job, Outcome, Report, Unit
from rsbench.execution.machine import memory_share
from rsbench.execution.workers.dask_plugin import Batch, JobPlugin, differences, gatekeeper, run_batch, version_probe
from rsbench.storage.fit_row import Row

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 10
_SILENCE_SECONDS = 120
_MAX_GATHERED = 50
# The local cluster's own threads only supervise. Watching them closely would take time from the fits.
_UNWATCHED = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
}


class DaskExecutor:
    """``name`` identifies the results directory, so that a resumed run replaces what a killed one left behind."""

    def __init__(self, client: Client, name: str, memory: int | None = None) -> None:
        self.client = client
        self.name = f"rsbench-{name}"
        self.memory = memory
        self._address = getattr(client.scheduler, "address", "")
        self._running: dict[Future, list[Unit]] = {}
        self._reports: dict[str, Report] = {}
        self._packages: dict[str, str] = {}
        self._done: queue.SimpleQueue[Future | dict[str, Any]] = queue.SimpleQueue()
        self._losses: Counter[tuple[int, int]] = Counter()
        self._token = ""
        self._count = 0
        self._slots = -1
        self._counted_at = -1e9

    @contextmanager
    def _connected(self) -> Iterator[None]:
        lost = RunError(f"lost the connection to the scheduler at {self._address}")
        if self.client.status != "running":
            raise lost
        try:
            yield
        except (OSError, asyncio.CancelledError) as error:
            raise lost from error
        except Exception as error:
            if self.client.status != "running":
                raise lost from error
            raise

    def _ask(self, request: str, public: Callable[..., Any], seconds: float, **arguments: Any) -> Any:
        """Ask the scheduler directly, which allows a time limit. If Dask has changed that, its public call serves."""
        try:
            return self.client.sync(getattr(self.client.scheduler, request), callback_timeout=seconds, **arguments)
        except (AttributeError, TypeError, ValueError):
            return public(**arguments)

    def load(self, job: Job) -> None:
        with self._connected():
            reported = self.client.run(version_probe(list(job.packages)), on_error="ignore")
            mismatches = [line for worker, has in reported.items() for line in differences(worker, has, job.packages)]
            if mismatches:
                raise UsageError("the cluster's software differs: " + "; ".join(mismatches))
            if not self._token:
                self.client.subscribe_topic(self.name, lambda event: self._done.put(event[1]))
            self._token = uuid.uuid4().hex
            self._packages = job.packages
            self.client.register_plugin(gatekeeper(JobPlugin(job, self.name, self.memory), self._token), name=self.name)

    def slots(self) -> int:
        if time.monotonic() - self._counted_at > 1:
            with self._connected():
                threads = self._ask("ncores", self.client.nthreads, _SILENCE_SECONDS)
            if not threads and self._slots:
                say("The cluster has no workers. Waiting for one to join.")
            self._slots = sum(threads.values())
            self._counted_at = time.monotonic()
        return max(self._slots, 1)

    def submit(self, units: list[Unit], report: Report, hold: float) -> None:
        self._count += 1
        with self._connected():
            key = f"rsbench-{self._token}{self._count:08x}"
            future = self.client.submit(
                run_batch, self.name, self._token, pickle.dumps(Batch(key, units, hold)), key=key
            )
        self._running[future] = units
        self._reports[key] = report
        future.add_done_callback(self._done.put)

    def _accepted(self, answer: Outcome | dict[str, Any] | None) -> Outcome:
        if isinstance(answer, dict):
            mismatches = differences(answer["worker"], answer["found"], self._packages)
            raise RunError(
                "; ".join(mismatches) or f"the worker {answer['worker']} cannot load rsbench: {answer['error']}"
            )
        return answer or Outcome([])

    def _outcome(self, future: Future, units: list[Unit]) -> Outcome:
        try:
            # A result that died with its worker is pending again, and is not worth waiting for.
            return self._accepted(future.result(timeout=30) if future.done() else None)
        except RunError:
            raise
        except (Exception, asyncio.CancelledError) as error:
            if self.client.status != "running":
                raise
            self._losses[units[0][:2]] += 1
            if self._losses[units[0][:2]] >= (10 if isinstance(error, KilledWorker) else 3):
                raise RunError(f"the cluster keeps losing a batch: {describe(error)}") from error
            time.sleep(0.2)
            return Outcome([])

    def _arrivals(self) -> list[Future | dict[str, Any]]:
        """Finished futures, and events with early rows."""
        arrivals: list[Future | dict[str, Any]] = []
        with suppress(queue.Empty):
            arrivals.append(self._done.get(timeout=0.2))
            while len(arrivals) < _MAX_GATHERED:
                arrivals.append(self._done.get_nowait())
        return arrivals

    def _gather(self, futures: list[Future]) -> dict[Future, Any]:
        """One round trip for many results. If it fails, each is asked for by itself."""
        ready = [future for future in futures if future.status == "finished"]

        async def gather() -> list[Any]:
            return await self.client.gather(ready, asynchronous=True)

        with suppress(Exception, asyncio.CancelledError):
            if len(ready) > 1:
                answers = self.client.sync(gather, callback_timeout=30)
                return dict(zip(ready, answers, strict=True))
        return {}

    def wait(self) -> list[Finished]:
        finished = []
        with self._connected():
            arrivals = self._arrivals()
            for event in arrivals:
                if isinstance(event, dict) and (report := self._reports.get(event["key"])):
                    report(pickle.loads(event["outcome"]))
            futures = [future for future in arrivals if isinstance(future, Future) and future in self._running]
            answers = self._gather(futures)
            for future in futures:
                units = self._running[future]
                finished.append(
                    (units, self._accepted(answers[future]) if future in answers else self._outcome(future, units))
                )
        for future in futures:
            del self._running[future], self._reports[str(future.key)]
            future.release()
        return finished

    def stop(self) -> list[Row]:
        rows: list[Row] = []
        with suppress(Exception), self._connected():
            if self._token:
                self._token = ""
                self._ask("unregister_worker_plugin", self.client.unregister_worker_plugin, 5, name=self.name)
                self.client.unsubscribe_topic(self.name)
            deadline = time.monotonic() + 2
            while time.monotonic() < deadline and not all(future.done() for future in self._running):
                time.sleep(0.02)
            for future in self._running:
                if future.status == "finished" and isinstance(outcome := future.result(timeout=2), Outcome):
                    rows += outcome.rows
            self.client.cancel(list(self._running))
        self._running.clear()
        self._reports.clear()
        return rows


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs tracebacks for events that are reported here in one line, or that need no report."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client", "bokeh", "tornado")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield


@contextmanager
def local_executor(workers: int, name: str) -> Iterator[DaskExecutor]:
    """A cluster on loopback alone. Its workers are threads, since each only supervises a fitting process."""
    security = Security()
    with _quiet_logs(), ExitStack() as stack:
        stack.enter_context(dask.config.set(_UNWATCHED))
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=False,
            memory_limit=0,
            host=_LOOPBACK,
            protocol="tls://" if security.require_encryption else "tcp://",
            security=security,
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": find_spec("bokeh") is not None},
            silence_logs=logging.CRITICAL,
        )
        client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        if find_spec("bokeh"):
            say(f"Dask dashboard: {client.dashboard_link}")
        yield DaskExecutor(client, name, memory_share(workers))


@contextmanager
def remote_executor(scheduler: str, name: str) -> Iterator[DaskExecutor]:
    """Connect to an address or through a scheduler file, with the TLS settings of Dask's own configuration."""
    is_file = "://" not in scheduler and (Path(scheduler).is_file() or ":" not in scheduler)
    if is_file and not Path(scheduler).is_file():
        raise UsageError(f"'{scheduler}' is neither a scheduler file nor an address such as tcp://host:8786")
    target: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
    try:
        client = Client(**target, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise UsageError(f"cannot connect to the scheduler {scheduler}: {describe(error)}") from None
    with _quiet_logs():
        try:
            yield DaskExecutor(client, name)
        finally:
            with suppress(Exception):
                client.close(timeout=2)
