"""Packs a user's functions and classes for the workers, so that they run the very code that the client has in memory.

A ``Parcel`` is one such object with a digest of its code. A worker imports what it can, which keeps numba's cache and
anything that cannot be pickled. If it finds other code than the client's, or none, it takes the client's copy instead.
"""

import io
import pickle
import sys
from collections.abc import Collection
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from rsbench.core.code_digest import Reading, read_code
from rsbench.core.numba_cache import refresh_kernel
from rsbench.errors import UsageError, describe

Variables = dict[str, dict[str, Any]]


def _module(name: str) -> ModuleType:
    """The module, or an empty one of its name where this machine cannot import it."""
    with suppress(Exception):
        return import_module(name)
    module = sys.modules[name] = ModuleType(name)
    parent, _, last = name.rpartition(".")
    if parent:
        setattr(_module(parent), last, module)
    return module


def _variable(module: str, name: str) -> Any:
    return getattr(_module(module), name)


def _can_be_pickled(value: Any) -> bool:
    with suppress(Exception):
        return bool(cloudpickle.dumps(value))
    return False


class _Pickler(cloudpickle.Pickler):
    """``from numpy.random import normal`` holds the global generator. A copy of that would miss the harness's seed."""

    def reducer_override(self, value: Any) -> Any:
        for module, name in (("numpy.random.mtrand", "_rand"), ("random", "_inst")):
            if value is getattr(sys.modules.get(module), name, self):
                return _variable, (module, name)
        return super().reducer_override(value)


class _Copier(_Pickler):
    """Modules go by name, and so does a variable that cannot be pickled, such as a lock or a loaded C library."""

    def __init__(self, file: io.BytesIO, variables: Variables) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._by_name = {
            id(value): (module, name)
            for module, values in variables.items()
            for name, value in values.items()
            if not isinstance(value, FunctionType | type | ModuleType) and not _can_be_pickled(value)
        }

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _module, (value.__name__,)
        if id(value) in self._by_name:
            return _variable, self._by_name[id(value)]
        return super().reducer_override(value)


def _copy(value: Any, variables: Variables) -> bytes | None:
    file = io.BytesIO()
    with suppress(Exception), ExitStack() as stack:
        copier = _Copier(file, variables)
        for name in variables.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        copier.dump((value, variables))
        return file.getvalue()
    return None


def _use_fresh_machine_code(reading: Reading, plugin_packages: Collection[str]) -> None:
    for kernel in reading.kernels:
        refresh_kernel(kernel, read_code(kernel, plugin_packages).digest)


@dataclass(frozen=True, eq=False)
class Parcel:
    """
    Attributes
    ----------
    by_name : the pickle, which refers to what can be imported
    names, digest : the module variables that it reaches, and their digest on the client
    copy : the value and those variables, with their code
    """

    by_name: bytes
    names: dict[str, list[str]]
    digest: str
    copy: bytes | None
    plugin_packages: frozenset[str]

    @classmethod
    def of(cls, value: Any, what: str, plugin_packages: frozenset[str] = frozenset()) -> "Parcel":
        variables = read_code(value, plugin_packages).variables
        names = {module: list(values) for module, values in variables.items()}
        copy = _copy(value, variables) if variables else None
        return cls(freeze(value, what), names, read_code(variables, plugin_packages).digest, copy, plugin_packages)

    def _is_as_imported(self) -> bool:
        variables = {module: {name: _variable(module, name) for name in names} for module, names in self.names.items()}
        reading = read_code(variables, self.plugin_packages)
        _use_fresh_machine_code(reading, self.plugin_packages)
        return reading.digest == self.digest

    def open(self) -> Any:
        try:
            if self._is_as_imported():
                return pickle.loads(self.by_name)
        except Exception:
            if self.copy is None:
                raise
        if self.copy is None:
            raise UsageError(
                f"the files of {', '.join(self.names)} differ from the code in the client's memory, which cannot be "
                "pickled. Restart Python, or use workers=0."
            )
        value, variables = pickle.loads(self.copy)
        # An import inside a function must find the client's values too.
        for module, values in variables.items():
            vars(_module(module)).update(values)
        return value


def freeze(value: Any, what: str) -> bytes:
    file = io.BytesIO()
    try:
        _Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        return file.getvalue()
    except Exception as error:
        raise UsageError(f"{what} cannot be sent to the workers: {describe(error)}") from None
