"""Reading and validating a study file's shape. Names and parameters are checked when it is planned."""

import codecs
import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from rsbench.core.registry import Registry
from rsbench.errors import UsageError, suggest

MAX_BYTES = 5_000_000
MAX_DEPTH = 30
_TOO_DEEP = f"its lists or tables are nested more than {MAX_DEPTH} deep"


def _as_tables(value: Any) -> Any:
    """One entry or a list of them, each a name or a table, as a list of tables."""
    entries = value if isinstance(value, list | tuple) else [value]
    return [{"name": entry} if isinstance(entry, str) else entry for entry in entries]


def _as_list(value: Any) -> Any:
    return list(value) if isinstance(value, list | tuple) else [value]


Tables = Annotated[list[dict[str, Any]], BeforeValidator(_as_tables), Field(min_length=1)]
Methods = Annotated[list[Any], BeforeValidator(_as_list), Field(min_length=1)]
Replications = Annotated[int, Field(ge=1)]


class Grid(BaseModel):
    """``methods`` and ``replications`` replace the study's for this grid."""

    model_config = ConfigDict(extra="forbid", strict=True)

    design: Tables
    contamination: Tables = [{"name": "none"}]
    methods: Methods | None = None
    replications: Replications | None = None


class StudyFile(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    name: Annotated[str, Field(min_length=1, max_length=200)]
    description: str = ""
    seed: int = 0
    replications: Replications = 100
    methods: Methods
    metrics: Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)] | None = None
    workers: Annotated[int, Field(ge=0)] | None = None
    skip_unavailable: bool = False
    impute: Literal["median", "own"] | None = None
    names: dict[str, str] | None = None
    latex: dict[str, str] | None = None
    grid: Annotated[list[Grid], BeforeValidator(_as_list), Field(min_length=1)]


def _explain(problem: Mapping[str, Any]) -> str:
    location = problem["loc"]
    in_grid = location[0] == "grid" and len(location) > 2
    key = next(part for part in reversed(location) if isinstance(part, str))
    where = f"grid {location[1] + 1}: " if in_grid else ""
    if problem["type"] == "extra_forbidden":
        if in_grid and key in StudyFile.model_fields:
            return f"{where}the key '{key}' must stand above the first [[grid]]"
        return f"{where}unknown key '{key}'. {suggest(key, (Grid if in_grid else StudyFile).model_fields)}"
    if problem["type"] == "missing":
        return f"{where}the key '{key}' is required"
    return f"{where}{key} = {problem['input']!r:.80} is not valid: {problem['msg'].replace('Input', 'it', 1)}"


def _check_depth(value: Any, depth: int = 0) -> None:
    if depth > MAX_DEPTH:
        raise UsageError(_TOO_DEEP)
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            _check_depth(item, depth + 1)


def validate(raw: Mapping[str, Any]) -> StudyFile:
    _check_depth(raw)
    try:
        return StudyFile.model_validate(dict(raw))
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the news.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise UsageError(_explain(problems[0])) from None


def locate(study: str | PathLike[str], registry: Registry) -> Path:
    """A path to a file, or the name of a registered study."""
    path = Path(study)
    if path.is_file():
        return path
    if str(study) not in registry.entries["studies"] and (path.suffix or len(path.parts) > 1):
        raise UsageError(f"there is no study file {path}")
    return Path(registry.get("studies", str(study)).path)


def read(path: Path) -> dict[str, Any]:
    """The file's keys. Its name is the study's, unless it gives one."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise UsageError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB for a study file")
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
        return {"name": path.stem, **tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))}
    except OSError as error:
        raise UsageError(f"it cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise UsageError("it is not UTF-8 text; save it as UTF-8") from None
    except RecursionError:
        raise UsageError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(f"it is not valid TOML: {error}") from None
