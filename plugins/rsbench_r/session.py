"""One long-lived R process for this Python process."""

import atexit
import ctypes
import hashlib
import math
import shutil
import signal
import struct
import subprocess
import sys
import threading
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rsbench import Array, NotApplicable

NO_R = "R is not installed. Install it so that Rscript is on the PATH (on Debian: apt install r-base-core)."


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


@cache
def _installed_packages(rscript: str) -> frozenset[str]:
    listing = "cat(.packages(all.available = TRUE))"
    return frozenset(
        subprocess.run([rscript, "-e", listing], capture_output=True, text=True, check=False).stdout.split()
    )


def why_unavailable(packages: tuple[str, ...]) -> str | None:
    rscript = shutil.which("Rscript")
    missing = [name for name in packages if not rscript or name not in _installed_packages(rscript)]
    install = "In R, run install.packages(c(" + ", ".join(f'"{name}"' for name in missing) + "))."
    if not rscript:
        return f"{NO_R} {install}" if missing else NO_R
    return f"the R package {', '.join(missing)} is not installed. {install}" if missing else None


class Session:
    """Starts R when first asked, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._marker = uuid.uuid4().hex.encode()
        self._lock = threading.Lock()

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
            preexec_fn=partial(ctypes.CDLL(None).prctl, 1, signal.SIGKILL) if tied else None,
        )

    def close(self, patience: float = 1.0) -> int | None:
        process = self._process
        self._process = None
        if process is None:
            return None
        with suppress(OSError, subprocess.TimeoutExpired):
            process.communicate(timeout=patience)
        process.kill()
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
