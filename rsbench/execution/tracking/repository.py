"""The user's git repository, which is only ever read. Whatever git must write goes to a mirror of our own."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from rsbench.errors import UsageError
from rsbench.storage.history import Commit

# Inside a git hook, these would point every command at the user's index.
_REDIRECTIONS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_OBJECT_DIRECTORY")
# With these, the same uncommitted changes always get the same hash, and their build is reused.
_FIXED_AUTHOR = {
    f"GIT_{role}_{field}": value
    for role in ("AUTHOR", "COMMITTER")
    for field, value in (("NAME", "rsbench"), ("EMAIL", "rsbench@localhost"), ("DATE", "2000-01-01T00:00:00Z"))
}
_SUBMODULE = "160000"
_DESCRIPTION = "--format=%H %T %ct %s"


def git_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in _REDIRECTIONS}


def _git(folder: Path, *words: str | Path, given: str = "", **variables: str) -> str:
    try:
        done = subprocess.run(
            ["git", "-c", "log.showSignature=false", *words],
            cwd=folder,
            env=git_environment() | variables,
            input=os.fsencode(given),
            capture_output=True,
            check=False,
        )
    except FileNotFoundError:
        raise UsageError("track needs git, which is not on the PATH") from None
    if done.returncode:
        raise UsageError(f"git {words[0]} failed: {done.stderr.decode(errors='replace').strip()}")
    return os.fsdecode(done.stdout).removesuffix("\n")


def _git_folder(root: Path) -> Path:
    return root / _git(root, "rev-parse", "--git-common-dir")


def _described(line: str) -> Commit:
    name, tree, date, subject = line.split(" ", 3)
    return Commit(name, tree, int(date), subject.encode(errors="replace").decode())


def find_root(folder: Path) -> Path:
    try:
        return Path(_git(folder, "rev-parse", "--show-toplevel")).resolve()
    except UsageError as error:
        if "not a git repository" not in str(error):
            raise
        raise UsageError(
            f"{folder} is not in a git repository, and track compares commits. "
            "Run it in the method's repository, or begin one with git init and git commit."
        ) from None


class Repository:
    def __init__(self, root: Path, mirror: Path) -> None:
        self.root = root
        self.mirror = mirror
        self._settings: dict[str, str] = {}

    def commit(self, name: str) -> Commit:
        try:
            resolved = _git(self.root, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
        except UsageError:
            is_shallow = _git(self.root, "rev-parse", "--is-shallow-repository") == "true"
            advice = "This clone is shallow: run git fetch --unshallow" if is_shallow else "See git log --all --oneline"
            raise UsageError(f"'{name}' is not a commit, branch or tag of {self.root}. {advice}.") from None
        return _described(_git(self.root, "log", "-1", _DESCRIPTION, resolved, "--"))

    def between(self, span: str) -> list[Commit]:
        """A, and then the commits of A..B from the oldest. A merge stands for all the commits that it brought."""
        start, dots, end = span.partition("..")
        if not (start and dots) or end.startswith("."):
            raise UsageError(f"'{span}' is not a range of commits, such as v1.0..HEAD or HEAD~20..HEAD")
        first, last = self.commit(start), self.commit(end or "HEAD")
        words = "log", "--first-parent", "--reverse", _DESCRIPTION, f"{first.hash}..{last.hash}", "--"
        lines = _git(self.root, *words).split("\n")
        if lines == [""]:
            raise UsageError(f"the range {span} holds no commit: the older end comes first")
        return [first, *map(_described, lines)]

    def make_mirror(self) -> None:
        """An empty repository that borrows all the user's objects. What a partial clone lacks, it fetches itself."""
        shutil.rmtree(self.mirror, ignore_errors=True)
        self.mirror.mkdir(parents=True, exist_ok=True)
        objects_format = _git(self.root, "rev-parse", "--show-object-format")
        _git(self.mirror, "init", "--bare", "--quiet", f"--object-format={objects_format}")
        theirs = _git_folder(self.root)
        self._borrow_from(theirs)
        for objects in (theirs / "modules").rglob("objects"):
            self._borrow_from(objects.parent)
        # They may hold a password, so they are passed to each command and never written.
        settings = [setting.partition("\n") for setting in _git(self.root, "config", "-z", "--list").split("\0")]
        settings = [
            setting for setting in settings if setting[0].startswith(("remote.", "http.", "url.", "credential."))
        ]
        self._settings = {"GIT_CONFIG_COUNT": str(len(settings))}
        for k, (name, _, value) in enumerate(settings):
            self._settings |= {f"GIT_CONFIG_KEY_{k}": name, f"GIT_CONFIG_VALUE_{k}": value}

    def _borrow_from(self, theirs: Path) -> None:
        """Let the mirror use the objects in a git folder."""
        with (self.mirror / "objects/info/alternates").open("ab") as file:
            file.write(os.fsencode((theirs / "objects").as_posix()) + b"\n")
        if (theirs / "shallow").exists():
            with (self.mirror / "shallow").open("ab") as file:
                file.write((theirs / "shallow").read_bytes())

    def _in_tree(self, tree: Path, *words: str, given: str = "") -> str:
        variables = {"GIT_DIR": str(self.mirror), "GIT_WORK_TREE": str(tree), **_FIXED_AUTHOR, **self._settings}
        return _git(tree, *words, given=given, **variables)

    def _commit_on(self, parent: str, message: str) -> str:
        """A commit of the mirror's index, or the parent if that is the same."""
        tree = self._in_tree(self.root, "write-tree", "--missing-ok")
        if tree == self._in_tree(self.root, "rev-parse", f"{parent}^{{tree}}"):
            return parent
        return self._in_tree(self.root, "commit-tree", "--no-gpg-sign", "-p", parent, "-m", message, tree)

    def _snapshot(self, root: Path, also: list[Path]) -> str:
        """The working tree of the repository or submodule at ``root``, as a commit."""
        names, entries = [], []
        for line in filter(None, _git(root, "ls-files", "-z", "--stage", "-t").split("\0")):
            about, _, name = line.partition("\t")
            state, mode, content, _ = about.split()
            if mode == _SUBMODULE:
                inside = [file for file in also if file.is_relative_to(root / name)]
                also = [file for file in also if file not in inside]
                if (root / name / ".git").exists():
                    self._borrow_from(_git_folder(root / name))
                    content = self._snapshot(root / name, inside)
            # A sparse clone marks the files that it leaves out, and they have not been deleted.
            if mode == _SUBMODULE or (state == "S" and not os.path.lexists(root / name)):
                entries.append(f"{mode} {content}\t{name}\0")
            else:
                names.append(name)
        untracked = _git(root, "ls-files", "-z", "--others", "--exclude-standard").split("\0")
        # A name that ends in a slash is another repository. Results and byte code are no part of a method.
        names += [name for name in untracked if not (name.startswith("results/") or name.endswith(("/", ".pyc")))]
        names += [file.relative_to(root).as_posix() for file in also]
        self._in_tree(root, "read-tree", "--empty")
        self._in_tree(root, "update-index", "-z", "--index-info", given="".join(entries))
        listing = "".join(f"{name}\0" for name in names if name)
        self._in_tree(root, "update-index", "--add", "--remove", "-z", "--stdin", given=listing)
        return self._commit_on(_git(root, "rev-parse", "HEAD"), "Uncommitted")

    def working_tree(self, also: Iterable[Path]) -> Commit:
        """HEAD, or a commit in the mirror with all changes that git does not ignore, and the files in ``also``."""
        head = self.commit("HEAD")
        made = self._snapshot(self.root, list(also))
        tree = self._in_tree(self.root, "rev-parse", f"{made}^{{tree}}")
        return head if made == head.hash else Commit(made, tree, head.date, f"Changes since {head.name}", False)

    def _submodule_url(self, commit: str, path: str, parent_url: str) -> str:
        listed = self._in_tree(self.root, "config", "-z", "--blob", f"{commit}:.gitmodules", "--list")
        settings = dict(setting.split("\n", 1) for setting in listed.split("\0") if "\n" in setting)
        name = next((key for key, value in settings.items() if key.endswith(".path") and value == path), "")
        url = settings.get(name.removesuffix("path") + "url", "")
        if not url.startswith(("./", "../")):
            return url
        for step in url.split("/"):
            if step == "..":
                # The last part of an address follows a slash, or the colon of git@host:name.
                parent_url = re.sub(r"/[^/:]*/?$|(?<=:)[^/:]*$", "", parent_url, count=1)
            elif step not in (".", ""):
                parent_url += step if parent_url.endswith(":") else f"/{step}"
        return parent_url

    def _fetch(self, url: str, commit: str, path: str) -> None:
        """For a submodule that was never initialised. Not every server gives a commit by its hash."""
        for wanted in (None, commit, f"+refs/*:refs/fetched/{commit}/*"):
            with suppress(UsageError):
                if wanted:
                    self._in_tree(self.root, "fetch", "--quiet", "--no-tags", "--", url, wanted)
                _git(self.mirror, "cat-file", "-e", commit, GIT_DIR=str(self.mirror))
                return
        raise UsageError(f"commit {commit[:7]} of the submodule {path} is neither here nor to be had from its URL")

    def _files_of(self, commit: str, url: str, prefix: str = "") -> Iterator[str]:
        """Lines for the index, in which each submodule's files stand in its place."""
        for line in filter(None, self._in_tree(self.root, "ls-tree", "-rz", "--full-tree", commit).split("\0")):
            about, _, name = line.partition("\t")
            if about.startswith(_SUBMODULE):
                own_url = ""
                with suppress(UsageError):
                    own_url = self._submodule_url(commit, name, url)
                if own_url:
                    self._fetch(own_url, about.split()[2], prefix + name)
                    yield from self._files_of(about.split()[2], own_url, f"{prefix}{name}/")
            elif name != ".gitmodules":
                yield f"{about}\t{prefix}{name}\0"

    def check_out(self, commit: Commit, folder: Path) -> str:
        """Write the commit's files. Returns a commit with those and no submodules, which asv can clone."""
        url = self.root.as_posix()
        with suppress(UsageError):
            url = _git(self.root, "remote", "get-url", "origin")
        files = "".join(self._files_of(commit.hash, url))
        self._in_tree(self.root, "read-tree", "--empty")
        self._in_tree(self.root, "update-index", "-z", "--index-info", given=files)
        flat = self._commit_on(commit.hash, "With its submodules")
        folder.mkdir(parents=True)
        self._in_tree(folder, "update-ref", f"refs/heads/at-{commit.hash}", flat)
        self._in_tree(folder, "read-tree", "--empty")
        self._in_tree(folder, "read-tree", "--reset", "-u", flat)
        return flat
