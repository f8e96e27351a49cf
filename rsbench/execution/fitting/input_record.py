"""Makes the record of each entry's inputs while its fits run: whose each input is, and its digest at that moment.

What the fits write themselves, such as a log or a cache, is no input.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache

from rsbench.core.code_digest import Reading
from rsbench.core.files import file_digest
from rsbench.core.input_watch import callers, listening
from rsbench.core.inputs import Input
from rsbench.core.software import is_library
from rsbench.execution.fitting.current_fit import Activity, Phase
from rsbench.storage.fit_row import UsedInput

# A change to one of these is an edit, also while a program runs it.
_SCRIPTS = (".r", ".py", ".sh", ".jl", ".m")
# The clock that stamps files runs up to this many seconds behind.
_CLOCK_SLACK = 0.02
# Every row names the inputs that its process has used. Beyond this many, it names only those of its own batch.
_REMEMBERED = 200
# With no workers, threads of these run beside the fits.
_BYSTANDERS = ("rsbench", "rich", "distributed", "dask", "tornado", "ipykernel", "IPython", "debugpy")

# The content that each Python file had when a fit in this process last loaded it.
_loaded: dict[str, str] = {}


def _stamp(path: str) -> tuple[int, ...]:
    """What changes whenever the file does. It is empty for a missing one."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return ()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size, status.st_ino


@lru_cache(maxsize=4096)
def _digest(used: Input, stamp: object) -> str:
    return used.digest()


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


class InputRecord:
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
        self._used: dict[tuple[str, str, str], UsedInput] = {}
        self._report: tuple[UsedInput, ...] | None = ()
        self._written: set[str] = set()
        self._writable: dict[str, tuple[int, ...]] = {}
        self._lock = threading.RLock()
        self._fitting_thread = 0
        _forget_edited_modules()

    @contextmanager
    def recording(self) -> Iterator[None]:
        """For one batch."""
        if not self._readings:
            yield
            return
        if len(self._used) > _REMEMBERED:
            self._used = dict(list(self._used.items())[:_REMEMBERED])
            self._report = None
        self._fitting_thread = threading.get_ident()
        with listening(self._hear):
            yield

    def _owners(self) -> list[str]:
        """Every entry that reaches the function at work, since that may keep what it has read for the others."""
        packages = set()
        for module, frame in callers():
            if owners := [owner for owner, reading in self._readings.items() if frame.f_code in reading.functions]:
                return owners
            packages.add("" if module in (__name__, callers.__module__) else module.partition(".")[0])
        is_helper = threading.get_ident() != self._fitting_thread
        if is_helper and packages.intersection(_BYSTANDERS):
            return []
        state = self._activity.read()
        if state.phase == Phase.FITTING:
            return [self._methods[state.method]] if self._methods[state.method] in self._readings else []
        return [owner for owner in self._readings if is_helper and owner not in self._methods]

    def _hear(self, heard: Input, use: str) -> None:
        state = self._activity.read()
        if state.phase in (Phase.IDLE, Phase.COMPILING) or not (owners := self._owners()):
            return
        with self._lock:
            if heard.is_path:
                path = os.path.abspath(heard.subject)
                if use == "writes":
                    self._note_output(path)
                if self._is_output(path, time.monotonic() - state.since):
                    return
                if heard.kind == "file" and os.path.isdir(path):
                    return
                if use == "may write":
                    self._writable.setdefault(path, _stamp(path))
                whole = Input(heard.kind, path)
                is_large = heard.kind in ("file", "database")
                digest = _digest(whole, (_stamp(path), _stamp(f"{path}-wal"))) if is_large else whole.digest()
                if heard.kind == "file" and path.endswith(".py"):
                    _loaded[path] = digest
                heard = whole if os.path.isabs(heard.subject) else Input(heard.kind, self._relative(path))
            else:
                digest = _digest(heard, self) if heard.kind == "package" else heard.digest()
            for owner in owners:
                self._add(UsedInput(owner, heard.name, digest, state.place))

    def _relative(self, path: str) -> str:
        return os.path.relpath(path, self._folder).replace(os.sep, "/")

    def _is_output(self, path: str, seconds: float) -> bool:
        """A file that was made within the ``seconds`` of this very fit comes from a program that it ran."""
        is_new = (
            os.path.isfile(path) and -_CLOCK_SLACK <= time.time() - os.path.getmtime(path) <= seconds + _CLOCK_SLACK
        )
        return is_new or path in self._written or os.path.dirname(path) in self._written

    def _note_output(self, path: str) -> None:
        if path not in self._written:
            self._written.add(path)
            for known in list(self._used.values()):
                used = Input.parse(known.name)
                if used.is_path and os.path.normpath(os.path.join(self._folder, used.subject)) == path:
                    self._add(known._replace(digest=""))

    def _add(self, used: UsedInput) -> None:
        if used[:3] not in self._used:
            self._used[used[:3]] = used
            self._report = None

    def _note_modules(self) -> None:
        """Only a module's first import is announced. So an entry that imports by name is taken to use them all."""
        place = self._activity.read().place
        for _, file in _users_modules():
            digest = _loaded.get(file) or _digest(Input("file", file), _stamp(file))
            for owner in self._importers:
                self._add(UsedInput(owner, file, digest, place))

    def so_far(self) -> tuple[UsedInput, ...]:
        """The same tuple is returned until there is news, so rows that share it cost nothing to send."""
        with self._lock:
            for path, stamp in list(self._writable.items()):
                if _stamp(path) != stamp and not path.lower().endswith(_SCRIPTS):
                    self._note_output(path)
            self._writable.clear()
            if self._importers and len(sys.modules) != self._module_count:
                self._module_count = len(sys.modules)
                self._note_modules()
            if self._report is None:
                self._report = tuple(self._used.values())
            return self._report
