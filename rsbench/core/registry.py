"""Finding plugins, and looking up what they register."""

import inspect
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import Any

import pluggy

from rsbench.core import hookspecs
from rsbench.core.contracts import Contamination, Design, ErrorLaw, Method, Metric, Stability, Study
from rsbench.core.messages import say
from rsbench.core.plugin_files import PluginFile, prepare_to_load
from rsbench.core.samples import CONTINUOUS
from rsbench.core.software import BUILT_IN, ignore_false_warnings
from rsbench.errors import UsageError, describe, suggest

KINDS: dict[str, tuple[Any, ...]] = {
    "methods": (Method,),
    "designs": (Design,),
    "contaminations": (Contamination,),
    "error_laws": (ErrorLaw,),
    "metrics": (Metric, Stability),
    "studies": (Study,),
}
_HOOKS = [f"rsbench_{kind}" for kind in KINDS]
_FILE_HOOK = "rsbench_plugin_file"
BUILT_IN_PREFIX = "rsbench-"


def singular(kind: str) -> str:
    return "study" if kind == "studies" else kind[:-1].replace("_", " ")


@dataclass(frozen=True)
class Origin:
    """An installed package and its version, or a plugin file and its digest."""

    package: str
    version: str
    file: PluginFile | None = None

    @property
    def built_in(self) -> bool:
        return self.package == "rsbench" and self.file is None


@dataclass
class Registry:
    entries: dict[str, dict[str, Any]] = field(default_factory=lambda: {kind: {} for kind in KINDS})
    origins: dict[tuple[str, str], Origin] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    files: list[PluginFile] = field(default_factory=list)
    # The top-level packages of installed plugins. Their code is read like a script's, wherever it is installed.
    plugin_packages: frozenset[str] = frozenset()
    _managers: list[pluggy.PluginManager] = field(default_factory=list)

    def get(self, kind: str, name: str) -> Any:
        if name not in self.entries[kind]:
            broken = " A plugin that failed to load may provide it." if self.problems else ""
            raise UsageError(f"unknown {singular(kind)} '{name}'. {suggest(name, self.entries[kind])}{broken}")
        return self.entries[kind][name]

    def report(self, origin: Origin, error: BaseException) -> None:
        self.problems.append(f"The plugin {origin.package} failed to load, and was left out: {describe(error)}")
        say(self.problems[-1])

    def add(self, module: object, origin: Origin) -> None:
        """Call one plugin's hooks. Each plugin has its own manager, so that an error can be traced to it."""
        manager = pluggy.PluginManager("rsbench")
        manager.add_hookspecs(hookspecs)
        _check_hooks(manager, module, origin.package)
        try:
            manager.register(module)
            registered = {kind: getattr(manager.hook, hook)() for kind, hook in zip(KINDS, _HOOKS, strict=True)}
            registered = {
                kind: [entry for result in results for entry in _listed(result)] for kind, results in registered.items()
            }
        except Exception as error:
            self.report(origin, error)
            return
        self._managers.append(manager)
        self._enter(registered, origin)

    def add_foreign(self, file: PluginFile, origin: Origin) -> None:
        """A file in another language, which some installed plugin must know."""
        path = Path(file.path)
        for manager in self._managers:
            methods = manager.hook.rsbench_plugin_file(name=path.name, source=file.text, path=file.path)
            if methods is not None:
                self._enter({"methods": list(methods)}, origin)
                self.files.append(file)
                return
        raise UsageError(f"no installed plugin reads files like {path.name}")

    def _enter(self, registered: dict[str, list[Any]], origin: Origin) -> None:
        for kind, entries in registered.items():
            for entry in entries:
                if not isinstance(entry, KINDS[kind]):
                    raise UsageError(
                        f"rsbench_{kind} in the plugin {origin.package} must return a list of "
                        f"rsbench.{KINDS[kind][0].__name__}, but it gave {entry!r:.80}"
                    )
                self._place(kind, entry.name, entry, origin)

    def _place(self, kind: str, name: str, entry: Any, origin: Origin) -> None:
        if name in self.entries[kind]:
            other = self.origins[kind, name]
            if not ((origin.built_in and entry.yields) or (other.built_in and self.entries[kind][name].yields)):
                raise UsageError(
                    f"the {singular(kind)} name '{name}' is claimed by both {other.package} and {origin.package}; "
                    "rename or remove one"
                )
            self._place(kind, BUILT_IN_PREFIX + name, *((entry, origin) if origin.built_in else self._held(kind, name)))
            if origin.built_in:
                return
        self.entries[kind][name], self.origins[kind, name] = entry, origin

    def _held(self, kind: str, name: str) -> tuple[Any, Origin]:
        return self.entries[kind][name], self.origins[kind, name]

    def prefer_built_in(self, *kinds: str) -> None:
        """Give built-in entries of these kinds back the names that plugins have taken."""
        for kind in kinds:
            for held, entry in list(self.entries[kind].items()):
                if held != entry.name:
                    self.entries[kind][entry.name], self.origins[kind, entry.name] = self._held(kind, held)

    def with_role(self, role: str, response: str = CONTINUOUS) -> list[str]:
        """The methods that have this role. One whose name a plugin has taken leaves the role to that plugin's."""
        suited = (entry for entry in self.entries["methods"].values() if (entry.response or CONTINUOUS) == response)
        return list(dict.fromkeys(entry.name for entry in suited if role in entry.roles))

    def standard(self, role: str, response: str = CONTINUOUS) -> str:
        """The built-in method that others are measured against. No plugin can take its place."""
        methods = {name: entry for name, entry in self.entries["methods"].items() if entry.response == response}
        return next(name for name in methods if role in methods[name].roles and self.origins["methods", name].built_in)


def _listed(result: Any) -> Iterable[Any]:
    return result if isinstance(result, Iterable) and not isinstance(result, str) else [result]


def _check_hooks(manager: pluggy.PluginManager, module: object, package: str) -> None:
    marked = {}
    for name in dir(module):
        options = manager.parse_hookimpl_opts(module, name)
        if options is not None:
            marked[options.get("specname") or name] = options
        elif name in _HOOKS and inspect.isroutine(getattr(module, name)):
            raise UsageError(f"{name} in the plugin {package} needs the decorator @rsbench.hookimpl")
    for name, options in marked.items():
        if name not in (*_HOOKS, _FILE_HOOK) and not options.get("optionalhook"):
            raise UsageError(f"the plugin {package} implements '{name}', which is not a hook. {suggest(name, _HOOKS)}")
    if not marked:
        raise UsageError(f"the plugin {package} has no function marked @rsbench.hookimpl. Hooks: {', '.join(_HOOKS)}.")


def load_registry(plugins: Iterable[str | PathLike[str]] | None = None) -> Registry:
    """The installed plugins and the given files. One that fails to import is reported and left out.

    A list of files, even an empty one, replaces those loaded before. None is for looking a name up during a run.
    """
    ignore_false_warnings()
    registry = Registry()
    files = {file.identity: file for file in map(PluginFile.read, plugins or ())}
    points = sorted(metadata.entry_points(group="rsbench"), key=lambda point: point.name)
    if plugins is not None:
        prepare_to_load(files.values())
    registry.plugin_packages = frozenset(point.module.partition(".")[0] for point in points) - BUILT_IN
    sources: list[tuple[Any, Origin]] = [(p, Origin(p.dist.name, p.dist.version)) for p in points if p.dist]
    sources += [(file, Origin(Path(file.path).name, file.digest, file)) for file in files.values()]
    for source, origin in sources:
        if origin.file and not origin.file.is_python:
            registry.add_foreign(origin.file, origin)
            continue
        try:
            module = source.load()
        except (Exception, SystemExit) as error:
            registry.report(origin, error)
            continue
        registry.add(module, origin)
        if origin.file:
            registry.files.append(origin.file)
    return registry


@lru_cache(maxsize=1)
def _registry_of(folders: tuple[tuple[str, int], ...]) -> Registry:
    return load_registry()


def installed_registry() -> Registry:
    """``load_registry()``, kept until a package is installed or removed or the import path changes."""
    folders = []
    for folder in sys.path:
        with suppress(OSError):
            folders.append((folder, os.stat(folder or ".").st_mtime_ns))
    return _registry_of(tuple(folders))


def time_unit(response: str = CONTINUOUS) -> str:
    """The method whose fits, in the same scenario and on the same machine, are a leaderboard's unit of time."""
    return installed_registry().standard("time-unit", response)
