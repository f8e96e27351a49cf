"""What a worker needs for a run, sent once, and the units of work that refer to it."""

import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import cloudpickle

from rsbench.errors import UsageError, describe
from rsbench.storage.fit_row import Row

if TYPE_CHECKING:
    from rsbench.core.registry import PluginFile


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


@dataclass(frozen=True, eq=False)
class Job:
    """Everything is pickled apart, so that a Dask worker never imports a plugin, and a bad method spoils only itself.

    Attributes
    ----------
    files : the plugin files, which must be loaded before the rest
    recipes : one for each distinct method
    shared : the scenarios' sources, the metrics and the data sets
    packages : the versions that the workers must have
    """

    files: "list[PluginFile]"
    recipes: list[bytes]
    shared: bytes
    limits: Limits
    packages: dict[str, str]


def freeze(value: Any, what: str) -> bytes:
    try:
        return cloudpickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        raise UsageError(f"{what} cannot be sent to the workers: {describe(error)}") from None
