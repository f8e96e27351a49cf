"""Notes which of the user's files a fit opens, imports or runs, so that a later run can see whether they changed.

Python announces each of these to an audit hook. A file that compiled code opens by itself, as pyarrow and h5py do, is
not announced. Installed libraries, the system's own files, and files that the fits write to are left out.
"""

import os
import re
import sys
import sysconfig
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.util import find_spec, source_from_cache
from types import FrameType
from typing import Any

from platformdirs import user_cache_dir

from rsbench.core.code_digest import Reading
from rsbench.core.files import MISSING_FILE, file_digest
from rsbench.core.software import BUILT_IN, is_library
from rsbench.execution.fitting.current_fit import Activity, Phase
from rsbench.storage.fit_row import OpenedFile

_EVENTS = frozenset({"open", "import", "ctypes.dlopen", "subprocess.Popen", "os.system"})
_INSTALLED = re.compile(r"[\\/]((site|dist)-packages|__pycache__|[^\\/]*\.(dist|egg)-info)[\\/]")
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/bin", "/lib", "/usr/bin", "/usr/lib", "/usr/share", "/System")
# A change to one of these is an edit, also while a program runs it.
_SCRIPTS = (".r", ".py", ".sh", ".jl", ".m")
# The clock that stamps files runs up to this many seconds behind.
_CLOCK_SLACK = 0.02
# Every row names the files that its process has opened. Beyond this many, it names only those of its own batch.
_REMEMBERED = 200

_active: "list[FileWatch]" = []
# The content that each Python file had when a fit in this process last loaded it.
_loaded: dict[str, str] = {}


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
    return not _INSTALLED.search(path) and not os.path.normcase(path).startswith(_foreign_folders())


def _stamp(path: str) -> tuple[int, ...]:
    """What changes whenever the file does. It is empty for a missing one."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


@lru_cache(maxsize=4096)
def _digest(path: str, stamp: tuple[int, ...]) -> str:
    return file_digest(path) if stamp else MISSING_FILE


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event in _EVENTS and _active:
        # The watch opens files too. And an error here would be raised in the user's code.
        watches = _active[:]
        _active.clear()
        try:
            with suppress(Exception):
                watches[-1].hear(event, arguments)
        finally:
            _active[:] = watches


@cache
def _install_hook() -> None:
    """Python cannot remove one, so there is one for all runs."""
    sys.addaudithook(_hook)


def _users_modules() -> Iterator[tuple[str, str]]:
    """The name and file of each, apart from scripts and plugin files."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not (is_library(name, file) or name.startswith(("__", "rsbench_plugin_"))):
            yield name, os.path.abspath(file)


def _forget_edited_modules() -> None:
    """One that an earlier run's fit imported into this process would otherwise stand in for its file."""
    for name, file in _users_modules() if _loaded else ():
        if file in _loaded and _loaded[file] != file_digest(file):
            del sys.modules[name]
            del _loaded[file]


class FileWatch:
    """``readings`` holds the code of each entry that is not built in, by key. ``methods`` holds the methods' keys."""

    def __init__(self, readings: Mapping[str, Reading], methods: Sequence[str], activity: Activity) -> None:
        self._readings = readings
        self._methods = methods
        self._activity = activity
        self._folder = os.getcwd()
        self._importers = [
            owner
            for owner, reading in readings.items()
            if any({"import_module", "__import__"} & set(code.co_names) for code in reading.functions)
        ]
        self._module_count = 0
        self._opened: dict[tuple[str, str, str], OpenedFile] = {}
        self._report: tuple[OpenedFile, ...] | None = ()
        self._written: set[str] = set()
        self._passed: dict[str, tuple[int, ...]] = {}
        _forget_edited_modules()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """For one batch."""
        if not self._readings:
            yield
            return
        if len(self._opened) > _REMEMBERED:
            self._opened = dict(list(self._opened.items())[:_REMEMBERED])
            self._report = None
        _install_hook()
        _active.append(self)
        try:
            yield
        finally:
            _active.remove(self)

    def hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open":
            path, _, flags = arguments
            if not isinstance(path, int):
                self._note(os.fsdecode(path), writes=bool(flags & (os.O_WRONLY | os.O_RDWR)))
        elif event == "import":
            # Only a compiled module comes with its file. Any other is announced when that is opened.
            if arguments[1]:
                self._note(arguments[1])
        else:
            self._note_arguments(event, arguments)

    def _note_arguments(self, event: str, arguments: tuple[Any, ...]) -> None:
        """The files that a command names, such as a script for another program."""
        words, folder = (arguments[1], arguments[2]) if event == "subprocess.Popen" else (arguments[0], None)
        for word in map(os.fsdecode, words if isinstance(words, list | tuple) else [words]):
            for name in dict.fromkeys([word, *(part.strip("'\"") for part in word.split())]):
                path = os.path.join(os.fsdecode(folder or ""), name)
                if os.path.isfile(path):
                    self._passed.setdefault(path, _stamp(path))
                    self._note(path)

    def _owners(self) -> list[str]:
        """Every entry that reaches the function at work, since that may keep what it has read for the others."""
        frame: FrameType | None = sys._getframe()
        while frame:
            if owners := [owner for owner, reading in self._readings.items() if frame.f_code in reading.functions]:
                return owners
            frame = frame.f_back
        state = self._activity.read()
        is_fitting = state.phase == Phase.FITTING and self._methods[state.method] in self._readings
        return [self._methods[state.method]] if is_fitting else []

    def _note(self, given: str, writes: bool = False) -> None:
        if given.endswith(".pyc") and "__pycache__" in given:
            given = source_from_cache(given)
        path = os.path.abspath(given)
        state = self._activity.read()
        if state.phase in (Phase.IDLE, Phase.COMPILING) or path in self._written or not _is_users(path):
            return
        name = path if os.path.isabs(given) else os.path.relpath(path, self._folder).replace(os.sep, "/")
        if writes:
            self._written.add(path)
            for known in [opened for opened in self._opened.values() if opened.path in (name, path)]:
                self._add(known._replace(digest=""))
            return
        stamp = _stamp(path)
        age = time.time() - stamp[0] / 1e9 if stamp else -1.0
        is_output = -_CLOCK_SLACK <= age <= time.monotonic() - state.since + _CLOCK_SLACK
        # One that was made during this very fit comes from a program that the fit has run.
        if is_output or (stamp and not os.path.isfile(path)):
            return
        if path.endswith(".py"):
            _loaded[path] = _digest(path, stamp)
        for owner in self._owners():
            self._add(OpenedFile(owner, name, _digest(path, stamp), state.place))

    def _add(self, opened: OpenedFile) -> None:
        if opened[:3] not in self._opened:
            self._opened[opened[:3]] = opened
            self._report = None

    def _note_modules(self) -> None:
        """Only a module's first import is announced. So an entry that imports by name is taken to use them all."""
        place = self._activity.read().place
        for _, file in _users_modules():
            for owner in self._importers:
                self._add(OpenedFile(owner, file, _loaded.get(file) or _digest(file, _stamp(file)), place))

    def opened(self) -> tuple[OpenedFile, ...]:
        """All so far. The same tuple is returned until there is news, so rows that share it cost nothing to send."""
        for path, stamp in self._passed.items():
            # A program has written to a file that it was given.
            if _stamp(path) != stamp and not path.lower().endswith(_SCRIPTS):
                self._note(path, writes=True)
        self._passed.clear()
        if self._importers and len(sys.modules) != self._module_count:
            self._module_count = len(sys.modules)
            self._note_modules()
        if self._report is None:
            self._report = tuple(self._opened.values())
        return self._report
