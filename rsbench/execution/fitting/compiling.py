"""Keeps numba's compiling out of a fit's time, and lets only one process on a machine compile each function."""

import gc
import hashlib
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from filelock import FileLock
from platformdirs import user_cache_path

from rsbench.storage.locks import can_lock

try:
    from numba.core import event
    from numba.core.event import Listener
except ImportError:
    event, Listener = None, object  # type: ignore[assignment, misc]

# The calls between a function's ``compile`` and a listener.
_ON_THE_WAY = ("notify", "broadcast", "start_event", "acquire", "__enter__", "enter_context")


@cache
def _lock_prefix() -> Path | None:
    """A cluster's nodes share the home folder, so each has locks under its own name."""
    node = hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]
    for folder in (user_cache_path("rsbench"), Path(tempfile.gettempdir())):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if can_lock(folder):
                return folder / f"rsbench-compile-{node}"
    return None


@cache
def _machine_lock(name: str) -> FileLock | None:
    prefix = _lock_prefix()
    return FileLock(f"{prefix}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.lock") if prefix else None


def _dispatcher() -> Any:
    """The compiled function that is taking numba's lock, if it is one. The event does not say, so the stack must."""
    frame: FrameType | None = sys._getframe(2)
    while frame and frame.f_code.co_name in _ON_THE_WAY:
        frame = frame.f_back
    owner = frame.f_locals.get("self") if frame and frame.f_code.co_name == "compile" else None
    return owner if hasattr(owner, "py_func") and hasattr(owner, "stats") else None


class CompileWatch(Listener):
    """Numba looks in its cache, compiles and saves all under its compiler lock. Holding a file lock for as long
    makes a second process wait, and then find the result in the cache.

    Each cached function has its own file lock, so different ones compile in parallel. A process only ever waits for a
    function that its own calls, which rules out a deadlock. It is ``blind`` if this numba does not tell of its lock.
    """

    def __init__(self, notify: Callable[[bool], None]) -> None:
        self.count = 0
        self.blind = True
        self._held: list[FileLock | None] = []
        self._was_collecting = False
        self._notify = notify

    def on_start(self, _: Any) -> None:
        if not self._held:
            self.count += 1
            self._notify(True)
            # Looking for garbage among the compiler's many objects would take a tenth of its time.
            self._was_collecting = gc.isenabled()
            gc.disable()
        if (function := _dispatcher()) is None:
            lock = None if self._held else _machine_lock("")
        else:
            name = f"{function.py_func.__module__}.{function.py_func.__qualname__}"
            lock = _machine_lock(name) if function.stats.cache_path else None
        self._held.append(lock)
        if lock:
            # Waiting for ever would let one stuck process stop every run on the machine.
            with suppress(OSError):
                lock.acquire(timeout=300, poll_interval=0.01)

    def on_end(self, _: Any) -> None:
        if self._held and (lock := self._held.pop()):
            lock.release()
        if not self._held:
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
