"""Notes which fit is under way, in memory that the supervisor can read even if this process hangs or has died."""

import os
import struct
import time
from enum import IntEnum
from typing import Any, BinaryIO, NamedTuple

import psutil

_LAYOUT = struct.Struct("qqqqd")
_BASELINE = struct.Struct("q")
SIZE = _LAYOUT.size + _BASELINE.size


def open_state(path: str) -> BinaryIO:
    """The file behind that memory. Windows cannot remove an open file, but with this flag does so once it is closed."""
    temporary = getattr(os, "O_TEMPORARY", 0)
    return open(path, "r+b", buffering=0, opener=lambda name, flags: os.open(name, flags | temporary))


def _resident() -> int:
    return psutil.Process().memory_info().rss


class Phase(IntEnum):
    IDLE = 0
    SAMPLING = 1
    FITTING = 2
    SCORING = 3
    COMPILING = 4


class State(NamedTuple):
    phase: int
    scenario: int
    replication: int
    method: int
    since: float

    @property
    def place(self) -> tuple[int, int, int]:
        return self.scenario, self.replication, self.method


class Activity:
    """``baseline`` is the memory that belongs to no fit: Python, the libraries, the data and compiled code."""

    def __init__(self, buffer: Any = None) -> None:
        self._buffer = bytearray(SIZE) if buffer is None else buffer
        self._paused: tuple[State, float, int] | None = None

    def begin(self, phase: int, scenario: int = -1, replication: int = -1, method: int = -1) -> None:
        _LAYOUT.pack_into(self._buffer, 0, phase, scenario, replication, method, time.monotonic())

    def read(self) -> State:
        return State(*_LAYOUT.unpack_from(self._buffer))

    @property
    def baseline(self) -> int:
        return _BASELINE.unpack_from(self._buffer, _LAYOUT.size)[0]

    def set_baseline(self, size: int | None = None) -> None:
        """By default, to all that this process holds now."""
        _BASELINE.pack_into(self._buffer, _LAYOUT.size, _resident() if size is None else size)

    def compiling(self, started: bool) -> None:
        """Charge the fit for neither the time nor the memory that numba takes to compile."""
        if started:
            state = self.read()
            self._paused = state, time.monotonic(), _resident()
            self.begin(Phase.COMPILING, *state.place)
        elif self._paused:
            state, paused_at, size = self._paused
            self.set_baseline(self.baseline + max(_resident() - size, 0))
            _LAYOUT.pack_into(self._buffer, 0, state.phase, *state.place, state.since + time.monotonic() - paused_at)
