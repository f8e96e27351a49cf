"""Expanding a grid's axes into the settings of its designs and contaminations."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

from pydantic import TypeAdapter

from rsbench.core.contracts import Contamination, Design, ErrorLaw
from rsbench.core.error_laws import Errors, bind_law
from rsbench.core.keys import fingerprint
from rsbench.core.parameters import Parameter, check_names, parameters_of
from rsbench.core.registry import Registry, singular
from rsbench.core.samples import CONTINUOUS, Sample
from rsbench.errors import UsageError, suggest
from rsbench.planning.sample_source import with_test_rows

# What the harness passes to a design's ``generate``.
SUPPLIED = ("rng", "replication", "seed", "data")

# What the harness offers for every contamination: whether the test rows get it too.
_TEST = {"test": Parameter("test", False, bool, TypeAdapter(bool), True)}
# And for every design: whether its response is binary.
_Response: Any = Literal["continuous", "binary"]
_RESPONSE = {"response": Parameter("response", CONTINUOUS, _Response, TypeAdapter(_Response), True)}


def _has_own_test(entry: Contamination) -> bool:
    return "test" in parameters_of(entry.apply)


def entry_parameters(entry: Design | Contamination | ErrorLaw) -> dict[str, Parameter]:
    if isinstance(entry, ErrorLaw):
        return {name: p for name, p in list(parameters_of(entry.function).items())[2:] if name != "X"}
    if isinstance(entry, Contamination):
        return {**dict(list(parameters_of(entry.apply).items())[2:]), **({} if _has_own_test(entry) else _TEST)}
    parameters = {name: p for name, p in parameters_of(entry.generate).items() if name not in SUPPLIED}
    own = {**(parameters_of(entry.load) if entry.load else {}), **parameters}
    return own if "response" in own else own | _RESPONSE


@dataclass(frozen=True, eq=False)
class Setting:
    """A design or contamination with a value for every parameter, and the contaminations that follow it."""

    entry: Any
    params: dict[str, Any]
    also: tuple["Setting", ...] = ()

    @cached_property
    def changed(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        known = entry_parameters(self.entry)
        return {name: v for name, v in self.params.items() if fingerprint(v) != fingerprint(known[name].default)}

    @property
    def errors(self) -> Errors | None:
        """A design's law of the errors, if it is a registered one."""
        errors = self.params.get("errors")
        return errors if isinstance(errors, Errors) else None

    @property
    def law_params(self) -> dict[str, Any]:
        """Those that the study gives that law, apart from one in its name, under the names that describe a scenario."""
        if not (self.errors and self.errors == self.errors.law.name):
            return {}
        return {f"errors_{name}": value for name, value in self.errors.params.items()}

    def essential(self, built_in: bool, given: Collection[str] = ()) -> dict[str, Any]:
        """The parameters, less a built-in entry's keyword-only ones that are at their defaults and not ``given``.

        So an entry can gain a parameter without changing its keys, or adding a column to every summary.
        """
        known = entry_parameters(self.entry)
        return {
            name: value
            for name, value in self.params.items()
            if not ((built_in or known[name] is (_TEST | _RESPONSE).get(name)) and known[name].keyword_only)
            or name in self.changed
            or name in given
        }

    @property
    def scheme(self) -> tuple[Callable[..., Sample], dict[str, Any]]:
        """A contamination's function, and its arguments."""
        if _has_own_test(self.entry):
            return self.entry.apply, self.params
        own = {name: value for name, value in self.params.items() if name != "test"}
        return partial(with_test_rows, self.entry.apply) if self.params["test"] else self.entry.apply, own


@dataclass(frozen=True, eq=False)
class Axes:
    """One table of a grid: an entry, the values that each parameter takes, and which of them the table gives."""

    entry: Any
    values: dict[str, list[Any]]
    given: frozenset[str] = frozenset()
    also: tuple["Axes", ...] = ()

    @property
    def size(self) -> int:
        return math.prod(map(len, self.values.values())) * math.prod(other.size for other in self.also)

    def settings(self) -> Iterator[Setting]:
        for combination in itertools.product(*self.values.values()):
            for also in itertools.product(*(other.settings() for other in self.also)):
                yield Setting(self.entry, dict(zip(self.values, combination, strict=True)), also)


def _axis(parameter: Parameter, value: Any) -> list[Any]:
    if not isinstance(value, list):
        values = [value]
    elif parameter.is_vector or (parameter.name == "beta" and parameter.annotation is Any):
        # A list of vectors is an axis. So is one of names, where a parameter takes either a name or a vector.
        is_axis = value and all(isinstance(item, list) or item in parameter.choices for item in value)
        values = value if is_axis else [value]
    elif not value:
        raise UsageError(f"{parameter.name} is an empty list, which leaves no scenario")
    else:
        values = value
    for item in values:
        if item is not parameter.default:
            parameter.check(item)
    return values


def _following(tables: Any, registry: Registry) -> tuple[Axes, ...]:
    """The value of a contamination's key ``also``: one name or table, or a list of them."""
    later = []
    for table in tables if isinstance(tables, list) else [tables]:
        table = {"name": table} if isinstance(table, str) else table
        if not isinstance(table, Mapping) or "also" in table or isinstance(table.get("name"), list):
            raise UsageError("also takes a contamination with one name, or a list of those, and none with its own also")
        later += read_axes("contaminations", table, registry)
    return tuple(later)


def _find_law(text: Any, registry: Registry) -> tuple[ErrorLaw | None, dict[str, float]]:
    """The law with this name, and the parameter that a name such as t3 gives it."""
    laws = registry.entries["error_laws"]
    if isinstance(text, str) and text not in laws and (law := laws.get(re.sub(r"\d+(\.\d+)?$", "", text))):
        names = list(entry_parameters(law))
        return (law, {names[0]: float(text.removeprefix(law.name))}) if names else (None, {})
    return laws.get(text) if isinstance(text, str) else None, {}


def _law_axis(parameter: Parameter, choices: Any, loose: dict[str, Any], registry: Registry) -> list[Any]:
    """The values of a design's ``errors``. A law takes its keys, as ``df`` or ``errors_df``, out of ``loose``."""
    axis, offered = [], dict(loose)
    for choice in choices if isinstance(choices, list) and choices else [choices]:
        table = dict(choice) if isinstance(choice, Mapping) else {"name": choice}
        law, in_name = _find_law(text := table.pop("name", None), registry)
        try:
            if law is None:
                axis += _axis(parameter, choice)
                continue
            known = entry_parameters(law)
            for key in offered if not in_name else ():
                if (name := key.removeprefix("errors_")) in known:
                    table.setdefault(name, offered[key])
                    loose.pop(key, None)
            check_names(table := table | in_name, known)
            values = {name: _axis(known[name], value) for name, value in table.items()}
        except UsageError as error:
            hint = "" if law else suggest(text, registry.entries["error_laws"])
            raise UsageError(f"error law '{text}': {error}" if law else f"{error} {hint}") from None
        axis += _axis(parameter, [bind_law(text, law, setting.params) for setting in Axes(law, values).settings()])
    return axis


def read_axes(kind: str, table: Mapping[str, Any], registry: Registry, data: str | None = None) -> list[Axes]:
    """The axes of one table, for each name that it gives. ``data`` replaces the path of a design that reads a file."""
    given = dict(table)
    names = given.pop("name", None)
    if not names or not all(isinstance(name, str) for name in (names if isinstance(names, list) else [names])):
        near = next((f" Did you mean it for '{key}'?" for key in given if "'name'" in suggest(key, ["name"])), "")
        raise UsageError(f"each {singular(kind)} needs the key 'name', with text as its value.{near}")
    axes_read = []
    for name in names if isinstance(names, list) else [names]:
        entry = registry.get(kind, name)
        known = entry_parameters(entry)
        with_data = {**given, "path": data} if data and "path" in known else given
        combines = kind == "contaminations" and "also" not in known
        try:
            loose = {key: v for key, v in with_data.items() if key not in known and not (combines and key == "also")}
            laws = {}
            if kind == "designs" and (errors := known.get("errors")) and not errors.is_vector:
                laws["errors"] = _law_axis(errors, with_data.get("errors", errors.default), loose, registry)
            check_names([*loose, *(key for key in with_data if key in known)], known)
            for new, old in getattr(entry, "replaces", {}).items():
                if new in with_data and old in with_data:
                    raise UsageError(f"{new} replaces {old}, so give only one of them")
            values = {key: laws.get(key) or _axis(p, with_data.get(key, p.default)) for key, p in known.items()}
            axes_read.append(
                Axes(
                    entry,
                    values,
                    frozenset(with_data),
                    _following(with_data.get("also", []) if combines else [], registry),
                )
            )
        except UsageError as error:
            raise UsageError(f"{singular(kind)} '{name}': {error}") from None
    return axes_read
