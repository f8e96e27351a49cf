"""The caller's end of a stopwatch process: one version's methods, in a fresh process on one thread."""

import os
import queue
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle
import psutil
from platformdirs import user_cache_path

from rsbench.core.inputs import Input
from rsbench.core.processes import kill_tree
from rsbench.core.samples import Sample, Status
from rsbench.core.software import is_library
from rsbench.errors import NotApplicable, UsageError
from rsbench.execution.tracking.versions import BrokenCommit, Version
from rsbench.execution.workers.child_handle import describe_ending, listen, one_thread

_STOPWATCH = Path(__file__).resolve().with_name("stopwatch.py")
_POLL_SECONDS = 0.02
# Loading, and numba's compiling, may take this long.
_GRACE_SECONDS = 900

Answer = dict[str, Any]


def _own_peak(process: psutil.Process, reset: bool = False) -> int:
    """The most bytes that it has held since the last reset, where Linux says so, and else those that it holds now."""
    with suppress(OSError, IndexError):
        if reset:
            Path(f"/proc/{process.pid}/clear_refs").write_text("5")
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


class Runner:
    """``entries`` are as in a study's methods. The process starts at once, and `wait_until_ready` must follow."""

    def __init__(self, version: Version, entries: Sequence[Any]) -> None:
        self.version = version
        self.has_compiled = False
        self._entries = list(entries)
        self._needs: list[tuple[str | None, ...]] = []
        self._start()

    def _start(self) -> None:
        self._process = subprocess.Popen(
            [self.version.python, "-P", _STOPWATCH],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=self.version.folder,
            env={**os.environ, **one_thread(), **self.version.variables},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._messages = listen(self._process)
        self._send(self.version.plugins, self._entries)

    def _send(self, *message: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            self._process.stdin.write(cloudpickle.dumps(message))
            self._process.stdin.flush()

    def _receive(self, seconds: float, look: Callable[[], None] | None = None) -> tuple[Any, ...] | None:
        """None if the process has ended. ``look`` is called now and then while waiting."""
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            try:
                message = self._messages.get(timeout=_POLL_SECONDS if look else min(seconds, 0.5))
            except queue.Empty:
                if self._process.poll() is not None:
                    return None
                if look:
                    look()
                continue
            if message != ("compiling",):
                return message
            self.has_compiled = True
            deadline += _GRACE_SECONDS
        return ("late",)

    def _ending(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        self.close()
        return describe_ending(self._process.returncode, "")

    def wait_until_ready(self, is_tracked: bool = True) -> None:
        """A tracked method must come from its commit. One that is only installed would be the same in all."""
        match self._receive(_GRACE_SECONDS):
            case ("ready", needs, homes, prefix):
                self._needs = self._needs or needs
                is_own = homes[0] in self.version.plugins or (
                    self.version.is_installed and Path(homes[0]).resolve().is_relative_to(Path(prefix).resolve())
                )
                if is_tracked and not is_own:
                    raise BrokenCommit(self.version.commit, f"does not define the method, which comes from {homes[0]}")
            case ("broken", reason):
                raise BrokenCommit(self.version.commit, f"does not load: {reason}")
            case _:
                raise BrokenCommit(self.version.commit, f"does not load: {self._ending()}")

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            process = psutil.Process(self._process.pid)
            return [process, *process.children(recursive=True)]
        return []

    def pin(self, core: int) -> None:
        """Versions that take turns on one core meet the same neighbours and the same clock rate."""
        for member in self._family():
            with suppress(psutil.Error, AttributeError, OSError):
                member.cpu_affinity([core])

    def _peak(self, reset: bool = False) -> int:
        total = 0
        for member in self._family():
            with suppress(psutil.Error):
                total += _own_peak(member, reset)
        return total

    def fit(self, index: int, sample: Sample, seed: int, timeout: float, weigh: bool = False) -> Answer:
        """With ``weigh``, the answer has the process's peak ``memory``, and the part that the fit ``added``."""
        needs = self._needs[index]
        try:
            validation = sample.validation_rows if "validation" in needs else None
        except NotApplicable as reason:
            return {"status": Status.NOT_APPLICABLE.value, "message": str(reason)}
        truth = sample.truth if {"truth", "oracle"} & set(needs) else None
        test = sample.held_out[0] if "predicts" in needs and sample.test is not None else None
        if self._process.poll() is not None:
            self._start()
            self.wait_until_ready(is_tracked=False)
        peaks = []
        if weigh:
            self._send("release")
            self._receive(_GRACE_SECONDS)
            peaks.append(self._peak(reset=True))
        self._send("fit", index, replace(sample, truth=truth, test=None, validation=validation), seed, test)
        match self._receive(timeout, (lambda: peaks.append(self._peak())) if weigh else None):
            case ("fitted", answer):
                if answer.get("predictions") and "predicts" not in needs:
                    # Held-out rows are large, so only a method without coefficients is sent them.
                    self._needs[index] = (*needs, "predicts")
                    return self.fit(index, sample, seed, timeout, weigh)
                if weigh and "fit" in answer:
                    peak = max(*peaks, self._peak())
                    answer |= {"memory": peak, "added": peak - peaks[0]}
                return answer
            case ("late",):
                self.close()
                return {"status": Status.TIMEOUT.value, "message": f"it ran past the limit of {timeout:.3g} s"}
            case _:
                return {"status": Status.CRASHED.value, "message": self._ending()}

    def outside_inputs(self, root: Path) -> set[Input]:
        """What the fits have used beside their commit's files.

        Code from the working tree is refused: it is the same for every commit, and would hide their changes.
        """
        self._send("files")
        answer = self._receive(60) or ()
        for name, file in answer[1] if answer[1:] else ():
            # The cache that holds the commit's files may itself lie in the repository.
            is_elsewhere = is_library(name, file) or Path(file).is_relative_to(user_cache_path("rsbench"))
            if Path(file).is_relative_to(root) and not is_elsewhere and Path(file) != _STOPWATCH:
                raise UsageError(
                    f"the method of {self.version.commit.name} loads {file} from the working tree, and not from "
                    "that commit. Import it from beside the plugin file, or from the repository's package."
                )
        used = [Input(*heard) for heard in answer[2]] if answer[2:] else []
        return {heard for heard in used if heard.kind == "variable" or os.path.isabs(heard.subject)}

    def close(self) -> None:
        if self._process.poll() is None:
            kill_tree(self._process.pid)
        self._process.wait()
        with suppress(OSError):
            assert self._process.stdin is not None
            self._process.stdin.close()
