"""Stages that several methods share within a replication, such as an MM fit or a screen."""

from collections.abc import Callable, Hashable
from contextvars import ContextVar
from functools import lru_cache
from time import perf_counter
from types import FunctionType
from typing import Any, TypeVar

import numpy as np

from rsbench.core.code_digest import read_code

T = TypeVar("T")


_active: "ContextVar[StageCache | None]" = ContextVar("rsbench_stages", default=None)


class StageCache:
    """The stages computed on one sample. Fits made inside ``with cache:`` share them.

    ``saved`` totals the seconds that reuse has spared.
    """

    def __init__(self) -> None:
        self.entries: dict[str, list[tuple[tuple[Any, ...], Any, float]]] = {}
        self.saved = 0.0

    def __enter__(self) -> None:
        self._token = _active.set(self)

    def __exit__(self, *error: object) -> None:
        _active.reset(self._token)


@lru_cache(maxsize=256)
def _digest_of_plain(function: Callable[..., Any]) -> str:
    return read_code(function).digest


def _identity(function: Callable[..., Any]) -> str:
    """A function from a script reaches a worker as one copy for each method, so it is known by its content.

    What a closure, a bound method or a callable object holds is part of that, and can change between calls.
    """
    plain = isinstance(function, FunctionType) and not function.__closure__
    return _digest_of_plain(function) if plain else read_code(function).digest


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
    anything else by identity. Each method that reuses a stage is charged its full time. Outside the harness this is a
    plain call.
    """
    cache = _active.get()
    if cache is None:
        return function(*args)
    known = cache.entries.setdefault(_identity(function), [])
    for earlier, value, seconds in known:
        if _same(earlier, args):
            cache.saved += seconds
            return value
    saved = cache.saved
    start = perf_counter()
    value = function(*args)
    known.append((args, value, perf_counter() - start + cache.saved - saved))
    return value
