"""One long-lived R process for this Python process."""

import atexit
import ctypes
import hashlib
import math
import os
import signal
import struct
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from rsbench import Array, NotApplicable, kill_tree
from rsbench_r.installed import NO_R as NO_R, why_unavailable as why_unavailable
from rsbench_r.scripts import answer_in, find_rscript, no_r, packed_text, request_line, script_command
from rsbench_r.sources import SourceFiles, copy_of


class RError(RuntimeError):
    """An error raised in R."""


class Reply(NamedTuple):
    coef: Array
    seconds: float
    warnings: str


# What a method may report beside its coefficients, in the order in which R sends it.
_REPORTED = ("support", "lower", "upper", "outliers")
# How glmnet refuses an input, and what that means.
_REFUSALS = {
    "x should be a matrix with 2 or more columns": "glmnet needs at least two columns that vary",
    "y is constant; gaussian glmnet fails": "glmnet cannot fit a response that is constant, in the sample or in a fold",
    "All used predictors have zero variance": "glmnet needs a column that varies, in the sample and in every fold",
    "nfolds must be bigger than 3": "glmnet needs at least three folds, and a row for each",
}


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


def _place(files: SourceFiles) -> tuple[str, str]:
    """The folder for R to work in, and that of the copies of the method's files."""
    if not files.files:
        return Path.cwd().as_posix(), ""
    copies = files.copies()
    folder = Path(files.folder) if os.path.isdir(files.folder) else copy_of(files.folder, copies)
    return folder.as_posix(), copies.as_posix()


def _announce(use: str, path: str, folder: str, client_folder: tuple[str, str]) -> None:
    """Tell the harness of a path that R has used, as Python tells of its own.

    ``client_folder`` holds the folder that R works in, and the client's, for which that may stand in.
    """
    if client_folder[1] or Path(folder) != Path.cwd():
        path = os.path.join(folder.replace(*client_folder, 1) if client_folder[1] else folder, os.path.expanduser(path))
    if use in ("read", "wrote"):
        sys.audit("open", os.path.expanduser(path), None, os.O_RDONLY if use == "read" else os.O_WRONLY)
    else:
        sys.audit("rsbench.input", use, os.path.expanduser(path))


class Session:
    """Starts R when first asked, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        # The seconds that fits have taken outside their R functions, to start R and to pass data.
        self.overhead = 0.0
        self._versions: dict[str, str] = {}
        self._variables: dict[str, str] = {}

    def expect(self, versions: Mapping[str, str]) -> None:
        """R keeps a package loaded after it has been upgraded, so an upgrade ends the process."""
        with self._lock:
            if any(self._versions.get(name, version) != version for name, version in versions.items()):
                self.close()
            self._versions |= versions

    def _start(self) -> subprocess.Popen[bytes]:
        rscript = find_rscript()
        if rscript is None:
            raise RError(no_r())
        # Linux kills the child when the thread that started it ends, so only the main thread may ask for that.
        tied = sys.platform == "linux" and threading.current_thread() is threading.main_thread()
        self._variables = dict(os.environ)
        return subprocess.Popen(
            script_command(rscript, "server.R"),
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

    def _exchange(self, request: bytes, client_folder: tuple[str, str]) -> tuple[str, list[bytes]] | None:
        if self._process is None or self._process.poll() is not None:
            self.close()
            self._process = self._start()
        assert self._process.stdin is not None and self._process.stdout is not None
        with suppress(OSError):
            self._process.stdin.write(request)
            self._process.stdin.flush()
        for line in self._process.stdout:
            match answer_in(line):
                case ("variable", [packed, _]):
                    name = os.fsdecode(packed)
                    sys.audit("rsbench.input", "variable", name)
                    # R has the variables with which it was started.
                    if os.environ.get(name) != self._variables.get(name):
                        self.close(patience=0)
                        return self._exchange(request, client_folder)
                case ("read" | "wrote" | "exists" | "listing" | "pattern" as use, [path, folder]):
                    _announce(use, os.fsdecode(path), os.fsdecode(folder), client_folder)
                case None:
                    sys.stderr.write(line.decode(errors="replace") if line.strip() else "")
                case answer:
                    return answer
        return None

    def fit(
        self, code: str, params: Mapping[str, Any], X: Array, y: Array, seed: int, files: SourceFiles | None = None
    ) -> Reply:
        return self.fit_and_report(code, params, X, y, seed, files)[0]

    def fit_and_report(
        self,
        code: str,
        params: Mapping[str, Any],
        X: Array,
        y: Array,
        seed: int,
        files: SourceFiles | None = None,
        is_path: bool = False,
    ) -> tuple[Reply, dict[str, Array]]:
        """A path's fits come one after another."""
        start = perf_counter()
        files = files or SourceFiles("code")
        folder, copies = _place(files)
        key = hashlib.sha256(repr((code, files.main, folder, copies)).encode(errors="replace")).hexdigest()
        texts = map(packed_text, (code, key, literal(params), files.main, folder, copies))
        parts = [
            struct.pack("<4i", *X.shape, seed, is_path),
            *texts,
            X.astype("<f8").tobytes("F"),
            y.astype("<f8").tobytes(),
        ]
        with self._lock, request_line(parts) as request:
            try:
                answer = self._exchange(request, (folder, files.folder if copies else ""))
            except BaseException:
                # An interrupted exchange would leave its reply for the next one to read.
                self.close(patience=0)
                raise
            if answer is None:
                raise ChildProcessError(f"R ended during the fit, with status {self.close()}")
        status, fields = answer
        message = fields[0].decode(errors="replace")
        if status == "not-applicable":
            raise NotApplicable(message)
        if status == "error":
            for words, reason in _REFUSALS.items():
                if words in message:
                    raise NotApplicable(reason)
            stack = ",\n  ".join(fields[1].decode(errors="replace").splitlines())
            raise RError(f"{message[:500]}\n(R's calls, innermost first:\n  {stack})" if stack else message)
        numbers, *others = (np.frombuffer(field, "<f8") for field in fields[1:])
        reported = {name: values[1:] for name, values in zip(_REPORTED, others, strict=True) if values[0]}
        self.overhead += perf_counter() - start - numbers[0]
        return Reply(numbers[1:].copy(), float(numbers[0]), message), reported


SESSION = Session()
atexit.register(SESSION.close)
