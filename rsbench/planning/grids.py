"""Expanding a grid's axes into the settings of its designs and contaminations."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from rsbench.core.contracts import Contamination, Design
from rsbench.core.keys import fingerprint
from rsbench.core.parameters import Parameter, check_names, parameters_of
from rsbench.core.registry import Registry, singular
from rsbench.errors import UsageError, suggest

# What the harness passes to a design's ``generate``.
SUPPLIED = ("rng", "replication", "seed", "data")


def entry_parameters(entry: Design | Contamination) -> dict[str, Parameter]:
    if isinstance(entry, Contamination):
        return dict(list(parameters_of(entry.apply).items())[2:])
    own = {name: p for name, p in parameters_of(entry.generate).items() if name not in SUPPLIED}
    return {**(parameters_of(entry.load) if entry.load else {}), **own}


@dataclass(frozen=True, eq=False)
class Setting:
    """A design or contamination with a value for every parameter."""

    entry: Any
    params: dict[str, Any]

    @property
    def changed(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        known = entry_parameters(self.entry)
        return {name: v for name, v in self.params.items() if fingerprint(v) != fingerprint(known[name].default)}


@dataclass(frozen=True, eq=False)
class Axes:
    """One table of a grid: an entry, and the values that each parameter takes."""

    entry: Any
    values: dict[str, list[Any]]

    @property
    def size(self) -> int:
        return math.prod(map(len, self.values.values()))

    def settings(self) -> Iterator[Setting]:
        for combination in itertools.product(*self.values.values()):
            yield Setting(self.entry, dict(zip(self.values, combination, strict=True)))


def _axis(parameter: Parameter, value: Any) -> list[Any]:
    if not isinstance(value, list):
        values = [value]
    elif parameter.is_vector or (parameter.name == "beta" and parameter.annotation is Any):
        values = value if value and all(isinstance(item, list) for item in value) else [value]
    elif not value:
        raise UsageError(f"{parameter.name} is an empty list, which leaves no scenario")
    else:
        values = value
    for item in values:
        if item is not parameter.default:
            parameter.check(item)
    return values


def read_axes(kind: str, table: Mapping[str, Any], registry: Registry, data: str | None = None) -> list[Axes]:
    """The axes of one table, for each name that it gives. ``data`` replaces the path of a design that reads a file."""
    given = dict(table)
    names = given.pop("name", None)
    if not names or not all(isinstance(name, str) for name in (names if isinstance(names, list) else [names])):
        near = next((f" Did you mean it for '{key}'?" for key in given if "'name'" in suggest(key, ["name"])), "")
        raise UsageError(f"each {singular(kind)} needs the key 'name', with text as its value.{near}")
    found = []
    for name in names if isinstance(names, list) else [names]:
        entry = registry.get(kind, name)
        known = entry_parameters(entry)
        own = {**given, "path": data} if data and "path" in known else given
        try:
            check_names(own, known)
            found.append(Axes(entry, {key: _axis(p, own.get(key, p.default)) for key, p in known.items()}))
        except UsageError as error:
            raise UsageError(f"{singular(kind)} '{name}': {error}") from None
    return found
