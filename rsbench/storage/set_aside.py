"""Rows that do not count for now. They stay on disk, and count again once what they were made with is back."""

import json
from typing import NamedTuple

from pydantic import BaseModel

# A fit, as its scenario's key, its replication and its method's key.
FitKeys = tuple[str, int, str]
# The digest of an input that had more than one content during a run.
CHANGING = "changing"


class InputState(NamedTuple):
    """An input's digest during a run, and a fit that used it."""

    digest: str
    fit: FitKeys


# By the key of the entry that used them, and then by the input's name.
Inputs = dict[str, dict[str, InputState]]


def read_inputs(text: bytes) -> Inputs:
    return {
        owner: {name: InputState(digest, tuple(fit)) for name, (digest, fit) in records.items()}
        for owner, records in json.loads(text).items()
    }


class Doubt(BaseModel):
    """Some runs, and the fit of theirs that came out otherwise when it was repeated."""

    runs: list[int]
    fit: FitKeys


class SetAside(BaseModel):
    """Both are by the key of a method, a scenario or a metric.

    Attributes
    ----------
    outdated : the runs that used an input whose content is now another
    doubted : the runs that failed a spot check, oldest first
    """

    outdated: dict[str, list[int]] = {}
    doubted: dict[str, list[Doubt]] = {}

    def runs_of(self, key: str) -> set[int]:
        return {*self.outdated.get(key, ()), *(run for doubt in self.doubted.get(key, ()) for run in doubt.runs)}

    def keys_of(self, run: int) -> set[str]:
        return {key for key in (*self.outdated, *self.doubted) if run in self.runs_of(key)}

    @property
    def last_run(self) -> int:
        return max((run for key in (*self.outdated, *self.doubted) for run in self.runs_of(key)), default=0)
