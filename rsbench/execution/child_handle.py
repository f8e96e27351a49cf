"""The supervisor's end of a fitting process."""

import mmap
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import IO, Any

import psutil

from rsbench.core.processes import kill_tree
from rsbench.execution import current_fit
from rsbench.execution.current_fit import Activity
from rsbench.execution.job import Job

_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class Child:
    def __init__(self, job: Job) -> None:
        handle, self._path = tempfile.mkstemp(prefix="rsbench-")
        self._file = os.fdopen(handle, "r+b", buffering=0)
        self._file.write(bytes(current_fit.SIZE))
        self.activity = Activity(mmap.mmap(handle, current_fit.SIZE))
        threads = {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD} | {"VECLIB_MAXIMUM_THREADS": "1"}
        # In a session of its own, or on Windows a process group, it misses the terminal's Ctrl-C.
        self.process = subprocess.Popen(
            [sys.executable, "-P", os.path.join(os.path.dirname(__file__), "child.py"), self._path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **threads},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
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
