"""Keeps numba's compiling out of a fit's time, and lets only one process on a machine compile at once."""

import gc
import hashlib
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from rsbench.storage.locks import can_lock

try:
    from numba.core import event
    from numba.core.event import Listener
except ImportError:
    event, Listener = None, object  # type: ignore[assignment, misc]


@cache
def _machine_lock() -> FileLock | None:
    """A cluster's nodes share the home folder, so each has a lock under its own name."""
    node = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
    for folder in (user_cache_path("rsbench"), Path(tempfile.gettempdir())):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if can_lock(folder):
                lock = folder / f"rsbench-compile-{node}.lock"
                lock.touch()
                return FileLock(lock)
    return None


class CompileWatch(Listener):
    """Numba looks in its cache, compiles and saves all under its compiler lock. Holding a file lock for as long
    makes a second process wait, and then find the result in the cache.

    It is ``blind`` if this numba does not tell of that lock.
    """

    def __init__(self, notify: Callable[[bool], None]) -> None:
        self.count = 0
        self.blind = True
        self._depth = 0
        self._was_collecting = False
        self._notify = notify
        self._lock = _machine_lock()

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.count += 1
            self._notify(True)
            # Looking for garbage among the compiler's many objects would take a tenth of its time.
            self._was_collecting = gc.isenabled()
            gc.disable()
            if self._lock:
                # Waiting for ever would let one stuck process stop every run on the machine.
                with suppress(OSError):
                    self._lock.acquire(timeout=300, poll_interval=0.01)

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            if self._lock:
                self._lock.release()
            if self._was_collecting:
                gc.enable()
            self._notify(False)


class _Announcer(Listener):
    """Unlike the compiler's lock, this event does not occur when the machine code is found in the cache."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce: Callable[[], None] | None = announce

    def on_start(self, _: Any) -> None:
        announce, self._announce = self._announce, None
        if announce:
            announce()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def watching_compiles(
    notify: Callable[[bool], None], announce: Callable[[], None] = lambda: None
) -> Iterator[CompileWatch]:
    """``notify`` is told whenever numba starts and stops. ``announce`` is called once, if it really compiles."""
    watch = CompileWatch(notify)
    with ExitStack() as stack:
        with suppress(AttributeError, TypeError, ValueError):
            stack.enter_context(event.install_listener("numba:compiler_lock", watch))
            watch.blind = False
            stack.enter_context(event.install_listener("numba:compile", _Announcer(announce)))
        yield watch
