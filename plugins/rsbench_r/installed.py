"""Which R and which packages this machine has."""

import hashlib
import os
import re
import subprocess
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from rsbench_r.scripts import find_rscript, no_r, script_command

NO_R = no_r()
_USES = re.compile(
    r"([A-Za-z][\w.]*):::?\w|(?:library|require|requireNamespace|loadNamespace)\(\s*[\"']?([A-Za-z][\w.]*)"
)


@cache
def _libraries(rscript: str, setting: tuple[object, ...]) -> list[Path]:
    """R's library folders. Starting R is slow, so it is asked again only under another ``setting``."""
    done = subprocess.run(script_command(rscript, "libraries.R"), input=b"", capture_output=True, check=False)
    lines = done.stdout.decode(errors="replace").splitlines()
    user, *searched = [Path(line.removeprefix("library ")) for line in lines if line.startswith("library ")] or [Path()]
    # R leaves out the user's library until the first package is installed there.
    return searched if user in searched else [user.expanduser(), *searched]


def _description(package: str) -> dict[str, str]:
    """The fields of the package's DESCRIPTION file as it is now, and its Folder. Or none if it is not installed."""
    rscript = find_rscript()
    if rscript is None:
        return {}
    setting = os.stat(rscript).st_mtime_ns, *sorted(item for item in os.environ.items() if item[0].startswith("R_"))
    for file in (folder / package / "DESCRIPTION" for folder in _libraries(rscript, setting)):
        if file.is_file():
            fields = re.findall(r"^(\w+):\s*(.*(?:\n[ \t].*)*)", file.read_text(errors="replace"), re.MULTILINE)
            return {**dict(fields), "Folder": str(file.parent)}
    return {}


def _version(fields: dict[str, str]) -> str:
    """One that was installed from a folder can change under one number, so the digest of its code follows that."""
    if not fields or {"Repository", "Priority"} & fields.keys():
        return fields.get("Version", "none")
    files = sorted(file for part in ("R", "libs") for file in Path(fields["Folder"], part).rglob("*") if file.is_file())
    return f"{fields.get('Version')} ({hashlib.sha256(b''.join(map(Path.read_bytes, files))).hexdigest()[:6]})"


def packages_in(code: str) -> set[str]:
    return {qualified or loaded for qualified, loaded in _USES.findall(code)}


def versions(packages: Iterable[str]) -> dict[str, str]:
    """The versions of R, of these packages, and of those that they need in turn."""
    installed = {"R": _description("base").get("Version", "none")}
    waiting = sorted(packages)
    while waiting:
        package = waiting.pop(0)
        fields = _description(package)
        if package != "R" and f"R package {package}" not in installed and fields.get("Priority") != "base":
            installed[f"R package {package}"] = _version(fields)
            needed = f"{fields.get('Depends', '')},{fields.get('Imports', '')}"
            waiting += re.findall(r"(?:^|,)\s*([A-Za-z][\w.]*)", needed)
    return installed


def why_unavailable(packages: tuple[str, ...]) -> str | None:
    missing = [name for name in packages if not _description(name)]
    install = "In R, run install.packages(c(" + ", ".join(f'"{name}"' for name in missing) + "))."
    if not find_rscript():
        return f"{no_r()} {install}" if missing else no_r()
    return f"the R package {', '.join(missing)} is not installed. {install}" if missing else None
