"""Keys and seeds derived from content, so that neither depends on order, batching or process."""

import hashlib
import json
from collections.abc import Mapping
from os import PathLike, fspath
from types import FunctionType
from typing import Any

import numpy as np

from rsbench.core.code_digest import read_code


def plain(value: Any) -> Any:
    """The value in JSON's types, for people to read. Anything else becomes its ``repr``, or a function its name."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return repr(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, FunctionType):
        return f"<function {value.__qualname__}>"
    return value if isinstance(value, int | float | None) else repr(value)


def is_plain(value: Any) -> bool:
    """Whether the value is data of the kind that a study file holds."""
    if isinstance(value, Mapping):
        return all(map(is_plain, value.values()))
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | int | float | np.generic | np.ndarray | None)


def fingerprint(value: Any) -> Any:
    """The value in JSON's types, such that equal content gives an equal result in any process.

    Here 1 equals 1.0, and a list a tuple. Seeds come from this, so its result for plain data must never change.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return [value.shape, str(value.dtype), hashlib.sha256(np.ascontiguousarray(value).tobytes()).hexdigest()]
    if isinstance(value, Mapping):
        return {str(name): fingerprint(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [fingerprint(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(json.dumps(fingerprint(item), sort_keys=True) for item in value)
    return fspath(value) if isinstance(value, PathLike) else read_code(value).digest


def content_key(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(fingerprint(parts), sort_keys=True).encode()).hexdigest()[:16]


def derive_seed(root: str, replication: int, purpose: str) -> int:
    """128 bits for one use in one replication."""
    digest = hashlib.blake2b(f"{root}:{replication}:{purpose}".encode(), digest_size=16).digest()
    return int.from_bytes(digest, "little")
