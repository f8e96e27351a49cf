"""Some network file systems refuse every lock, in a way that looks as if another process held it."""

import tempfile
from pathlib import Path

from filelock import FileLock


def can_lock(folder: Path) -> bool:
    """Try a file that nobody else knows of. An ``OSError`` means that the folder cannot be written to at all."""
    with tempfile.TemporaryDirectory(dir=folder, prefix=".lock-", ignore_cleanup_errors=True) as private:
        try:
            with FileLock(Path(private, "trial"), blocking=False):
                return True
        except (OSError, NotImplementedError):
            return False
