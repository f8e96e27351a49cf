"""The arguments that several workflows share, from the forms in which people give them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from rsbench.errors import UsageError
from rsbench.execution.job import Limits
from rsbench.execution.session import Resources
from rsbench.planning.plan import Overrides

_SECONDS = {"ms": 1e-3, "": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600}
_BYTES = {"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20, "gib": 2**30, "m": 1e6, "g": 1e9}


def _parse(value: str | float, units: dict[str, float], complaint: str) -> float:
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:e[+-]?\d+)?)\s*([a-z]*)\s*", str(value).lower())
    if not match or match[2] not in units or not 0 < float(match[1]) < math.inf:
        raise UsageError(f"'{value}' is not {complaint}")
    return float(match[1]) * units[match[2]]


def parse_seconds(value: str | float | None) -> float | None:
    return None if value is None else _parse(value, _SECONDS, "a timeout such as 500ms, 30s, 5m or 2h")


def parse_bytes(value: str | float | None) -> int | None:
    return None if value is None else int(_parse(value, _BYTES, "a memory limit such as 500MB or 4GB"))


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
) -> Resources:
    return Resources(
        workers, scheduler, client, Limits(parse_seconds(timeout), parse_bytes(memory_limit)), retry_failed
    )


def make_overrides(replications: int | None, seed: int | None, methods: Methods, data: File | None) -> Overrides:
    return Overrides(replications, seed, as_entries(methods), str(Path(data).expanduser().resolve()) if data else None)
