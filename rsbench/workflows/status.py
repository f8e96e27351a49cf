"""How far a run has come, as seen from another terminal. It reads the directory and changes nothing."""

import time
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import duration, plural
from rsbench.core.samples import FAILED
from rsbench.errors import UsageError
from rsbench.storage.fit_table import MISSING
from rsbench.storage.heartbeat import Heartbeat, read_heartbeat


@dataclass(frozen=True, eq=False)
class RunStatus:
    """``counts`` has a row for each method. Its ``seconds_left`` are on one core, at the method's mean so far."""

    directory: Path
    name: str
    shard: tuple[int, int] | None
    heartbeat: Heartbeat | None
    is_alive: bool
    counts: pd.DataFrame

    @property
    def left(self) -> int:
        return int(self.counts["left"].sum())

    @property
    def state(self) -> str:
        beat = self.heartbeat
        if beat and self.is_alive:
            left = "" if beat.seconds_left is None else f", with about {duration(beat.seconds_left)} left"
            return f"running on {beat.host} as process {beat.pid}{left}"
        if self.counts.size and not self.left:
            return "finished"
        ended = f"died about {duration(max(time.time() - beat.updated, 1))} ago" if beat else "stopped"
        seconds = self.counts["seconds_left"].sum(skipna=False)
        work = f", or about {duration(seconds)} on one core" if seconds > 0 else ""
        return f"{ended}, with {plural(self.left, 'fit')} left{work}. The same command resumes it"


def _counts(results: Analysis) -> pd.DataFrame:
    table, rows = results.table, {}
    failed = table.has_status(*FAILED)
    for label in results.methods:
        planned_in = [k for k, scenario in enumerate(results.manifest.scenarios) if label in scenario.methods]
        slots = np.concatenate([results.slots(k, label) for k in planned_in])
        slots = slots[table.layout.planned[slots]]
        done = int((table.status[slots] != MISSING).sum())
        left = slots.size - done
        seconds = left * np.nansum(table.scores["seconds"][slots]) / done if done else np.nan * left if left else 0.0
        rows[label] = slots.size, done, int(failed[slots].sum()), left, seconds
    return pd.DataFrame.from_dict(rows, "index", columns=["planned", "done", "failed", "left", "seconds_left"])


def _status_of(directory: Path) -> RunStatus:
    """The heartbeat is read first, so that a run that ends meanwhile is not taken for a stopped one."""
    beat = read_heartbeat(directory)
    is_alive = bool(beat and beat.is_alive)
    if not (directory / "manifest.json").exists():
        nothing = pd.DataFrame(columns=["planned", "done", "failed", "left", "seconds_left"], dtype=float)
        return RunStatus(directory, "", None, beat, is_alive, nothing)
    results = Analysis(directory, last_run_only=True)
    return RunStatus(directory, results.manifest.name, results.manifest.shard, beat, is_alive, _counts(results))


def _holds_a_run(directory: Path) -> bool:
    return (directory / "manifest.json").is_file() or read_heartbeat(directory) is not None


def statuses(directory: str | PathLike[str]) -> list[RunStatus]:
    """That of the run in a directory, or else of each run in its folders, such as the shards of an array job."""
    folder = Path(directory)
    folders = [folder] if _holds_a_run(folder) else sorted(filter(_holds_a_run, folder.glob("*/")))
    if not folders:
        raise UsageError(f"{folder} holds no results, and nor does any folder in it")
    return sorted(map(_status_of, folders), key=lambda run: (run.name, run.shard or (0, 0)))


def absent_shards(runs: list[RunStatus]) -> dict[tuple[str, int], list[int]]:
    """For each study and number of shards, those that have no directory yet."""
    seen = {(run.name, run.shard[1], run.shard[0]) for run in runs if run.shard}
    return {
        (name, count): absent
        for name, count, _ in sorted(seen)
        if (absent := [k for k in range(1, count + 1) if (name, count, k) not in seen])
    }
