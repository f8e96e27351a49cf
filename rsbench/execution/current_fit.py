"""What a fitting process is doing, in memory that its supervisor can read even when it hangs or has died."""

import struct
import time
from enum import IntEnum
from typing import Any, NamedTuple

_LAYOUT = struct.Struct("qqqqd")
SIZE = _LAYOUT.size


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
    def __init__(self, buffer: Any = None) -> None:
        self._buffer = bytearray(SIZE) if buffer is None else buffer
        self._paused: tuple[State, float] | None = None

    def begin(self, phase: int, scenario: int = -1, replication: int = -1, method: int = -1) -> None:
        _LAYOUT.pack_into(self._buffer, 0, phase, scenario, replication, method, time.monotonic())

    def read(self) -> State:
        return State(*_LAYOUT.unpack_from(self._buffer))

    def compiling(self, started: bool) -> None:
        """Stop the clock while numba compiles."""
        if started:
            state = self.read()
            self._paused = state, time.monotonic()
            self.begin(Phase.COMPILING, *state.place)
        elif self._paused:
            state, paused_at = self._paused
            _LAYOUT.pack_into(self._buffer, 0, state.phase, *state.place, state.since + time.monotonic() - paused_at)
