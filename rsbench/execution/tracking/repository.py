"""The user's git repository, which is only ever read. Whatever git must write goes to a mirror of our own."""

import os
import shutil
import subprocess
from collections.abc import Iterable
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
        """An empty repository that borrows all the user's objects."""
        shutil.rmtree(self.mirror, ignore_errors=True)
        self.mirror.mkdir(parents=True, exist_ok=True)
        objects_format = _git(self.root, "rev-parse", "--show-object-format")
        _git(self.mirror, "init", "--bare", "--quiet", f"--object-format={objects_format}")
        theirs = self.root / _git(self.root, "rev-parse", "--git-common-dir")
        (self.mirror / "objects/info/alternates").write_bytes(os.fsencode((theirs / "objects").as_posix()) + b"\n")
        if (theirs / "shallow").exists():
            shutil.copy(theirs / "shallow", self.mirror)

    def _in_tree(self, tree: Path, *words: str, given: str = "") -> str:
        return _git(tree, *words, given=given, GIT_DIR=str(self.mirror), GIT_WORK_TREE=str(tree), **_FIXED_AUTHOR)

    def working_tree(self, also: Iterable[Path]) -> Commit:
        """HEAD, or a commit in the mirror with all changes that git does not ignore, and the files in ``also``."""
        head = self.commit("HEAD")
        names = _git(self.root, "ls-files", "-z", "--cached").split("\0")
        untracked = _git(self.root, "ls-files", "-z", "--others", "--exclude-standard").split("\0")
        # A name that ends in a slash is another repository. Results and byte code are no part of a method.
        names += [name for name in untracked if not (name.startswith("results/") or name.endswith(("/", ".pyc")))]
        names += [file.relative_to(self.root).as_posix() for file in also]
        self._in_tree(self.root, "read-tree", "--empty")
        listing = "".join(f"{name}\0" for name in names if name)
        self._in_tree(self.root, "update-index", "--add", "--remove", "-z", "--stdin", given=listing)
        tree = self._in_tree(self.root, "write-tree")
        if tree == head.tree:
            return head
        made = self._in_tree(self.root, "commit-tree", "--no-gpg-sign", "-p", head.hash, "-m", "Uncommitted", tree)
        return Commit(made, tree, head.date, f"Changes since {head.name}", is_committed=False)

    def check_out(self, commit: Commit, folder: Path) -> None:
        """Write the commit's files. The branch lets asv clone it from the mirror."""
        folder.mkdir(parents=True)
        self._in_tree(folder, "update-ref", f"refs/heads/at-{commit.hash}", commit.hash)
        self._in_tree(folder, "read-tree", commit.hash)
        self._in_tree(folder, "checkout-index", "--all")
