"""The arguments that several workflows share, from the forms in which people give them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import dask.utils

from rsbench.errors import UsageError
from rsbench.execution.client.session import Resources
from rsbench.execution.job import Limits
from rsbench.planning.plan import Overrides

Shard = tuple[int, int]
File = str | PathLike[str]
Methods = str | Sequence[Any] | Mapping[str, Any] | None


def as_files(plugins: File | Iterable[File]) -> list[File]:
    return [plugins] if isinstance(plugins, str | PathLike) else list(plugins)


def as_entries(methods: Methods) -> list[Any] | None:
    """Methods as a study's list, from a list, names separated by commas, or a mapping from labels."""
    if isinstance(methods, str):
        return [name.strip() for name in methods.split(",") if name.strip()]
    if isinstance(methods, Mapping):
        return [{**(m if isinstance(m, Mapping) else {"name": m}), "label": label} for label, m in methods.items()]
    return None if methods is None else list(methods)


def default_directory(name: str) -> Path:
    return Path("results", re.sub(r"[^\w.-]+", "-", name).strip(".-") or "study")


def make_resources(
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    timeout: float | str | None = None,
    memory_limit: int | str | None = None,
    retry_failed: bool = False,
    refit: str | Sequence[str] | bool = (),
) -> Resources:
    limits = Limits(parse_seconds(timeout), parse_bytes(memory_limit))
    labels = ["all"] if refit is True else as_entries(refit or ()) or ()
    return Resources(workers, scheduler, client, limits, retry_failed, tuple(labels))


def make_overrides(replications: int | None, seed: int | None, methods: Methods, data: File | None) -> Overrides:
    return Overrides(replications, seed, as_entries(methods), str(Path(data).expanduser().resolve()) if data else None)


def _quantity(value: str | float, parse: Callable[[str], float], example: str) -> float:
    text = str(value).strip().lower()
    try:
        # Dask reads a unit without a number as one of them, and ".5" as 1.5, unless a digit comes first.
        amount = parse("0" + text)
    except (ValueError, KeyError, OverflowError):
        amount = 0
    if not 0 < amount < math.inf:
        raise UsageError(f"'{value}' is not {example}")
    return amount


def parse_seconds(value: str | float | None) -> float | None:
    if value is None:
        return None
    # Dask knows "m" and "minutes", but not "min". Likewise for seconds.
    short = re.sub(r"(?<=m)in\s*$|(?<=s)ec\s*$", "", str(value), flags=re.IGNORECASE)
    return float(_quantity(short, dask.utils.parse_timedelta, "a timeout such as 500ms, 30s, 5m or 2h"))


def parse_bytes(value: str | float | None) -> int | None:
    if value is None:
        return None
    return int(_quantity(value, dask.utils.parse_bytes, "a memory limit such as 500MB or 4GB"))


def parse_shard(value: str | Shard | None) -> Shard | None:
    if value is None:
        return None
    match = re.fullmatch(
        r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", value if isinstance(value, str) else "/".join(map(str, value))
    )
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise UsageError(f"'{value}' is not a shard such as 3/10, which counts from 1")
    return int(match[1]), int(match[2])
