"""``--plugin`` files and the modules beside them that they import. Their content travels to the workers."""

import codecs
import hashlib
import sys
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from os import PathLike
from pathlib import Path
from types import ModuleType

from platformdirs import user_cache_path

from rsbench.core import bytecode
from rsbench.core.messages import command
from rsbench.core.software import BUILT_IN, is_library
from rsbench.errors import UsageError

# Any other file is taken for Python.
_OTHER_LANGUAGES = (".r", ".jl", ".m", ".cpp")


@dataclass(frozen=True)
class Source:
    path: str
    source: bytes

    def _on_disk(self) -> Path:
        """A file with this content. Tracebacks and numba's cache need one, and a worker may lack the original."""
        copy = user_cache_path("rsbench") / "plugins" / f"{hashlib.sha256(self.source).hexdigest()[:16]}.py"
        for path in (Path(self.path), copy):
            if path.is_file() and path.read_bytes() == self.source:
                return path
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(self.source)
        except OSError:
            return Path(self.path)
        return copy

    def run_in(self, module: ModuleType) -> None:
        copy = str(self._on_disk())
        # Code looks for its neighbours beside __file__, also on a worker, where they are compared with the client's.
        module.__file__ = self.path
        exec(compile(self.source, copy, "exec"), vars(module))


class _Siblings(MetaPathFinder, Loader):
    """Imports plugin files' neighbours from the content that was read, so that no folder has to be shared."""

    def __init__(self) -> None:
        self.sources: dict[str, Source] = {}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in self.sources:
            return None
        return ModuleSpec(name, self, is_package=Path(self.sources[name].path).name == "__init__.py")

    def exec_module(self, module: ModuleType) -> None:
        self.sources[module.__name__].run_in(module)

    def offer(self, sources: dict[str, Source]) -> None:
        self.sources |= sources
        for name, source in sources.items():
            loaded = sys.modules.get(name)
            # One that the caller imported from this very file is theirs, with whatever they have set in it.
            if loaded and (loaded.__loader__ is self or getattr(loaded, "__file__", None) != source.path):
                del sys.modules[name]
        if sources and self not in sys.meta_path:
            sys.meta_path.insert(0, self)

    def withdraw(self) -> None:
        for name in self.sources:
            if getattr(sys.modules.get(name), "__loader__", None) is self:
                del sys.modules[name]
        self.sources = {}


_SIBLINGS = _Siblings()


def _imported_packages(source: Source) -> set[str]:
    with suppress(SyntaxError, ValueError):
        statements = bytecode.imports(compile(source.source, source.path, "exec"))
        return {statement.module.partition(".")[0] for statement in statements if not statement.level}
    return set()


def _modules_in(folder: Path, package: str) -> Iterator[tuple[str, Source]]:
    """The folder's module of this name, or every module of its package. An installed library goes first."""
    installed = PathFinder.find_spec(package)
    if package in BUILT_IN | sys.stdlib_module_names or (installed and is_library(package, installed.origin)):
        return
    single = folder / f"{package}.py"
    for file in [single] if single.is_file() else sorted((folder / package).rglob("*.py")):
        parts = file.relative_to(folder).with_suffix("").parts
        for depth in range(1, len(parts)):
            marker = folder.joinpath(*parts[:depth], "__init__.py")
            yield ".".join(parts[:depth]), Source(str(marker), marker.read_bytes() if marker.is_file() else b"")
        if parts[-1] != "__init__":
            yield ".".join(parts), Source(str(file), file.read_bytes())


def _siblings_of(plugin: Source) -> dict[str, Source]:
    siblings: dict[str, Source] = {}
    waiting = _imported_packages(plugin)
    tried: set[str] = set()
    while waiting:
        package = waiting.pop()
        tried.add(package)
        for name, source in dict(_modules_in(Path(plugin.path).parent, package)).items():
            siblings[name] = source
            waiting |= _imported_packages(source) - tried
    return siblings


@dataclass(frozen=True)
class PluginFile(Source):
    siblings: tuple[tuple[str, Source], ...] = ()

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "PluginFile":
        if Path(path, "DESCRIPTION").is_file():
            name = Path(path).resolve().name
            raise UsageError(
                f"{path} is an R package, and a plugin is one file. Install the package with "
                f"{command('R', 'CMD', 'INSTALL', path)}, and give --plugin an R file that calls it, such as: "
                f"function(x, y) coef({name}::fit(x, y))"
            )
        try:
            source = Source(str(Path(path).resolve()), Path(path).read_bytes())
            return cls(source.path, source.source, tuple(sorted(_siblings_of(source).items())))
        except OSError as error:
            raise UsageError(f"cannot read the plugin file {error.filename or path}: {error.strerror}") from None

    @property
    def digest(self) -> str:
        return hashlib.sha256(b"".join([self.source, *(other.source for _, other in self.siblings)])).hexdigest()[:16]

    @property
    def imports(self) -> set[str]:
        """The top-level packages that it or its siblings import, other than those siblings."""
        packages = set().union(*map(_imported_packages, (self, *dict(self.siblings).values())))
        return packages - dict(self.siblings).keys()

    @property
    def is_python(self) -> bool:
        return Path(self.path).suffix.lower() not in _OTHER_LANGUAGES

    @property
    def identity(self) -> str:
        """Two Python files with one content are one plugin. In another language, the name matters too."""
        return self.digest if self.is_python else f"{Path(self.path).name} {self.digest}"

    @property
    def text(self) -> str:
        is_wide = self.source[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        try:
            text = self.source.decode("utf-16" if is_wide else "utf-8-sig")
        except UnicodeError:
            raise UsageError(f"{self.path} is not UTF-8 text; save it as UTF-8") from None
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def load(self) -> ModuleType:
        """Run the source as a module whose name follows from its content, and so is the same on every machine."""
        name = f"rsbench_plugin_{self.digest}"
        if name not in sys.modules:
            _SIBLINGS.offer({name: source for name, source in self.siblings if name not in _SIBLINGS.sources})
            module = sys.modules[name] = ModuleType(name)
            try:
                self.run_in(module)
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def prepare_to_load(files: Collection[PluginFile]) -> None:
    """Have these files and their siblings run anew, as in a new process. They may read other files as they load.

    The siblings of earlier files go, or they would stand in for any other module of the same name.
    """
    siblings: dict[str, Source] = {}
    for file in files:
        for name, source in file.siblings:
            if siblings.setdefault(name, source).source != source.source:
                first = siblings[name].path
                raise UsageError(f"two plugin files import '{name}', as {first} and {source.path}; rename one")
    for file in files:
        sys.modules.pop(f"rsbench_plugin_{file.digest}", None)
    _SIBLINGS.withdraw()
    _SIBLINGS.offer(siblings)
