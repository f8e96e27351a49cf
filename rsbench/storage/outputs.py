"""How each table and figure was made from a results directory, so that an archive can make it again.

Each has a small file in the folder ``outputs``. One that is written to the same place again replaces the earlier.
"""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from rsbench.core.keys import content_key
from rsbench.core.messages import say
from rsbench.errors import RunError
from rsbench.storage.directory import write_atomically

Kind = Literal["table", "figure", "summary", "gallery"]


class Output(BaseModel):
    """``file`` has no folder. ``arguments`` are those of the function that makes this kind."""

    kind: Kind
    file: str
    arguments: dict[str, Any]


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else list(value)


def note_output(
    directory: Path, kind: Kind, arguments: Mapping[str, Any], out: str | os.PathLike[str] | None, suffix: str
) -> None:
    """Results that cannot be written to can still be read, so a failure here is passed over."""
    with suppress(OSError, RunError, TypeError):
        given = json.loads(json.dumps({k: v for k, v in arguments.items() if v is not None}, default=_as_json))
        key = content_key(os.path.realpath(out) if out else [kind, given])[:12]
        output = Output(kind=kind, file=Path(out).name if out else f"{kind}-{key[:6]}{suffix}", arguments=given)
        (directory / "outputs").mkdir(exist_ok=True)
        write_atomically(directory / "outputs" / f"{key}.json", output.model_dump_json(indent=1).encode())


def noted_outputs(directory: Path) -> list[Output]:
    """No two of them have one file name."""
    outputs: dict[str, Output] = {}
    for path in sorted((directory / "outputs").glob("*.json")):
        try:
            output = Output.model_validate_json(path.read_bytes())
        except ValueError:
            say(f"{path} is damaged, so that table or figure is left out.")
            continue
        name = Path(output.file).name
        name = f"{path.stem[:6]}-{name}" if name in outputs else name
        outputs[name] = output.model_copy(update={"file": name})
    return sorted(outputs.values(), key=lambda output: output.file)
