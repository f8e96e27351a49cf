"""One long-lived R process for this Python process."""

import atexit
import ctypes
import hashlib
import math
import os
import shutil
import signal
import struct
import subprocess
import sys
import threading
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rsbench import Array, NotApplicable, kill_tree
from rsbench_r.installed import NO_R
from rsbench_r.installed import why_unavailable as why_unavailable


class RError(RuntimeError):
    """An error raised in R."""


class Reply(NamedTuple):
    coef: Array
    seconds: float
    warnings: str


def literal(value: Any) -> str:
    """R source for a plain value. Text is escaped, and numbers are exact."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return float(value).hex() if math.isfinite(value) else {"inf": "Inf", "-inf": "-Inf", "nan": "NaN"}[str(value)]
    if isinstance(value, str):
        return '"' + "".join(c if c.isascii() and c.isalnum() else f"\\U{{{ord(c):x}}}" for c in value) + '"'
    if isinstance(value, Mapping):
        return "list(" + ", ".join(f"{literal(str(name))} = {literal(item)}" for name, item in value.items()) + ")"
    if isinstance(value, list | tuple):
        return "c(" + ", ".join(map(literal, value)) + ")"
    raise TypeError(f"a {type(value).__name__} cannot be passed to R")


class Session:
    """Starts R when first asked, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._marker = uuid.uuid4().hex.encode()
        self._lock = threading.Lock()
        self._versions: dict[str, str] = {}

    def expect(self, versions: Mapping[str, str]) -> None:
        """R keeps a package loaded after it has been upgraded, so an upgrade ends the process."""
        with self._lock:
            if any(self._versions.get(name, version) != version for name, version in versions.items()):
                self.close()
            self._versions |= versions

    def _start(self) -> subprocess.Popen[bytes]:
        rscript = shutil.which("Rscript")
        if rscript is None:
            raise RError(NO_R)
        # Linux kills the child when the thread that started it ends, so only the main thread may ask for that.
        tied = sys.platform == "linux" and threading.current_thread() is threading.main_thread()
        return subprocess.Popen(
            [rscript, str(Path(__file__).with_name("server.R")), self._marker.decode()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # Warnings are told apart by their English words.
            env={**os.environ, "LANGUAGE": "en"},
            preexec_fn=partial(ctypes.CDLL(None).prctl, 1, signal.SIGKILL) if tied else None,
        )

    def close(self, patience: float = 1.0) -> int | None:
        process = self._process
        self._process = None
        if process is None:
            return None
        with suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(timeout=patience)
        if process.poll() is None:
            # On Windows, Rscript only starts the process that does the work.
            kill_tree(process.pid)
        return process.wait()

    def _exchange(self, request: list[bytes]) -> list[bytes] | None:
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = self._start()
        assert self._process.stdin is not None and self._process.stdout is not None
        with suppress(BrokenPipeError):
            self._process.stdin.writelines(request)
            self._process.stdin.flush()
        for line in self._process.stdout:
            if line.startswith(self._marker):
                return line.rstrip(b"\r\n").split(b" ")[1:]
            if line.strip():
                sys.stderr.write(line.decode(errors="replace"))
        return None

    def fit(self, code: str, params: Mapping[str, Any], X: Array, y: Array, seed: int) -> Reply:
        texts = [text.encode() for text in (code, hashlib.sha256(code.encode()).hexdigest(), literal(params))]
        request = [struct.pack("<3i", *X.shape, seed), *(struct.pack("<i", len(text)) + text for text in texts)]
        with self._lock:
            try:
                fields = self._exchange([*request, X.astype("<f8").tobytes("F"), y.astype("<f8").tobytes()])
            except BaseException:
                # An interrupted exchange would leave its reply for the next one to read.
                self.close(patience=0)
                raise
            if fields is None:
                raise ChildProcessError(f"R ended during the fit, with status {self.close()}")
        message = bytes.fromhex(fields[1].decode()).decode(errors="replace")
        if fields[0] == b"not-applicable":
            raise NotApplicable(message)
        if fields[0] == b"error":
            raise RError(message)
        numbers = np.frombuffer(bytes.fromhex(fields[2].decode()), "<f8")
        return Reply(numbers[1:].copy(), float(numbers[0]), message)


SESSION = Session()
atexit.register(SESSION.close)
