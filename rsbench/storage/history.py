"""What ``rsbench track`` keeps of a method's commits.

pairs/KEY-OLD-NEW.parquet    every fit of one comparison of two commits. KEY covers the study and the machine.
asv/, asv.conf.json          each commit's figures in asv's format, for ``asv compare`` and ``asv publish``
"""

import json
import math
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
import pyarrow as pa

from rsbench.core.inputs import Input
from rsbench.core.software import processor
from rsbench.errors import UsageError
from rsbench.storage.directory import write_atomically

# ``sample`` counts a scenario's draws. ``reference`` is the time of the reference method in that round, and
# ``compiled`` says whether numba compiled in it. Only a round's first sample of each scenario has the memory.
COLUMNS = (
    *("contestant", "round", "scenario", "sample", "replication", "status", "message"),
    *("seconds", "memory", "added", "reference", "compiled"),
)
SCORE = "score:"
_ASV_NAMES = {"time": ("time", "time", "seconds"), "memory": ("peakmem", "peakmemory", "bytes")}


@dataclass(frozen=True)
class Commit:
    """``tree`` is the hash of its files, and ``date`` is in seconds."""

    hash: str
    tree: str
    date: int
    subject: str
    is_committed: bool = True

    @property
    def name(self) -> str:
        return self.hash[:7] if self.is_committed else "the working tree"


def _write_json(path: Path, content: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, json.dumps(content, indent=1).encode())


class History:
    """``key`` covers all that a comparison depends on, besides its two commits."""

    def __init__(self, directory: Path, key: str) -> None:
        self.directory = directory
        self._key = key
        self._pairs = directory / "pairs"
        if not self._pairs.is_dir() and directory.is_dir() and any(directory.iterdir()):
            raise UsageError(f"{directory} holds other files than those of rsbench track; choose another directory")
        try:
            self._pairs.mkdir(parents=True, exist_ok=True)
            # It may lie in the user's repository, where it should not show as a change.
            (directory / ".gitignore").write_text("*\n")
        except OSError as error:
            raise UsageError(f"cannot write results to {directory}: {error.strerror}") from None

    def _path(self, old: Commit, new: Commit) -> Path:
        return self._pairs / f"{self._key}-{old.hash[:16]}-{new.hash[:16]}.parquet"

    def measured(self, commits: Sequence[Commit]) -> set[int]:
        """The positions of those that have been compared with another of them."""
        positions = {commit.hash[:16]: k for k, commit in enumerate(commits)}
        pairs = (path.stem.split("-")[1:] for path in self._pairs.glob(f"{self._key}-*.parquet"))
        return {positions[name] for pair in pairs if positions.keys() >= set(pair) for name in pair}

    def read_pair(self, old: Commit, new: Commit) -> pd.DataFrame | None:
        """None if it is missing or damaged, or if an input from outside the commits has changed since."""
        try:
            fits = pd.read_parquet(self._path(old, new))
        except (OSError, pa.ArrowException):
            return None
        inputs = fits.attrs.pop("inputs", {})
        return fits if all(Input.parse(name).digest() == digest for name, digest in inputs.items()) else None

    def write_pair(self, old: Commit, new: Commit, fits: pd.DataFrame, inputs: Iterable[Input] = ()) -> None:
        if old.is_committed and new.is_committed:
            noted = fits.copy(deep=False)
            noted.attrs["inputs"] = {used.name: used.digest() for used in inputs}
            write_atomically(self._path(old, new), noted.to_parquet(index=False, compression="zstd"))

    def write_for_asv(
        self, method: str, root: Path, scenarios: list[str], levels: Mapping[Commit, pd.DataFrame], version: str
    ) -> None:
        """Each of the ``levels`` has a row for each scenario, and a column for each measure.

        ``version`` is the study's. The last commit stands for the branch that asv publishes.
        """
        committed = {commit: level for commit, level in levels.items() if commit.is_committed}
        machine = {
            "machine": re.sub(r"[^\w.-]", "_", platform.node()) or "machine",
            "arch": platform.machine(),
            "cpu": processor(),
            "os": platform.system(),
            "ram": str(psutil.virtual_memory().total),
        }
        python = ".".join(platform.python_version_tuple()[:2])
        params = [list(map(repr, scenarios))]
        folder = self.directory / "asv"
        benchmarks: dict[str, Any] = {}
        for commit, frame in committed.items():
            results = {}
            for measure, values in frame.items():
                prefix, kind, unit = _ASV_NAMES.get(str(measure), (f"track_{measure}", "track", "unit"))
                name = re.sub(r"\W", "_", method) + "." + re.sub(r"\W", "_", prefix)
                about = {"name": name, "type": kind, "unit": unit, "version": version, "code": ""}
                benchmarks[name] = about | {"params": params, "param_names": ["scenario"]}
                results[name] = [[value if math.isfinite(value) else None for value in values], params, version]
            content = {
                "version": 2,
                "commit_hash": commit.hash,
                "date": 1000 * commit.date,
                "env_name": f"py{python}",
                "python": python,
                "params": {**machine, "python": python},
                "requirements": {},
                "result_columns": ["result", "params", "version"],
                "results": results,
            }
            _write_json(folder / machine["machine"] / f"{commit.hash[:8]}-py{python}.json", content)
        if committed:
            _write_json(folder / machine["machine"] / "machine.json", {**machine, "version": 1})
            _write_json(folder / "benchmarks.json", {**benchmarks, "version": 2})
            settings = {
                "version": 1,
                "project": method,
                "repo": str(root),
                "results_dir": "asv",
                "html_dir": "asv-site",
            }
            _write_json(self.directory / "asv.conf.json", settings | {"branches": [list(committed)[-1].hash]})
