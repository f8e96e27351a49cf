"""Starts and stops one fitting process for the supervisor, and carries messages to it and back."""

import mmap
import os
import pickle
import queue
import re
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import IO, Any

import psutil

from rsbench.core.processes import kill_tree
from rsbench.execution.fitting import current_fit
from rsbench.execution.fitting.current_fit import Activity, open_state
from rsbench.execution.job import Job

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
# Windows has no signals. It ends a process with one of these statuses instead.
_WINDOWS_FAULTS = {
    0xC0000005: "access violation",
    0xC0000017: "no memory",
    0xC000001D: "illegal instruction",
    0xC00000FD: "stack overflow",
    0xC0000374: "heap corruption",
    0xC0000409: "abort",
}


def describe_ending(code: int, last_words: str) -> str:
    """How a process ended, from its status and from what Python's fault handler wrote."""
    # On Windows the handler also notes faults that were then caught, so only its last entry counts.
    fault, stack = ["", "", *re.split(r"(?:Fatal Python error|Windows fatal exception): (.*)", last_words)][-2:]
    frame = re.search(r"File .*\S", stack)
    place = f" at {frame[0]}" if frame else ""
    if code < 0:
        guess = ", perhaps for lack of memory" if code == -9 else ""
        return f"the process was killed by signal {-code} ({signal.strsignal(-code)}){place or guess}"
    # After the handler, Windows' C library exits with status 3.
    if cause := _WINDOWS_FAULTS.get(code) or (code == 3 and fault.strip()):
        return f"the process crashed ({cause}){place}"
    return f"the process exited with status {code}"


def one_thread() -> dict[str, str]:
    """The environment variables that keep the numeric libraries from starting threads."""
    return {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD} | {"VECLIB_MAXIMUM_THREADS": "1"}


def listen(process: subprocess.Popen[bytes]) -> queue.SimpleQueue[tuple[Any, ...] | None]:
    """The pickles that a process writes to its output, as they come, and then None."""
    messages: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()

    def read(stream: IO[bytes]) -> None:
        with stream, suppress(Exception):
            while True:
                messages.put(pickle.load(stream))
        messages.put(None)

    threading.Thread(target=read, args=(process.stdout,), daemon=True).start()
    return messages


class Child:
    def __init__(self, job: Job) -> None:
        handle, self._path = tempfile.mkstemp(prefix="rsbench-")
        os.close(handle)
        self._file = open_state(self._path)
        self._file.write(bytes(current_fit.SIZE))
        self.activity = Activity(mmap.mmap(self._file.fileno(), current_fit.SIZE))
        # In a session of its own, or on Windows a process group, it misses the terminal's Ctrl-C.
        self.process = subprocess.Popen(
            [sys.executable, "-P", os.path.join(os.path.dirname(__file__), "child.py"), self._path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **one_thread()},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.messages = listen(self.process)
        self.send(list(sys.path))
        self.send(job)

    def send(self, message: Any) -> None:
        assert self.process.stdin is not None
        # A dead child shows in its output ending, which is where it is dealt with.
        with suppress(OSError, ValueError):
            pickle.dump(message, self.process.stdin, pickle.HIGHEST_PROTOCOL)
            self.process.stdin.flush()

    def memory(self, with_children: bool) -> int:
        """What fits have added to the process, and what the programs that they started hold."""
        try:
            process = psutil.Process(self.process.pid)
            family = [process, *process.children(recursive=True)] if with_children else [process]
            return sum(member.memory_info().rss for member in family) - self.activity.baseline
        except psutil.Error:
            return 0

    def kill(self) -> None:
        if self.process.poll() is None:
            kill_tree(self.process.pid)
        if hasattr(os, "killpg"):
            # This also reaches the programs whose parent has already died.
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
        with suppress(OSError):
            os.unlink(self._path)

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.kill()
        self._file.seek(current_fit.SIZE)
        last_words = self._file.read().decode(errors="replace")
        self._file.close()
        with suppress(OSError):
            assert self.process.stdin is not None
            self.process.stdin.close()
        return describe_ending(self.process.returncode, last_words)
