"""The files that an R method sources, at any depth. Their content keys its fits, and travels to the workers."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from platformdirs import user_cache_path

from rsbench import UsageError
from rsbench_r.installed import packages_in
from rsbench_r.scripts import find_rscript, inspect_code

_MAY_SOURCE = re.compile(r"\b(source|sourceCpp|load_all)\b")
# What can hold a hash sign that starts no comment. Or else a line's end, with all comments and blank lines around it.
_TOKENS = re.compile(
    r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`[^`]*`|%[^%\n]*%)|(?:[ \t]*(?:#[^\n]*)?\n)+""", re.DOTALL
)
_RAW_STRING = re.compile(r"""(?<![\w.])[rR]["']-*[(\[{]""")
_INCLUDE = re.compile(r'^\s*#\s*include\s*"([^"]+)"', re.MULTILINE)
_DEPENDS = re.compile(r"Rcpp::depends\(([^)]*)\)")
_PACKAGE_FILES = (
    "DESCRIPTION",
    "NAMESPACE",
    "R/*",
    "src/Makevars*",
    "src/**/*.[cfh]",
    "src/**/*.[ch]pp",
    "src/**/*.f90",
)


def without_comments(code: str) -> str:
    """Code with a raw string stays as it is, since the pattern cannot tell where that ends."""
    return code if _RAW_STRING.search(code) else _TOKENS.sub(lambda token: token[1] or "\n", code + "\n").strip()


def _is_r(path: str) -> bool:
    return path.lower().endswith(".r")


def _essence(path: str, content: bytes) -> str:
    text = content.decode("latin-1").replace("\r\n", "\n")
    return without_comments(text) if _is_r(path) else text


@dataclass(frozen=True, repr=False)
class SourceFiles:
    """
    Attributes
    ----------
    main : the path of the method's own file, which need not exist
    folder : where R is to work, or nothing for the caller's folder
    files : each one's path on the client, with forward slashes, and its content
    """

    main: str
    folder: str = ""
    files: tuple[tuple[str, bytes], ...] = ()

    def __repr__(self) -> str:
        return "<R files>"

    def __deepcopy__(self, memo: object) -> "SourceFiles":
        """Each fit clones its estimator, and what is worked out here should last."""
        return self

    def _name(self, path: str) -> str:
        with suppress(ValueError):
            return Path(os.path.relpath(path, self.folder)).as_posix()
        return path

    @cached_property
    def digests(self) -> dict[str, str]:
        """By each file's name as seen from the folder. Comments in R do not count."""
        essences = {f"file {self._name(path)}": _essence(path, content) for path, content in self.files}
        return {name: hashlib.sha256(text.encode()).hexdigest()[:12] for name, text in essences.items()}

    @cached_property
    def packages(self) -> set[str]:
        named: set[str] = set()
        for path, content in self.files:
            text = _essence(path, content)
            named |= packages_in(text) if _is_r(path) else set(re.findall(r"[\w.]+", ",".join(_DEPENDS.findall(text))))
        return named

    @cached_property
    def _identity(self) -> str:
        return hashlib.sha256(repr((self.folder, self.files)).encode(errors="replace")).hexdigest()[:16]

    def _write(self, root: Path) -> None:
        """Another process may be doing the same, so the folder appears whole or not at all."""
        root.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(dir=root.parent))
        try:
            copy_of(self.folder, scratch).mkdir(parents=True, exist_ok=True)
            for path, content in self.files:
                copy_of(path, scratch).parent.mkdir(parents=True, exist_ok=True)
                copy_of(path, scratch).write_bytes(content)
            scratch.rename(root)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def copies(self) -> Path:
        """A folder on this machine that holds each file under its path on the client."""
        for cache in (user_cache_path("rsbench") / "r", Path(tempfile.gettempdir(), f"rsbench-r-{os.getpid()}")):
            root = cache / self._identity
            with suppress(OSError):
                if not root.is_dir():
                    self._write(root)
            if root.is_dir():
                return root.resolve()
        raise OSError(f"the files of {Path(self.main).name} cannot be written to {root}")


def copy_of(path: str, copies: Path) -> Path:
    return copies / path.replace(":", "", 1).lstrip("/")


def _with_their_parts(paths: list[Path]) -> Iterator[Path]:
    """A package folder stands for its sources. C++ brings its own headers, and Rcpp compiles the file beside each."""
    seen = set()
    while paths:
        path = Path(os.path.normpath(paths.pop()))
        if path.is_dir():
            paths += [file for pattern in _PACKAGE_FILES for file in path.glob(pattern) if file.is_file()]
        elif path.is_file() and path not in seen:
            seen.add(path)
            yield path
            headers = [path.parent / name for name in _INCLUDE.findall(path.read_text("latin-1"))]
            paths += [*headers, *(header.with_suffix(suffix) for header in headers for suffix in (".cpp", ".cc"))]


def find_source_files(code: str, main: Path) -> SourceFiles:
    """Paths start from the folder of ``main``. If the files are not there, they may start from the working folder.

    A missing file is a `UsageError`. Without R, the files are left for the workers to find.
    """
    file = main.absolute().as_posix()
    rscript = find_rscript() if _MAY_SOURCE.search(without_comments(code)) else None
    if rscript is None:
        return SourceFiles(file)
    first_missing = None
    for folder in dict.fromkeys(place.resolve().as_posix() for place in (main.parent, Path.cwd())):
        answers = inspect_code(rscript, "files", code, file, folder)
        missing = next((fields for word, fields in answers if word == "missing"), None)
        first_missing = first_missing or missing
        try:
            paths = sorted(_with_their_parts([Path(fields[0]) for word, fields in answers if word == "file"]))
            if paths and not missing:
                return SourceFiles(file, folder, tuple((path.as_posix(), path.read_bytes()) for path in paths))
        except OSError as error:
            raise UsageError(f"cannot read {error.filename}, which {main.name} sources: {error.strerror}") from None
    if first_missing:
        path, named_in = first_missing
        raise UsageError(f"{Path(named_in).name} sources {path}, which is missing. Paths start from {main.parent}.")
    return SourceFiles(file)
