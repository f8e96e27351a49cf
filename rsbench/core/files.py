"""Telling files apart, and replacing them. On Windows, one that any program has open cannot be replaced."""

import hashlib
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from rsbench.errors import UsageError

# A virus scanner or an indexer holds a new file for a moment. These pauses add up to about two seconds.
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_LARGEST_TEXT = 10_000_000
MISSING_FILE = "missing"


def file_digest(path: str) -> str:
    """That of the content, or `MISSING_FILE`. Text is the same whichever system ended its lines."""
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > _LARGEST_TEXT:
                return hashlib.file_digest(file, "sha256").hexdigest()[:12]
            content = file.read()
    except (OSError, ValueError):
        return MISSING_FILE
    return hashlib.sha256(content if b"\0" in content else content.replace(b"\r\n", b"\n")).hexdigest()[:12]


def replace_file(source: Path, target: Path) -> None:
    """`os.replace`, tried again for two seconds while another program holds either file."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            os.replace(source, target)
            return
        time.sleep(pause)
    os.replace(source, target)


def why_not_written(error: OSError) -> str:
    advice = ". If it is open in another program, close it" if isinstance(error, PermissionError) else ""
    return f"{error.strerror}{advice}"


def remove_together(paths: Iterable[Path]) -> None:
    """Remove all of these files, or none. Each is renamed first, which fails wherever removing it would."""
    renamed = {path: path.with_name(f".{path.name}.old") for path in paths if path.exists()}
    with ExitStack() as undoing:
        for path, aside in renamed.items():
            try:
                replace_file(path, aside)
            except OSError as error:
                raise UsageError(f"cannot replace {path}: {why_not_written(error)}") from None
            undoing.callback(replace_file, aside, path)
        undoing.pop_all()
    for aside in renamed.values():
        with suppress(OSError):
            aside.unlink()
