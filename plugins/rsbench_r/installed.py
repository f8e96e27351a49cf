"""Which R and which packages this machine has."""

import os
import re
import shutil
import subprocess
from collections.abc import Iterable
from functools import cache
from pathlib import Path

NO_R = "R is not installed. Install it so that Rscript is on the PATH (on Debian: apt install r-base-core)."
_USES = re.compile(
    r"([A-Za-z][\w.]*):::?\w|(?:library|require|requireNamespace|loadNamespace)\(\s*[\"']?([A-Za-z][\w.]*)"
)


@cache
def _libraries(rscript: str, setting: tuple[object, ...]) -> list[Path]:
    """R's library folders. Starting R is slow, so it is asked again only under another ``setting``."""
    program = 'cat("\\n", paste0("library ", c(Sys.getenv("R_LIBS_USER"), .libPaths()), "\\n"), sep = "")'
    lines = subprocess.run([rscript, "-e", program], capture_output=True, text=True, check=False).stdout.splitlines()
    user, *searched = [Path(line.removeprefix("library ")) for line in lines if line.startswith("library ")] or [Path()]
    # R leaves out the user's library until the first package is installed there.
    return searched if user in searched else [user.expanduser(), *searched]


def _description(package: str) -> dict[str, str]:
    """The fields of the package's DESCRIPTION file as it is now, or none if it is not installed."""
    rscript = shutil.which("Rscript")
    if rscript is None:
        return {}
    setting = os.stat(rscript).st_mtime_ns, *sorted(item for item in os.environ.items() if item[0].startswith("R_"))
    for file in (folder / package / "DESCRIPTION" for folder in _libraries(rscript, setting)):
        if file.is_file():
            return dict(re.findall(r"^(\w+):\s*(.*(?:\n[ \t].*)*)", file.read_text(errors="replace"), re.MULTILINE))
    return {}


def packages_in(code: str) -> set[str]:
    return {qualified or loaded for qualified, loaded in _USES.findall(code)}


def versions(packages: Iterable[str]) -> dict[str, str]:
    """The versions of R, of these packages, and of those that they need in turn."""
    found = {"R": _description("base").get("Version", "none")}
    waiting = sorted(packages)
    while waiting:
        package = waiting.pop(0)
        fields = _description(package)
        if package != "R" and f"R package {package}" not in found and fields.get("Priority") != "base":
            found[f"R package {package}"] = fields.get("Version", "none")
            needed = f"{fields.get('Depends', '')},{fields.get('Imports', '')}"
            waiting += re.findall(r"(?:^|,)\s*([A-Za-z][\w.]*)", needed)
    return found


def why_unavailable(packages: tuple[str, ...]) -> str | None:
    missing = [name for name in packages if not _description(name)]
    install = "In R, run install.packages(c(" + ", ".join(f'"{name}"' for name in missing) + "))."
    if not shutil.which("Rscript"):
        return f"{NO_R} {install}" if missing else NO_R
    return f"the R package {', '.join(missing)} is not installed. {install}" if missing else None
