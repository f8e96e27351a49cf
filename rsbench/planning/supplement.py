"""The files that stored studies need on another machine, each with its place in an archive, and those kept back."""

import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from rsbench.core.files import MISSING_FILE
from rsbench.core.homes import portable
from rsbench.core.input_watch import listening
from rsbench.core.inputs import Input, how_changed
from rsbench.core.plugin_files import PluginFile
from rsbench.core.registry import Registry, load_registry
from rsbench.core.software import BUILT_IN, is_library
from rsbench.core.wheels import local_distribution, plugin_packages, source_files
from rsbench.errors import UsageError
from rsbench.planning.exactness import check_code, check_data, refusal
from rsbench.storage.manifest import Manifest
from rsbench.storage.set_aside import Inputs

DATA = "it is data, which --with-data includes"
# Of the files that a plugin reads, these are code. Any other may be the user's data.
_CODE = (".py", ".r", ".c", ".cpp", ".h", ".hpp", ".f", ".f90", ".jl", ".m", ".stan")
_SECRET_NAME = re.compile(
    r"^\.(env\b.*|netrc|pgpass|pypirc|renviron)$|\.(env|pem|key|p12|pfx)$|^id_(rsa|ecdsa|ed25519)"
    r"|secret|credential|password",
    re.IGNORECASE,
)
_SECRET_WORD = r"(?:passw(?:or)?d|secret(?:_?key)?|token|(?:api|access)[_-]?key)[\"']?[ \t]*(?:=|:|<-)[ \t]*"
_SECRET = r"-----BEGIN [A-Z ]*PRIVATE KEY|://[^\s/:@]+:[^\s/@]+@|" + _SECRET_WORD
_SCANNED_BYTES = 1_000_000


def _looks_secret(path: Path) -> bool:
    """In code, only a quoted value counts."""
    with path.open("rb") as file:
        text = file.read(_SCANNED_BYTES).decode("latin-1")
    value = r"[\"'][^\"'\s]+[\"']" if path.suffix.lower() in _CODE else r"\S"
    return bool(_SECRET_NAME.search(path.name) or re.search(_SECRET + value, text, re.IGNORECASE))


def _data_paths(value: Any) -> Iterator[str]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            is_path = name in ("path", "response_path")
            yield from ([item] if isinstance(item, str) else item or ()) if is_path else _data_paths(item)
    elif isinstance(value, list):
        for item in value:
            yield from _data_paths(item)


def _files_in(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


@dataclass
class Supplement:
    """
    Attributes
    ----------
    named : the files and folders that the user has asked for, which go in whatever they are
    files : those to pack, by their places in the archive
    withheld : the places of the others, each with its path and the reason
    moved : the places, by the paths that the manifests give
    imports : the top-level packages that come from an index
    local : the files of each distribution that does not, by their places in its wheel
    variables : the names of those that the fits read
    """

    with_data: bool
    named: list[Path]
    files: dict[str, Path] = field(default_factory=dict)
    withheld: dict[str, tuple[Path, str]] = field(default_factory=dict)
    moved: dict[str, str] = field(default_factory=dict)
    imports: set[str] = field(default_factory=set)
    local: dict[str, dict[str, Path]] = field(default_factory=dict)
    variables: set[str] = field(default_factory=set)
    _project: list[Path] = field(default_factory=list)
    _code: set[Path] = field(default_factory=set)
    _read: set[Path] = field(default_factory=set)

    def _is_in_project(self, path: Path) -> bool:
        """A home folder holds more than a project, so only the files directly in it count."""
        real = path.resolve()
        return any(
            real.parent == root or (real.is_relative_to(root) and not Path.home().is_relative_to(root))
            for root in self._project
        )

    def _why_not(self, path: Path, is_data: bool, is_inside: bool) -> str | None:
        if any(path.resolve().is_relative_to(named) for named in self.named):
            return None
        if not is_inside:
            return "it is outside the project"
        if path.is_file() and _looks_secret(path):
            return "it looks like a secret"
        return DATA if is_data and not self.with_data else None

    def _offer(self, place: str, path: Path, is_data: bool, is_inside: bool = True) -> None:
        if reason := self._why_not(path, is_data, is_inside):
            self.withheld[place] = path, reason
        elif not path.is_file():
            raise UsageError(f"{path} is no longer there, so it cannot be included")
        elif self.files.setdefault(place, path).resolve() != path.resolve():
            raise UsageError(f"{path} and {self.files[place]} would have one place in the archive; rename one")

    def _add_data(self, manifest: Manifest) -> None:
        for record in manifest.studies:
            given = record.overrides["data"]
            for name in [*_data_paths([grid["design"] for grid in record.study["grid"]]), *filter(None, [given])]:
                path = Path(record.base, Path(name).expanduser())
                folder = "data" if f"data/{path.name}" not in self.moved.values() else f"data/{len(self.moved)}"
                place = self.moved[name] = self.moved.setdefault(str(path), f"{folder}/{path.name}")
                for file in _files_in(path):
                    self._offer(Path(place, file.relative_to(path)).as_posix(), file, is_data=True)

    def _add_inputs(self, manifest: Manifest, by_run: list[Inputs]) -> None:
        entries = {entry.key: entry for entry in manifest.used_ingredients().values()}
        for owner, states in (item for inputs in by_run for item in inputs.items()):
            for name, state in states.items():
                used = Input.parse(name).located(entries[owner].home if owner in entries else "")
                if used.kind == "variable" and state.digest != MISSING_FILE:
                    self.variables.add(used.subject)
                if used.kind == "package":
                    self._add_package(used.subject)
                # A folder's list changes with every table that is saved there.
                if used.is_path and used.kind != "listing" and (now := used.digest()) != state.digest:
                    if now != MISSING_FILE or self.with_data or used.subject.lower().endswith(_CODE):
                        raise refusal(f"{used} {how_changed(state.digest, now)}")
                    self._read.add(Path(used.subject))
                self._note(used)

    def _note(self, used: Input, use: str = "reads") -> None:
        if used.is_path and use != "writes":
            paths = used.matches() if used.kind == "pattern" else [used.subject]
            self._read |= {Path(path) for path in paths if os.path.isfile(path)}

    def _add_package(self, package: str) -> None:
        """It is a library from an index, a local distribution, or a module that lies on Python's path."""
        spec = find_spec(package) if package.isidentifier() and package not in {"__main__", *BUILT_IN} else None
        if spec is None:
            return
        distribution = local_distribution(package)
        if not distribution and is_library(package, spec.origin or next(iter(spec.submodule_search_locations or [""]))):
            self.imports.add(package)
            return
        files = dict(source_files(package))
        if distribution:
            if files.keys() <= self.local.setdefault(distribution, {}).keys():
                return
            self.local[distribution] |= files
        modules = {place: path for place, path in files.items() if path.suffix == ".py"}
        for place, path in modules.items():
            if not distribution:
                if f"modules/{place}" in (*self.files, *self.withheld):
                    return
                self._offer(f"modules/{place}", path, False, self._is_in_project(path))
                self.moved[str(path)] = f"modules/{place}"
        for file in map(PluginFile.read, modules.values()):
            for other in file.imports | {name.partition(".")[0] for name, _ in file.siblings}:
                self._add_package(other)

    def _add_code(self, manifest: Manifest) -> list[Registry]:
        """Loading the plugins shows the files that they read as they load."""
        with listening(self._note):
            registries = [load_registry(record.plugins) for record in manifest.studies]
        digests = {method.package for method in manifest.with_kept().methods}
        digests |= {f"{name} {version}" for name, version in manifest.versions.items()}
        for file in (file for registry in registries for file in registry.files):
            name = Path(file.path).name
            if name in manifest.versions and f"{name} {file.digest}" not in digests:
                raise refusal(f"{name} has changed")
            self._code |= set(filter(Path.is_file, (Path(s.path) for s in (file, *dict(file.siblings).values()))))
            for package in file.imports if file.is_python else ():
                self._add_package(package)
        origins = {*manifest.versions, *(method.package.rpartition(" ")[0] for method in manifest.with_kept().methods)}
        by_path = (method.name.replace(":", ".") for method in manifest.with_kept().methods if not method.package)
        for package in (*plugin_packages(origins), *(name.partition(".")[0] for name in by_path if "." in name)):
            self._add_package(package)
        return registries

    def _place_files(self) -> None:
        """Plugins and the files near them keep their places relative to each other, so that each finds the others."""
        for files in self.local.values():
            for place, path in list(files.items()):
                if reason := self._why_not(path, path in self._read and path.suffix.lower() not in _CODE, True):
                    self.withheld[place] = files.pop(place), reason
                self.moved[str(path)] = place
        paths = sorted(path for path in self._code | self._read if os.path.abspath(path) not in self.moved)
        inside = {path for path in paths if self._is_in_project(path)}
        homes = {str(path.parent) for path in self._code}
        near = [path for path in paths if any(portable(str(path), home) != str(path) for home in homes)]
        near = [path for path in near if path in inside or not self._why_not(path, False, False)]
        root = os.path.commonpath([path.parent for path in (*near, *self._code)] or [Path()])
        for path in paths:
            if path in near or path in self._code:
                place = f"plugins/{path.relative_to(root).as_posix()}"
            else:
                place = f"other/{path.name}" if path.is_absolute() or ".." in path.parts else path.as_posix()
            is_data = path not in self._code and path.suffix.lower() not in _CODE
            self._offer(place, path, is_data, path in inside)
            self.moved[str(path)] = place

    def gather(self, studies: list[tuple[Manifest, list[Inputs]]]) -> None:
        """Each manifest comes with the inputs of its rows. Code or inputs that have changed are a `UsageError`."""
        records = [record for manifest, _ in studies for record in manifest.studies]
        folders = [
            *(record.base for record in records),
            *(os.path.dirname(path) for r in records for path in r.plugins),
        ]
        self._project = [Path(folder).resolve() for folder in (".", *folders)]
        for manifest, inputs in studies:
            self._add_data(manifest)
            registries = self._add_code(manifest)
            check_code(manifest, registries)
            if self.with_data:
                check_data(manifest, registries)
            self._add_inputs(manifest, inputs)
        self._place_files()
        for path in (file for folder in self.named for file in _files_in(folder)):
            packed = [*self.files.values(), *(file for files in self.local.values() for file in files.values())]
            if path not in map(Path.resolve, packed):
                is_here = path.is_relative_to(Path.cwd())
                self._offer(path.relative_to(Path.cwd()).as_posix() if is_here else f"other/{path.name}", path, True)
