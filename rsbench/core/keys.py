"""Keys and seeds derived from content, so that neither depends on order, batching or process."""

import hashlib
import inspect
import json
import sys
from collections.abc import Mapping
from functools import partial
from os import PathLike, fspath
from types import CodeType
from typing import Any

import cloudpickle
import numpy as np


def plain(value: Any) -> Any:
    """The value in JSON's types, for people to read. Anything else becomes its ``repr``."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    return value if isinstance(value, str | int | float | None) else repr(value)


def _installed_name(value: Any) -> list[str] | None:
    """The import path and package version of a class or function that lives in an installed library."""
    module = sys.modules.get(getattr(value, "__module__", None) or "")
    if module is None or module.__name__ == "__main__" or "<" in getattr(value, "__qualname__", "<"):
        return None
    top = module.__name__.partition(".")[0]
    file = getattr(module, "__file__", None) or ""
    if top in sys.stdlib_module_names or top.startswith("rsbench") or "-packages" in file:
        return [module.__name__, value.__qualname__, str(getattr(sys.modules.get(top), "__version__", ""))]
    return None


def _global_names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_global_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def fingerprint(value: Any, inside: tuple[int, ...] = ()) -> Any:
    """The value in JSON's types, such that equal content gives an equal result in any process.

    A user's own function or class is known by its code and the values that it refers to, so editing it in a
    notebook makes it a new method.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, str | int | None):
        return value
    if id(value) in inside:
        return "recursion"
    of = partial(fingerprint, inside=(*inside, id(value)))
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, str(value.dtype), hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return {str(name): of(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [of(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(of(item), sort_keys=True) for item in value)
    if isinstance(value, PathLike):
        return fspath(value)
    if inspect.ismodule(value):
        return value.__name__
    if isinstance(value, partial):
        return of((value.func, value.args, value.keywords))
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, of(value.co_consts)]
    if isinstance(value, staticmethod | classmethod | property) or hasattr(value, "py_func"):
        return of(next(getattr(value, name) for name in ("py_func", "fget", "__func__") if hasattr(value, name)))
    if name := _installed_name(value):
        return name
    if inspect.isfunction(value):
        used = {name: value.__globals__[name] for name in _global_names(value.__code__) if name in value.__globals__}
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return of((value.__code__, value.__defaults__, value.__kwdefaults__, cells, used))
    if inspect.isclass(value):
        members = {
            name: member
            for name, member in vars(value).items()
            if inspect.isfunction(member)
            or isinstance(member, staticmethod | classmethod | property)
            or (isinstance(member, int | float | str | tuple) and not name.startswith("__"))
        }
        return of((value.__qualname__, members, value.__bases__))
    if hasattr(value, "get_params"):
        return of((type(value), value.get_params(deep=False)))
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:
        return of(type(value))


def content_key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(fingerprint(parts), sort_keys=True).encode()).hexdigest()[:16]


def derive_seed(root: str, replication: int, purpose: str) -> int:
    """128 bits for one use in one replication."""
    digest = hashlib.blake2b(f"{root}:{replication}:{purpose}".encode(), digest_size=16).digest()
    return int.from_bytes(digest, "little")
