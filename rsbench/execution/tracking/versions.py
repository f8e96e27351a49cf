"""Making a commit ready to run: its files, and for a package an environment with that commit installed."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from rsbench.core.keys import content_key
from rsbench.core.messages import say
from rsbench.core.plugin_files import PluginFile
from rsbench.core.software import providers_of
from rsbench.errors import RunError, UsageError
from rsbench.execution.tracking.repository import Repository, find_root, git_environment
from rsbench.storage.history import Commit
from rsbench.storage.locks import can_lock

# This many commits of a package are installed at one time.
MAX_ENVIRONMENTS = 4
_PYTHON_PACKAGE = ("pyproject.toml", "setup.py")


class BrokenCommit(RunError):
    """A commit whose method does not build or load."""

    def __init__(self, commit: Commit, reason: str) -> None:
        super().__init__(f"{commit.name} {reason}")
        self.commit = commit
        self.reason = reason


@dataclass(frozen=True)
class Version:
    """What runs one commit's method. ``folder`` is the commit's copy of the user's working folder."""

    commit: Commit
    python: str
    folder: Path
    plugins: list[str]
    is_installed: bool
    variables: dict[str, str] = field(default_factory=dict)


def _nearest(start: Path, root: Path, names: Sequence[str]) -> Path | None:
    folders = [folder for folder in (start, *start.parents) if folder.is_relative_to(root)]
    return next((folder for folder in folders if any((folder / name).is_file() for name in names)), None)


def _is_imported(package: Path, plugins: Sequence[PluginFile]) -> bool:
    """Whether a plugin file imports the package in this folder, of which Python would find the installed version."""
    name = package.name
    with suppress(OSError, ValueError, KeyError):
        name = tomllib.loads((package / "pyproject.toml").read_text("utf-8"))["project"]["name"]
    modules = set().union(*(file.imports for file in plugins))
    if any((package / folder / module / "__init__.py").exists() for module in modules for folder in ("", "src")):
        return True
    providers = [provider for module in modules for provider in providers_of(module)]
    return re.sub(r"[-_.]", "", name).lower() in [re.sub(r"[-_.]", "", provider).lower() for provider in providers]


def _borrowed_folders(root: Path) -> list[str]:
    """Where this Python finds its libraries. An editable install that points into the working tree is left out."""
    folders = [Path(folder).resolve() for folder in sys.path if folder and os.path.isdir(folder)]
    others = root, Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve()
    return [
        str(folder)
        for folder in folders
        if folder.name.endswith("-packages") or not any(map(folder.is_relative_to, others))
    ]


def _failure(output: bytes) -> str:
    """The lines of a build's output that say most."""
    lines = [line.strip() for line in output.decode(errors="replace").splitlines() if line.strip()]
    errors = [line for line in lines if re.search(r"error:|Error:|ERROR", line) and "subprocess" not in line]
    return " ".join(errors[:2] or lines[-2:])[:400]


class Versions:
    """The commits of one repository. ``plugins`` are files in it, or else the method is that of its package."""

    def __init__(self, repository: Repository, workspace: Path, plugins: Sequence[Path]) -> None:
        self.repository = repository
        self.plugins = list(plugins)
        self._workspace = workspace
        self._flattened: dict[str, str] = {}
        root = repository.root
        files = list(map(PluginFile.read, plugins))
        self._here = Path.cwd().resolve() if Path.cwd().resolve().is_relative_to(root) else plugins[0].parent
        start = plugins[0].parent if plugins else self._here
        self.package = _nearest(start, root, _PYTHON_PACKAGE)
        if not (plugins or self.package):
            raise UsageError(f"{root} holds no Python package here. Name the method's file with --plugin.")
        if plugins and self.package and not _is_imported(self.package, files):
            self.package = None
        is_r = any(not file.is_python for file in files)
        self._r_package = _nearest(start, root, ["DESCRIPTION"]) if is_r else None

    def key(self) -> list[str]:
        """What decides a version, besides its commit."""
        places = self._here, self.package, self._r_package, *self.plugins
        return [place.relative_to(self.repository.root).as_posix() if place else "" for place in places]

    def _in(self, checkout: Path, path: Path) -> Path:
        return checkout / path.relative_to(self.repository.root)

    def _slot(self, commit: Commit, beside: Sequence[Commit]) -> Path:
        """The environment that has this commit, or else the one that was used longest ago."""
        slots = [self._workspace / f"environment-{k}" for k in range(MAX_ENVIRONMENTS)]
        for slot in slots:
            slot.mkdir(exist_ok=True)
        held = {slot: (slot / "commit").read_text() if (slot / "commit").exists() else "" for slot in slots}
        free = [slot for slot in slots if held[slot] not in [other.hash for other in beside]]
        built = next((slot for slot in slots if held[slot] == commit.hash), None)
        slot = built or min(free, key=lambda slot: (slot / "commit").stat().st_mtime_ns if held[slot] else 0)
        if not built:
            say(f"Building {commit.name}.")
        (slot / "commit").write_text(commit.hash)
        return slot

    def _install(self, commit: Commit, package: Path, beside: Sequence[Commit]) -> str:
        root = self.repository.root
        request = {
            "repo": str(self.repository.mirror),
            "subfolder": package.relative_to(root).as_posix(),
            "folder": str(self._slot(commit, beside)),
            "commit": self._flattened[commit.hash],
            "borrowed": _borrowed_folders(root),
        }
        variables = git_environment()
        variables["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), variables.get("PATH", "")])
        done = subprocess.run(
            [sys.executable, "-P", Path(__file__).with_name("asv_build.py")],
            input=json.dumps(request).encode(),
            capture_output=True,
            cwd=self._workspace,
            env=variables,
            check=False,
        )
        if done.returncode:
            raise BrokenCommit(commit, f"does not build: {_failure(done.stderr)}")
        return os.fsdecode(done.stdout.splitlines()[-1])

    def _install_in_r(self, commit: Commit, package: Path) -> dict[str, str]:
        library = self._workspace / "checkouts" / f"{commit.hash}-library"
        if not (library / "installed").exists():
            say(f"Building {commit.name}.")
            library.mkdir(exist_ok=True)
            program = shutil.which("R") or os.path.join(os.environ.get("R_HOME", ""), "bin", "R")
            try:
                done = subprocess.run([program, "CMD", "INSTALL", "-l", library, package], capture_output=True)
            except OSError:
                raise UsageError("track installs this R package, so R must be on the PATH or under R_HOME") from None
            if done.returncode:
                raise BrokenCommit(commit, f"does not build: {_failure(done.stderr)}")
            (library / "installed").touch()
        return {"R_LIBS": os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))}

    def _prepare(self, commit: Commit, beside: Sequence[Commit]) -> Version:
        checkout = self._workspace / "checkouts" / commit.hash
        if not checkout.exists():
            self._flattened[commit.hash] = self.repository.check_out(commit, checkout)
        for file in self.plugins:
            if not self._in(checkout, file).is_file():
                raise BrokenCommit(commit, f"has no file {file.relative_to(self.repository.root).as_posix()}")
        python, variables = sys.executable, {}
        if self.package:
            python, variables = self._install(commit, self.package, beside), {"PYTHONPATH": ""}
        if self._r_package and self._in(checkout, self._r_package / "DESCRIPTION").exists():
            variables |= self._install_in_r(commit, self._in(checkout, self._r_package))
        folder = self._in(checkout, self._here)
        folder.mkdir(parents=True, exist_ok=True)
        plugins = [str(self._in(checkout, file)) for file in self.plugins]
        return Version(commit, python, folder, plugins, bool(self.package), variables)

    def prepare(self, commits: Sequence[Commit]) -> list[Version]:
        """They stay ready until the next call. One that does not build raises `BrokenCommit`."""
        return [self._prepare(commit, commits) for commit in commits]


@contextmanager
def open_versions(plugins: Sequence[Path]) -> Iterator[Versions]:
    """Environments are kept in the user's cache. Two runs would share them, and spoil each other's times."""
    for file in plugins:
        PluginFile.read(file)
    root = find_root(plugins[0].parent if plugins else Path.cwd())
    if outside := [file for file in plugins if not file.is_relative_to(root)]:
        raise UsageError(f"{outside[0]} is not in the repository {root}, with the first plugin file")
    workspace = user_cache_path("rsbench") / "track" / content_key(str(root), sys.prefix)[:10]
    with ExitStack() as stack:
        try:
            workspace.mkdir(parents=True, exist_ok=True)
            if can_lock(workspace):
                stack.enter_context(FileLock(workspace / "lock", blocking=False))
        except Timeout:
            raise UsageError(f"another rsbench track is running on {root}; wait for it") from None
        except OSError as error:
            raise UsageError(f"cannot write to {workspace}: {error.strerror}") from None
        shutil.rmtree(workspace / "checkouts", ignore_errors=True)
        stack.callback(shutil.rmtree, workspace / "checkouts", ignore_errors=True)
        repository = Repository(root, workspace / "mirror")
        repository.make_mirror()
        yield Versions(repository, workspace, plugins)
