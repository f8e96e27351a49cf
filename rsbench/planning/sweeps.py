"""A method's ``sweep``: one method for each combination of some parameters' values."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rsbench.core.keys import plain
from rsbench.errors import UsageError

MAX_VARIANTS = 1000


@dataclass(frozen=True, eq=False)
class Variant:
    """An entry of a study's methods with no sweep left in it. ``family`` is the label of the one that had it."""

    entry: Any
    family: str | None = None
    swept: dict[str, Any] = field(default_factory=dict)


def label_of(entry: Any) -> Any:
    return entry.get("label", entry.get("name")) if isinstance(entry, Mapping) else entry


def _text(value: Any) -> str:
    """Without commas, which separate labels on the command line."""
    value = plain(value)
    return " ".join(map(_text, value)) if isinstance(value, list) else str(value).replace(",", "")


def variants(entry: Any) -> list[Variant]:
    if isinstance(entry, Variant):
        return [entry]
    if not (isinstance(entry, Mapping) and "name" in entry and isinstance(entry.get("sweep"), Mapping)):
        return [Variant(entry)]
    fixed = dict(entry)
    sweep = fixed.pop("sweep")
    name = label_of(entry)
    family = name if isinstance(name, str) else getattr(name, "name", getattr(name, "__name__", type(name).__name__))
    for parameter, values in sweep.items():
        if parameter in (*fixed, "label"):
            raise UsageError(f"method '{family}': {parameter} cannot be both set and swept")
        if not isinstance(values, list | tuple | range) or not values:
            raise UsageError(f"method '{family}': the sweep of {parameter} must be a list of one or more values")
    if math.prod(map(len, sweep.values())) > MAX_VARIANTS:
        raise UsageError(f"method '{family}': its sweep makes more than the limit of {MAX_VARIANTS:,} methods")
    expanded = []
    for values in itertools.product(*sweep.values()):
        swept = dict(zip(sweep, values, strict=True))
        label = " ".join([family, *(f"{parameter}={_text(value)}" for parameter, value in swept.items())])
        expanded.append(Variant({**fixed, **swept, "label": label}, family, swept))
    return expanded
