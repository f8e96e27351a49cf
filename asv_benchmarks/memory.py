"""asv's own peak memory leaves out child processes, in which fits and R run."""

import resource
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

import psutil


def own_peak() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def peak_memory(call: Callable[[], object]) -> int:
    """The bytes of this process at its peak, plus the most that its children held together during the call."""
    totals = [0]
    finished = threading.Event()

    def watch() -> None:
        while True:
            with suppress(psutil.Error):
                totals.append(sum(child.memory_info().rss for child in psutil.Process().children(recursive=True)))
            if finished.wait(0.02):
                return

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        call()
    finally:
        finished.set()
        watcher.join()
    return own_peak() + max(totals)
