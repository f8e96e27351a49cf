"""Stages that several methods share within a replication, such as an MM fit or a screen."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import lru_cache
from time import perf_counter
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from rsbench.core.code_digest import read_code

T = TypeVar("T")


_active: "ContextVar[StageCache | None]" = ContextVar("rsbench_stages", default=None)


@dataclass(eq=False)
class _Entry:
    """``seconds`` leaves out the stages that this one called, which are its ``parts``."""

    args: tuple[Any, ...]
    value: Any = None
    seconds: float = 0.0
    parts: "list[_Entry]" = field(default_factory=list)


class StageCache:
    """The stages computed on one sample. Fits made inside ``with cache:`` share them.

    ``saved`` totals the seconds that reuse has spared. A cache that is not ``shared`` serves one fit.
    """

    def __init__(self, shared: bool = True) -> None:
        self.entries: dict[Hashable, list[_Entry]] = {}
        self.saved = 0.0
        self.shared = shared
        # Within ``own_stages``, the entries that the fit has been charged for.
        self.paid: set[_Entry] | None = None
        self._running: list[_Entry] = []

    def __enter__(self) -> None:
        self._token = _active.set(self)

    def __exit__(self, *error: object) -> None:
        _active.reset(self._token)

    def _is_due(self, entry: _Entry) -> bool:
        """Whether the fit has yet to pay for it. From now on it has paid."""
        if self.paid is None:
            return True
        is_due = entry not in self.paid
        self.paid.add(entry)
        return is_due

    def _charge(self, entry: _Entry) -> None:
        if self._is_due(entry):
            self.saved += entry.seconds
            for part in entry.parts:
                self._charge(part)

    def _compute(self, function: Callable[..., Any], args: tuple[Any, ...]) -> _Entry:
        entry = _Entry(args)
        self._running.append(entry)
        start = perf_counter()
        try:
            entry.value = function(*args)
        finally:
            self._running.pop()
        elapsed = perf_counter() - start
        entry.seconds += elapsed
        if self._running:
            self._running[-1].seconds -= elapsed
        self._is_due(entry)
        return entry

    def call(self, function: Callable[..., T], args: tuple[Any, ...]) -> T:
        name = _identity(function) if self.shared or not _is_plain(function) else function
        known = self.entries.setdefault((name, _rough_key(args)), [])
        entry = next((entry for entry in known if _same(entry.args, args)), None)
        if entry is None:
            entry = self._compute(function, args)
            known.append(entry)
        else:
            self._charge(entry)
        if self._running:
            self._running[-1].parts.append(entry)
        return cast(T, entry.value)


@lru_cache(maxsize=256)
def _digest_of_plain(function: Callable[..., Any]) -> str:
    return read_code(function).digest


def _is_plain(function: Callable[..., Any]) -> bool:
    return isinstance(function, FunctionType) and not function.__closure__


def _identity(function: Callable[..., Any]) -> str:
    """A function from a script reaches a worker as one copy for each method, so it is known by its content.

    What a closure, a bound method or a callable object holds is part of that, and can change between calls.
    """
    return _digest_of_plain(function) if _is_plain(function) else read_code(function).digest


def _rough_key(value: Any) -> Hashable:
    """Equal for values that are the same, so that few need comparing."""
    if isinstance(value, tuple):
        return tuple(map(_rough_key, value))
    if isinstance(value, np.ndarray):
        return value.shape
    try:
        return hash(value)
    except TypeError:
        return None


def _same(left: Any, right: Any) -> bool:
    if left is right:
        return True
    if type(left) is not type(right):
        return False
    if isinstance(left, np.ndarray):
        return left.dtype == right.dtype and np.array_equal(left, right)
    if isinstance(left, tuple):
        return len(left) == len(right) and all(map(_same, left, right))
    return isinstance(left, Hashable) and bool(left == right)


def stage(function: Callable[..., T], *args: Any) -> T:
    """Return ``function(*args)``, reusing the result of an equal call on the same sample.

    The function must depend only on its arguments and on what it holds, as a bound method holds its object. Use what it
    returns, and modify neither that nor the arguments afterwards. Arrays and hashable values are compared by value, and
    anything else by identity. Each method that reuses a stage is charged its full time. Outside the harness and
    `own_stages`, this is a plain call.
    """
    cache = _active.get()
    return function(*args) if cache is None else cache.call(function, args)


@contextmanager
def own_stages(apart: bool = False) -> Iterator[None]:
    """Within this block, a repeated `stage` is computed and charged only once, also outside the harness.

    With `apart`, the block shares no stage with the code around it, so its stages' memory is freed when it ends.
    """
    cache = _active.get()
    if cache is None or apart:
        with StageCache(shared=False):
            yield
        return
    paid = cache.paid
    cache.paid = set() if paid is None else paid
    try:
        yield
    finally:
        cache.paid = paid
