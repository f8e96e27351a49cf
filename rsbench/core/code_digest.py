"""A digest of an object with all the code and values that it reaches, equal in every process that holds the same.

It reads objects in memory, not files, because those are what will run. Libraries are known by name and not entered.
"""

import ctypes
import hashlib
import inspect
import itertools
import re
import sqlite3
import sys
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from copyreg import dispatch_table
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import BuiltinMethodType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from rsbench.core import bytecode
from rsbench.core.files import file_digest
from rsbench.core.homes import portable
from rsbench.core.software import is_library

# Python adds these to classes and modules. They vary with where and when, and do not change what the code does.
_BOOKKEEPING = re.compile(
    r"__(module|doc|dict|weakref|slotnames|annotat\w+|firstlineno|static_attributes|dataclass_\w+|abstractmethods"
    r"|orig_bases|parameters|name|file|path|cached|spec|loader|package|builtins|warningregistry)__|_abc_impl"
)
# A fitted scikit-learn search holds its own timings, which differ in every run.
_TIMING = re.compile(r"(mean|std)_(fit|score)_time|refit_time_")
# Code that calls one of these can read any global of its module.
_DYNAMIC = {"globals", "eval", "exec"}


@dataclass
class Reading:
    """
    Attributes
    ----------
    packages : the top-level packages that it reaches
    names : the library functions and classes that it reaches, by their own names
    variables : the module variables that it reaches outside libraries and the main script, by module
    software : what the objects that have a ``software_versions`` method answered
    kernels : the numba functions that it reaches outside libraries
    functions : the code of all the functions that it reaches outside libraries
    """

    digest: str = ""
    packages: set[str] = field(default_factory=set)
    names: set[str] = field(default_factory=set)
    variables: dict[str, dict[str, Any]] = field(default_factory=dict)
    software: dict[str, str] = field(default_factory=dict)
    kernels: list[Any] = field(default_factory=list)
    functions: set[CodeType] = field(default_factory=set)


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode(errors="backslashreplace")).hexdigest()[:24]


def _machine_code(module: str | None) -> str:
    """The digest of a compiled extension, whose functions cannot be read in memory."""
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file.endswith(tuple(EXTENSION_SUFFIXES)) else ""


class _Reader:
    """Functions, classes and modules are numbered as they are met and read in turn, so they may refer to each other."""

    def __init__(self, plugin_packages: Collection[str], home: str = "") -> None:
        self.plugin_packages = plugin_packages
        self.home = home
        self.reading = Reading()
        self._waiting: deque[Any] = deque()
        self._numbers = itertools.count()
        # Each object is kept beside its digest, so that no other can take its id.
        self._seen: dict[int, tuple[Any, str]] = {}

    def read(self, value: Any) -> Reading:
        parts = [self.of(value)]
        while self._waiting:
            item = self._waiting.popleft()
            describe = self._function if isinstance(item, FunctionType) else self._namespace
            parts.append(describe(item))
        self.reading.digest = _hash(*parts)[:16]
        return self.reading

    def of(self, value: Any) -> str:
        if type(value) is str:
            return repr(portable(value, self.home))
        if value is None or value is ... or type(value) in (bool, int, float, complex):
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            # An object that resists being read is left to the check that repeats a stored fit.
            with suppress(Exception):
                self._seen[id(value)] = value, self._describe(value)
        return self._seen[id(value)][1]

    def _in_library(self, name: str | None, file: str | None = None) -> bool:
        """This also notes the package as one that is reached."""
        name = name if isinstance(name, str) else "builtins"
        package = name.partition(".")[0]
        self.reading.packages.add(package)
        return package not in self.plugin_packages and is_library(
            name, file or getattr(sys.modules.get(name), "__file__", None)
        )

    def _by_name(self, module: str | None, name: str) -> str:
        self.reading.names.add(name)
        return f"{module}:{name}" if self._in_library(module) else name + _machine_code(module)

    def _variable(self, namespace: dict[str, Any], name: str) -> Any:
        module = namespace.get("__name__", "__main__")
        if module != "__main__" and getattr(sys.modules.get(module), "__dict__", None) is namespace:
            self.reading.variables.setdefault(module, {})[name] = namespace[name]
        return namespace[name]

    def _queue(self, value: Any) -> str:
        self._waiting.append(value)
        home = getattr(sys.modules.get(getattr(value, "__module__", None) or ""), "__dict__", {})
        outermost = getattr(value, "__qualname__", "").partition(".")[0]
        if outermost in home and "<" not in value.__qualname__:
            self._variable(home, outermost)
        return f"#{next(self._numbers)}"

    def _describe(self, value: Any) -> str:
        if isinstance(value, FunctionType):
            if not self._in_library(value.__globals__.get("__name__", "__main__"), value.__globals__.get("__file__")):
                return self._queue(value)
            # A library's decorator or factory can wrap the caller's function or values.
            wraps = "<locals>" in value.__qualname__ or not self._in_library(value.__module__)
            return _hash(self._by_name(value.__module__, value.__qualname__), self._cells(value) if wraps else ())
        if isinstance(value, ModuleType | type):
            module = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if self._in_library(module):
                return self._by_name(module, getattr(value, "__qualname__", ""))
            return self._queue(value)
        # A path has one class on Windows and another elsewhere.
        kind = PurePath if isinstance(value, PurePath) else type(value)
        return _hash(self.of(kind), self._content(value))

    def _content(self, value: Any) -> Any:
        kind = type(value)
        if kind in (list, tuple):
            return [self.of(item) for item in value]
        if kind in (dict, MappingProxyType):
            return self._items((key, item) for key, item in value.items() if not _TIMING.fullmatch(str(key)))
        if isinstance(value, set | frozenset):
            return self._items((item, None) for item in value)
        if kind in (bytes, bytearray):
            return hashlib.sha256(value).hexdigest()
        if kind in (np.ndarray, np.memmap):
            return self._array(value)
        if kind is CodeType:
            return self._code(value)
        if kind is MethodType or (kind is BuiltinMethodType and not isinstance(value.__self__, ModuleType | None)):
            return self.of(getattr(value, "__func__", value.__name__)), self.of(value.__self__)
        if isinstance(value, property):
            return self.of((value.fget, value.fset))
        if isinstance(value, cached_property):
            return self.of(value.func)
        if isinstance(value, PurePath) and self.home:
            return self.of(str(value) if value.is_absolute() else value.as_posix())
        if isinstance(value, sqlite3.Connection):
            with suppress(sqlite3.Error):
                return list(value.iterdump())
        if isinstance(value, ctypes.CDLL):
            return self.of(str(value._name)), file_digest(str(value._name))
        return self._instance(value)

    def _items(self, items: Iterable[tuple[Any, Any]]) -> list[tuple[str, str]]:
        """Sorted first, since the order of a set, and of a dict made from one, differs between processes."""
        ordered = sorted(items, key=lambda item: repr(item[0]) if isinstance(item[0], str) else self._alone(item[0]))
        return [(self.of(key), self.of(item)) for key, item in ordered]

    def _alone(self, value: Any) -> str:
        return getattr(value, "__qualname__", "") + _Reader(self.plugin_packages, self.home).of(value)

    def _array(self, array: np.ndarray) -> Any:
        if array.dtype.names:
            # The padding between fields is arbitrary.
            return [(name, self._array(array[name])) for name in array.dtype.names]
        if array.dtype.hasobject:
            return array.shape, self.of(array.tolist())
        return array.shape, str(array.dtype), hashlib.sha256(np.ascontiguousarray(array).tobytes()).hexdigest()

    def _instance(self, value: Any) -> Any:
        kind = type(value)
        if hasattr(kind, "software_versions"):
            self.reading.software |= value.software_versions()
        if hasattr(kind, "_rsbench_key"):
            return self.of(value._rsbench_key())
        if self._in_library(kind.__module__):
            # A library's own objects, such as numpy's global generator or scipy.stats.norm, hold passing state.
            for name, other in list(getattr(sys.modules.get(kind.__module__), "__dict__", {}).items()):
                if other is value and name != "_":
                    return name
            for attribute in ("py_func", "__wrapped__"):
                if inspect.getattr_static(value, attribute, None) is not None:
                    return self._wrapper(value, getattr(value, attribute))
        try:
            recipe = dispatch_table[kind](value) if kind in dispatch_table else value.__reduce_ex__(4)
        except Exception:
            return self.of(getattr(value, "__dict__", None))
        if isinstance(recipe, str):
            return self._by_name(getattr(value, "__module__", None), recipe)
        # Pickle's recipe: a constructor, its arguments, a state, and iterators over any items.
        return [self.of(list(part) if isinstance(part, Iterator) else part) for part in recipe]

    def _wrapper(self, wrapper: Any, function: Any) -> Any:
        if hasattr(wrapper, "recompile") and not self._in_library(function.__module__):
            self.reading.kernels.append(wrapper)
        return self.of(function), self.of(getattr(wrapper, "targetoptions", None))

    def _code(self, code: CodeType) -> Any:
        self.reading.functions.add(code)
        steps = [
            (name, repr(argument) if isinstance(argument, str) else self.of(argument))
            for name, argument in bytecode.steps(code)
        ]
        signature = code.co_varnames, code.co_argcount, code.co_kwonlyargcount, code.co_freevars
        return steps, code.co_exceptiontable, signature

    def _cells(self, function: FunctionType) -> list[str]:
        cells = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                cells.append(self.of(cell.cell_contents))
        return cells

    def _follow(self, namespace: dict[str, Any], chain: tuple[str, ...]) -> str | None:
        """A dotted name's value. Of a module, only the attribute that is used counts."""
        if chain[0] not in namespace or _BOOKKEEPING.fullmatch(chain[0]):
            return None
        value = self._variable(namespace, chain[0])
        if isinstance(value, ModuleType) and chain[1:]:
            if self._in_library(value.__name__):
                self.reading.names.update(chain[1:])
            elif chain[1] in vars(value):
                return self._follow(vars(value), chain[1:])
        return self.of(value)

    def _imported(self, statement: bytecode.Import, package: str | None) -> Any:
        try:
            name = resolve_name("." * statement.level + statement.module, package)
            module = import_module(name)
            __import__(name, fromlist=statement.names)
        except Exception:
            return "cannot be imported"
        if self._in_library(name) or not statement.names:
            self.reading.names.update(statement.names)
            return self.of(module)
        return [self._follow(vars(module), (attribute,)) for attribute in statement.names]

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        namespace = function.__globals__
        chains = bytecode.global_chains(code)
        if _DYNAMIC & {chain[0] for chain in chains}:
            chains = [(name,) for name in sorted(namespace) if not re.fullmatch(r"_+|_i*\d*|_[iod]h|In|Out", name)]
        return _hash(
            self._code(code),
            self.of((function.__defaults__, function.__kwdefaults__, vars(function))),
            self._cells(function),
            [self._follow(namespace, chain) for chain in chains],
            [self._imported(statement, namespace.get("__package__")) for statement in bytecode.imports(code)],
        )

    def _namespace(self, holder: type | ModuleType) -> str:
        names = sorted(name for name in vars(holder) if not _BOOKKEEPING.fullmatch(name))
        if isinstance(holder, ModuleType):
            self.reading.variables.setdefault(holder.__name__, {})
            return _hash([(name, self.of(self._variable(vars(holder), name))) for name in names])
        members: Mapping[str, Any] = vars(holder)
        return _hash(
            holder.__name__,
            _machine_code(holder.__module__),
            self.of((type(holder), holder.__bases__)),
            [(name, self.of(members[name])) for name in names],
        )


def read_code(value: Any, plugin_packages: Collection[str] = (), home: str = "") -> Reading:
    """``plugin_packages`` are entered, although they are installed.

    With a ``home``, the paths near that folder count only as seen from it.
    """
    return _Reader(plugin_packages, home).read(value)
