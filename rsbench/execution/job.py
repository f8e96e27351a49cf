"""The messages of a run, which pass between the client, the workers and their fitting processes.

A ``Job`` holds the study's code and data, and is sent to each worker once. A ``Unit`` names one sample and the methods
to fit to it. A batch is a list of units, and an ``Outcome`` brings its rows back.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from rsbench.execution.sent_code import Parcel, freeze as freeze
from rsbench.storage.fit_row import Row

if TYPE_CHECKING:
    from rsbench.core.plugin_files import PluginFile


class Unit(NamedTuple):
    """Methods to fit to one sample, and stored rows of that sample to score again."""

    scenario: int
    replication: int
    methods: tuple[int, ...]
    stored: tuple[Row, ...] = ()


class Outcome(NamedTuple):
    """A batch's rows. ``fit_seconds`` is the methods' share of ``seconds``, which leaves out start-up and compiling."""

    rows: list[Row]
    seconds: float = 0.0
    fit_seconds: float = 0.0
    worker: str = ""
    compiling: bool = False
    # Those of the worker, which a row that was only scored again does not show.
    environments: frozenset[str] = frozenset()


# Takes the rows that a batch has finished while it is still under way, or word that it has begun to compile.
Report = Callable[[Outcome], None]


def unfinished(units: list[Unit], rows: Iterable[Row]) -> list[Unit]:
    done = {row.place for row in rows}
    left = [
        unit._replace(
            methods=tuple(m for m in unit.methods if (unit.scenario, unit.replication, m) not in done),
            stored=tuple(row for row in unit.stored if row.place not in done),
        )
        for unit in units
    ]
    return [unit for unit in left if unit.methods or unit.stored]


@dataclass(frozen=True)
class Limits:
    """The most that one fit may take, in seconds and in bytes."""

    timeout: float | None = None
    memory: int | None = None

    @property
    def timed_out(self) -> str:
        return f"it ran past the limit of {self.timeout:g} s"

    def allow_more_than(self, message: str) -> bool:
        """Whether they are wider than the limit that a stored row's message names."""
        if met := re.search(r"ran past the limit of (\S+) s$", message):
            return self.timeout is None or float(f"{self.timeout:g}") > float(met[1])
        met = re.search(r"the memory limit of (\S+) GB$", message)
        return bool(met and self.memory and float(f"{self.memory / 1e9:.3g}") > float(met[1]))


@dataclass(frozen=True, eq=False)
class Job:
    """Everything is pickled apart, so that a Dask worker never imports a plugin, and a bad method spoils only itself.

    Attributes
    ----------
    files : the plugin files, which must be loaded before the rest
    recipes : one for each distinct method
    pieces : the scenarios' sources, the metrics, and by key the functions among them that are not built in
    shared : the data sets
    software : for each method, the libraries whose versions its rows record
    packages : the versions that the workers must have
    watched : for each method its key, if its inputs are to be recorded, and else an empty text
    """

    files: "list[PluginFile]"
    recipes: list[Parcel]
    pieces: Parcel
    shared: bytes
    software: list[list[str]]
    limits: Limits
    packages: dict[str, str]
    keeps_paths: bool = False
    watched: tuple[str, ...] = ()
