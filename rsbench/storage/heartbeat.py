"""The file by which a run tells other terminals that it is alive. It is there only while the run is."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from pydantic import BaseModel

from rsbench.core.files import replace_file

_NAME = ".running.json"
_BEAT_SECONDS = 2
# A run on another machine counts as dead after so long a silence.
_SILENCE_SECONDS = 90


class Heartbeat(BaseModel):
    """``born`` is the process's start, which tells it from a later one with its number."""

    host: str
    pid: int
    born: float
    updated: float = 0.0
    seconds_left: float | None = None

    @property
    def is_alive(self) -> bool:
        if time.time() - self.updated < _SILENCE_SECONDS and self.host != socket.gethostname():
            return True
        with suppress(psutil.Error):
            process = psutil.Process(self.pid)
            is_same = self.host == socket.gethostname() and abs(process.create_time() - self.born) < 5
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        return False


def read_heartbeat(directory: Path) -> Heartbeat | None:
    with suppress(OSError, ValueError):
        return Heartbeat.model_validate_json((directory / _NAME).read_bytes())
    return None


@contextmanager
def beating(directory: Path) -> Iterator[Heartbeat]:
    """Yields the record, for the run to keep up to date. No failure to write it stops the run."""
    beat = Heartbeat(host=socket.gethostname(), pid=os.getpid(), born=psutil.Process().create_time())
    stopped = threading.Event()

    def write() -> None:
        beat.updated = time.time()
        with suppress(OSError):
            (directory / f"{_NAME}.partial").write_text(beat.model_dump_json())
            replace_file(directory / f"{_NAME}.partial", directory / _NAME)

    def keep_writing() -> None:
        while not stopped.wait(_BEAT_SECONDS):
            write()

    write()
    thread = threading.Thread(target=keep_writing, daemon=True)
    thread.start()
    try:
        yield beat
    finally:
        stopped.set()
        thread.join()
        for name in (_NAME, f"{_NAME}.partial"):
            with suppress(OSError):
                (directory / name).unlink()
