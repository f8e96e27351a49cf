"""Watching numba: one process a machine compiles at a time, and compiling is not charged to a fit."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import event
from platformdirs import user_cache_path


def _machine_lock() -> FileLock | None:
    for folder in (user_cache_path("rsbench"), Path(tempfile.gettempdir())):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "rsbench-compile.lock").touch()
            return FileLock(folder / "rsbench-compile.lock")
    return None


class CompileWatch(event.Listener):
    """Numba looks in its cache, compiles and saves all under its compiler lock. Holding a file lock for as long
    makes a second process wait, and then find the result in the cache.
    """

    def __init__(self, notify: Callable[[bool], None]) -> None:
        self.count = 0
        self._depth = 0
        self._notify = notify
        self._lock = _machine_lock()

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.count += 1
            self._notify(True)
            if self._lock:
                # Waiting for ever would let one stuck process stop every run on the machine.
                with suppress(OSError):
                    self._lock.acquire(timeout=300, poll_interval=0.01)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            if self._lock:
                self._lock.release()
            self._notify(False)


@contextmanager
def watching_compiles(notify: Callable[[bool], None]) -> Iterator[CompileWatch]:
    watch = CompileWatch(notify)
    with event.install_listener("numba:compiler_lock", watch):
        yield watch
