"""Ending a process on any system."""

from contextlib import suppress

import psutil


def kill_tree(pid: int) -> None:
    """Kill a process, and every program that it has started."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        for member in (process, *process.children(recursive=True)):
            with suppress(psutil.Error):
                member.kill()
