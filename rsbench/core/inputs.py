"""What a method can take from outside its code, and the digest by which each such input is compared.

Reruns, clusters, merges, archives and ``track`` all use these digests. A variable's value is never kept.
"""

import glob
import hashlib
import os
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple, Self

from rsbench.core.files import MISSING_FILE, file_digest
from rsbench.core.homes import located, portable, shown
from rsbench.core.software import ABSENT, providers_of, version_of

_WORDS = {
    "file": "the file {}",
    "database": "the database {}",
    "exists": "the path {}",
    "listing": "the list of files in {}",
    "pattern": "the list of files that match {}",
    "variable": "the environment variable {}",
    "package": "the package {}",
}
# A short value, such as a password, could be guessed from a quick digest.
_VARIABLE_ROUNDS = 50_000


@lru_cache(maxsize=256)
def _variable_digest(name: str, value: str) -> str:
    return hashlib.pbkdf2_hmac("sha256", os.fsencode(value), os.fsencode(name), _VARIABLE_ROUNDS).hex()[:12]


def _names_digest(paths: list[str]) -> str:
    names = sorted(name for name in map(os.path.basename, paths) if name != "__pycache__")
    return hashlib.sha256(os.fsencode("/".join(names))).hexdigest()[:12]


class Input(NamedTuple):
    """``subject`` is a path, or the name of a variable or of a top-level package."""

    kind: str
    subject: str

    @classmethod
    def parse(cls, name: str) -> Self:
        kind, _, subject = name.partition("|")
        return cls(kind, subject) if subject and kind in _WORDS else cls("file", name)

    @property
    def name(self) -> str:
        """As it is stored. A plain path stands for a file."""
        return self.subject if self.kind == "file" else f"{self.kind}|{self.subject}"

    @property
    def is_path(self) -> bool:
        return self.kind not in ("variable", "package")

    def portable(self, home: str) -> Self:
        return self._replace(subject=portable(self.subject, home)) if self.is_path else self

    def located(self, home: str) -> Self:
        return self._replace(subject=located(self.subject, home))

    def __str__(self) -> str:
        return _WORDS[self.kind].format(shown(self.subject))

    def matches(self) -> list[str]:
        return glob.glob(self.subject, recursive=True, include_hidden=True)

    def digest(self) -> str:
        """As it is now on this machine, or `MISSING_FILE`."""
        subject = self.subject
        match self.kind:
            case "file":
                return file_digest(subject)
            case "database":
                # SQLite keeps the latest changes in a log beside the file.
                log = f"{subject}-wal"
                return file_digest(subject) + (file_digest(log) if os.path.isfile(log) and os.path.getsize(log) else "")
            case "exists" if os.path.exists(subject):
                return "folder" if os.path.isdir(subject) else "file"
            case "listing":
                with suppress(OSError, ValueError):
                    return _names_digest(os.listdir(subject))
            case "pattern":
                return _names_digest(self.matches())
            case "variable" if subject in os.environ:
                return _variable_digest(subject, os.environ[subject])
            case "package" if (version := version_of(providers_of(subject)[0])) != ABSENT:
                return version
        return MISSING_FILE


def how_changed(before: str, now: str) -> str:
    return "is missing" if now == MISSING_FILE else "has appeared" if before == MISSING_FILE else "has changed"
