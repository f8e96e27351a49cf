"""Hears what running code takes from outside: files, lists of files, environment variables and packages.

Python announces most of these to an audit hook. It does not announce that code has asked whether a file exists, read a
variable, or imported a loaded package by name, so those functions are wrapped while anyone listens. A wrapper of
another language announces its own with ``sys.audit("rsbench.input", kind, subject)``.
"""

import glob
import importlib
import os
import re
import sys
import sysconfig
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, wraps
from importlib.util import find_spec, source_from_cache
from types import BuiltinFunctionType, FrameType
from typing import Any
from urllib.parse import unquote, urlsplit

from platformdirs import user_cache_dir

from rsbench.core.inputs import Input
from rsbench.core.software import BUILT_IN

# It is told the input, and "reads", "writes" or "may write".
Listener = Callable[[Input, str], None]

_INSTALLED = re.compile(r"[\\/]((site|dist)-packages|__pycache__|[^\\/]*\.(dist|egg)-info)([\\/]|$)")
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/share", "/System")
# These say where and on how many threads a program runs.
_MACHINE_VARIABLE = re.compile(
    r"PATH|HOME|USER(NAME|PROFILE)?|PWD|TMPDIR|TE?MP|LANG(UAGE)?|TERM|COLUMNS|LINES|(LC|XDG)_\w+|\w+_NUM_THREADS",
    re.IGNORECASE,
)
# What these look for is their own business, and differs between machines.
_PLUMBING = BUILT_IN | {
    *("importlib", "_frozen_importlib", "_frozen_importlib_external", "zipimport", "pkgutil", "site", "sysconfig"),
    *("linecache", "inspect", "gettext", "locale", "tempfile", "shutil", "subprocess", "multiprocessing", "ctypes"),
    *("platform", "platformdirs", "numba", "llvmlite", "joblib", "threadpoolctl", "psutil", "matplotlib", "rich"),
    *("importlib_metadata", "zipp"),
}
_PASSING_LOOKS = {"resolve", "realpath", "mkdir", "makedirs", "glob", "rglob", "_iglob"}
_IMPORTING = ("importlib", "_frozen_importlib", __name__)

_listeners: list[Listener] = []
_thread = threading.local()


@cache
def _foreign_folders() -> tuple[str, ...]:
    """What is in them changes by upgrades, or is a cache."""
    specs = filter(None, map(find_spec, BUILT_IN))
    folders = [folder for spec in specs for folder in spec.submodule_search_locations or ()]
    folders += [sysconfig.get_path("stdlib"), user_cache_dir("rsbench"), os.path.expanduser("~/.cache")]
    folders += [os.path.join(prefix, name) for prefix in (sys.prefix, sys.base_prefix) for name in ("bin", "DLLs")]
    folders += [*_SYSTEM_FOLDERS, *filter(None, map(os.environ.get, ("SYSTEMROOT", "PROGRAMFILES")))]
    return tuple(os.path.join(os.path.normcase(folder), "") for folder in folders)


def _is_users(path: str) -> bool:
    whole = os.path.join(os.path.normcase(os.path.abspath(path)), "")
    return not _INSTALLED.search(whole) and not whole.startswith(_foreign_folders())


def callers() -> Iterator[tuple[str, FrameType]]:
    """The frames of this thread from the innermost, each with the name of its module."""
    frame: FrameType | None = sys._getframe(1)
    while frame:
        yield str(frame.f_globals.get("__name__")), frame
        frame = frame.f_back


def _is_plumbing(tasks: set[str]) -> bool:
    """Whether the look is a step of another task, such as an import, and not the wish of the code that called."""
    for module, frame in callers():
        package = module.partition(".")[0]
        if module != __name__ and (package in _PLUMBING or package not in sys.stdlib_module_names):
            return package in _PLUMBING
        if frame.f_code.co_name in tasks:
            return True
    return False


def _is_own_import() -> bool:
    """A library's optional imports are covered by its version."""
    module, frame = next(caller for caller in callers() if not caller[0].startswith(_IMPORTING))
    return module.startswith(("__main__", "rsbench_plugin_")) or _is_users(frame.f_code.co_filename)


def _named_files(words: Any, folder: Any) -> Iterator[tuple[str, Any, str]]:
    """The files that a command names, such as a script for another program."""
    for word in map(os.fsdecode, words if isinstance(words, list | tuple) else [words]):
        for name in dict.fromkeys([word, *(part.strip("'\"") for part in word.split())]):
            if os.path.isfile(path := os.path.join(os.fsdecode(folder or ""), name)):
                yield "file", path, "may write"


def _uses(event: str, arguments: tuple[Any, ...]) -> Iterator[tuple[str, Any, str]]:
    """Each input's kind and subject, and what is done with it."""
    heard: tuple[Any, ...] = event, *arguments
    match heard:
        case "open", path, *_ if path in sys.path and not os.path.exists(path):
            # A search for packages tries each missing entry of Python's path as a zip file.
            pass
        case "open", path, _, flags:
            is_kept = flags & os.O_RDWR and not flags & (os.O_TRUNC | os.O_EXCL)
            yield "file", path, "may write" if is_kept else "writes" if flags & (os.O_WRONLY | os.O_RDWR) else "reads"
        case "os.mkdir", path, *_ if not os.path.exists(path):
            yield "file", path, "writes"
        case (("os.remove" | "os.rename"), *paths):
            yield from (("file", path, "writes") for path in paths)
        case "sqlite3.connect", path if path not in ("", ":memory:"):
            yield "database", unquote(urlsplit(path).path) if str(path).startswith("file:") else path, "may write"
        case "import", name, path, *_:
            # Only a compiled module comes with its file. Any other is announced when that is opened.
            if path or _is_own_import():
                yield ("file", path, "reads") if path else ("package", name.partition(".")[0], "reads")
        case (("ctypes.dlopen" | "os.system"), words):
            yield from _named_files(words, None)
        case "subprocess.Popen", _, words, folder, _:
            yield from _named_files(words, folder)
        case "rsbench.input", kind, subject:
            yield kind, subject, "reads"
        case _ if _is_plumbing(set() if "glob" in event else _PASSING_LOOKS):
            pass
        case (("os.listdir" | "os.scandir"), path):
            yield "listing", path or ".", "reads"
        case "glob.glob/2", pattern, _, folder, _:
            yield "pattern", os.path.join(glob.escape(os.fsdecode(folder or "")), os.fsdecode(pattern)), "reads"
        case (("pathlib.Path.glob" | "pathlib.Path.rglob"), folder, pattern):
            yield "pattern", os.path.join(glob.escape(str(folder)), *["**"] * ("rglob" in event), pattern), "reads"
        case (("exists" | "variable"), subject):
            yield event, subject, "reads"


def _tell(event: str, arguments: tuple[Any, ...]) -> None:
    if not _listeners or getattr(_thread, "is_busy", False):
        return
    # The listener opens files too. And an error here would be raised in the user's code.
    _thread.is_busy = True
    try:
        with suppress(Exception):
            for kind, subject, use in _uses(event, arguments):
                if not isinstance(subject, int) and (heard := _worth_noting(Input(kind, os.fsdecode(subject)))):
                    _listeners[-1](heard, use)
    finally:
        _thread.is_busy = False


def _worth_noting(heard: Input) -> Input | None:
    kind, subject = heard
    if kind == "variable":
        return None if _MACHINE_VARIABLE.fullmatch(subject) else heard
    if kind == "package":
        return None if subject in BUILT_IN or subject in sys.stdlib_module_names else heard
    if subject.endswith(".pyc") and "__pycache__" in subject:
        subject = source_from_cache(subject)
    return Input(kind, subject) if _is_users(subject) else None


_EVENTS = {"open", "import", "ctypes.dlopen", "subprocess.Popen", "sqlite3.connect", "rsbench.input", "glob.glob/2"}
_EVENTS |= {f"os.{name}" for name in ("system", "mkdir", "remove", "rename", "listdir", "scandir")}
_EVENTS |= {"pathlib.Path.glob", "pathlib.Path.rglob"}


@cache
def _install_hook() -> None:
    """Python cannot remove one, so there is one for all runs."""
    sys.addaudithook(lambda event, arguments: _tell(event, arguments) if event in _EVENTS else None)


class _WatchedVariables(type(os.environ)):  # type: ignore[misc]
    """A copy of the whole environment, as made for another program, reads the names in order. It is passed over."""

    def __iter__(self) -> Iterator[str]:
        names = list(super().__iter__())
        _thread.copying = deque(names)
        return iter(names)

    def __getitem__(self, name: str) -> str:
        copying = getattr(_thread, "copying", None)
        if copying and copying[0] == name:
            copying.popleft()
        else:
            _thread.copying = None
            _tell("variable", (name,))
        return super().__getitem__(name)


def _wrap(stack: ExitStack, home: Any, name: str, event: str, *more: Any) -> None:
    """Have a function announce its first argument. One that this Python lacks is left to the spot checks."""
    if function := getattr(home, name, None):

        @wraps(function)
        def announcing(*arguments: Any, **options: Any) -> Any:
            _tell(event, (*arguments[:1], *more))
            return function(*arguments, **options)

        # shutil asks these sets what a function can do.
        for able in (os.supports_fd, os.supports_dir_fd, os.supports_follow_symlinks, os.supports_effective_ids):
            if function in able:
                able.add(announcing)
                stack.callback(able.discard, announcing)
        setattr(home, name, announcing)
        stack.callback(setattr, home, name, function)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """It hears all threads, and nothing of installed libraries, the system's files or caches."""
    _install_hook()
    _foreign_folders()
    with ExitStack() as stack:
        if not _listeners:
            _wrap(stack, os, "stat", "exists")
            _wrap(stack, os, "access", "exists")
            for name in ("exists", "isfile", "isdir"):
                # On Windows these do without os.stat.
                if isinstance(getattr(os.path, name), BuiltinFunctionType):
                    _wrap(stack, os.path, name, "exists")
            _wrap(stack, getattr(importlib, "_bootstrap", None), "_gcd_import", "import", None)
            stack.callback(setattr, os.environ, "__class__", type(os.environ))
            os.environ.__class__ = _WatchedVariables
        _listeners.append(listener)
        stack.callback(_listeners.remove, listener)
        yield
