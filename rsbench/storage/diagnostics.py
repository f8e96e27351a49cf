"""An estimator's ``diagnostics_`` are stored as JSON, with their types beside them.

So a metric that is added later is given the arrays, tuples and keys that a fresh fit would give it.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from rsbench.storage.migrations import UNRECORDED

_PLAIN = frozenset({type(None), bool, int, float, str})
_LOST = "lost"


def _is_exact(dtype: np.dtype) -> bool:
    return dtype.kind in "biuU" or (dtype.kind == "f" and dtype.itemsize <= 8)


def _type_of(value: Any) -> Any:
    """None for what JSON gives back as it is. A TypeError is for what it cannot give back at all."""
    kind = type(value)
    if kind in _PLAIN:
        return None
    if isinstance(value, np.generic) and _is_exact(value.dtype):
        return ["scalar", value.dtype.str]
    if kind is np.ndarray and _is_exact(value.dtype):
        return ["array", value.dtype.str, value.shape]
    if kind in (list, tuple):
        items = [_type_of(item) for item in value]
        return [kind.__name__, items if any(items) else None] if kind is tuple or any(items) else None
    # JSON turns every key into text, which would make 1 and "1" one key.
    if kind is dict and set(map(type, value)) in (set(), {str}, {int}, {float}):
        items = [_type_of(item) for item in value.values()]
        keys = None if all(type(key) is str for key in value) else list(value)
        return ["dict", items, keys] if keys or any(items) else None
    raise TypeError(kind)


def _restored(value: Any, kind: Any) -> Any:
    match kind:
        case ["scalar", dtype]:
            return np.dtype(dtype).type(value)
        case ["array", dtype, shape]:
            return np.array(value, dtype).reshape(shape)
        case ["list", items]:
            return list(map(_restored, value, items))
        case ["tuple", items]:
            return tuple(map(_restored, value, items) if items else value)
        case ["dict", items, keys]:
            return dict(zip(keys or value, map(_restored, value.values(), items), strict=True))
    return value


def diagnostic_types(diagnostics: Mapping[str, Any]) -> str:
    """Empty if JSON alone gives the diagnostics back."""
    try:
        kind = _type_of(dict(diagnostics)) if diagnostics else None
    except TypeError:
        return _LOST
    return json.dumps(kind) if kind else ""


def can_be_restored(text: str, types: str) -> bool:
    """An older format has no types. There a list may have been an array."""
    if types != UNRECORDED:
        return types != _LOST
    return not any(isinstance(value, list | dict) for value in json.loads(text or "{}").values())


def restore_diagnostics(text: str, types: str) -> dict[str, Any]:
    return _restored(json.loads(text or "{}"), None if types in ("", _LOST, UNRECORDED) else json.loads(types))
