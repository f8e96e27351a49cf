"""Tells how many cores and how much memory a run may use. In a batch job, that is less than the machine has."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def local_cores() -> int:
    with suppress(ImportError):
        from dask.system import CPU_COUNT

        return CPU_COUNT
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _limit_files() -> Iterator[Path]:
    """Those of this process's control group, in both of Linux's layouts. SLURM limits a group further up."""
    for line in _MEMBERSHIP.read_text().splitlines() if _MEMBERSHIP.exists() else ():
        _, controllers, group = line.split(":", 2)
        for folder in (Path(group.lstrip("/")), *Path(group.lstrip("/")).parents):
            if not controllers:
                yield _CONTROL_GROUPS / folder / "memory.max"
                yield _CONTROL_GROUPS / folder / "memory.high"
            elif "memory" in controllers.split(","):
                yield _CONTROL_GROUPS / "memory" / folder / "memory.limit_in_bytes"


def _memory_limits() -> Iterator[int]:
    yield psutil.virtual_memory().total
    for file in _limit_files():
        # A group without a limit says "max".
        with suppress(OSError, ValueError):
            yield int(file.read_text())
    # SLURM may enforce a job's memory by watching it, with no control group. It counts in megabytes.
    with suppress(KeyError, ValueError):
        yield int(os.environ["SLURM_MEM_PER_NODE"]) << 20
    with suppress(KeyError, ValueError):
        yield int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"]) << 20


def available_memory() -> int:
    return min(limit for limit in _memory_limits() if limit > 0)


def memory_share(workers: int) -> int:
    """The default memory limit of one fit on this machine."""
    return int(0.8 * available_memory() / max(workers, 1))
