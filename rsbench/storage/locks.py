"""Some network file systems, such as Lustre, refuse every lock."""

import sys
import tempfile
from pathlib import Path


def can_lock(folder: Path) -> bool:
    """Try a file that nobody else knows of. An ``OSError`` means that the folder cannot be written to at all.

    filelock is not asked, since it would fall back on a marker file, which a killed process leaves behind.
    """
    with tempfile.TemporaryFile(dir=folder, prefix=".lock-") as trial:
        if sys.platform == "win32":
            return True
        import fcntl

        try:
            fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
        return True
