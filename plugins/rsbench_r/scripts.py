"""Finding R, and talking to this package's R scripts."""

import os
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rsbench import UsageError

_ADVICE = {
    "win32": "Install it from https://cran.r-project.org. If it is in an unusual folder, set R_HOME to that.",
    "darwin": "Install it from https://cran.r-project.org, or with brew install r.",
}
_ON_LINUX = "Install it so that Rscript is on the PATH (on Debian: apt install r-base-core)."
_MAC_FOLDERS = ("/Library/Frameworks/R.framework/Resources/bin", "/opt/homebrew/bin", "/usr/local/bin")
_INSPECTION_SECONDS = 300
# Tells the scripts' answers from whatever a method prints.
MARKER = uuid.uuid4().hex


def no_r() -> str:
    return f"R is not installed. {_ADVICE.get(sys.platform, _ON_LINUX)}"


def _windows_homes() -> Iterator[str]:
    """The one in the registry, and then those in the installer's folders, the newest first."""
    with suppress(ImportError):
        import winreg

        for root in ("HKEY_CURRENT_USER", "HKEY_LOCAL_MACHINE"):
            with suppress(OSError), vars(winreg)["OpenKey"](vars(winreg)[root], r"Software\R-core\R") as key:
                yield vars(winreg)["QueryValueEx"](key, "InstallPath")[0]
    for variable, folder in (("PROGRAMFILES", "R"), ("LOCALAPPDATA", "Programs/R")):
        homes = Path(os.environ[variable], folder).glob("R-*") if variable in os.environ else ()
        yield from map(str, sorted(homes, key=lambda home: list(map(int, re.findall(r"\d+", home.name))), reverse=True))


def find_rscript() -> str | None:
    """R's installers for Windows and macOS may leave it off the PATH."""
    if on_path := shutil.which("Rscript"):
        return on_path
    homes = [*filter(None, [os.environ.get("R_HOME")]), *(_windows_homes() if sys.platform == "win32" else ())]
    folders = [*(os.path.join(home, "bin") for home in homes), *(_MAC_FOLDERS if sys.platform == "darwin" else ())]
    files = (Path(folder, name) for folder in folders for name in ("Rscript.exe", "Rscript"))
    return next((str(file) for file in files if file.is_file()), None)


def script_command(rscript: str, name: str) -> list[str]:
    """Code is always given as a file, since ``Rscript -e`` crashes on Windows when it has several lines."""
    here = Path(__file__).parent
    return [rscript, str(here / name), MARKER, str(here / "shared.R")]


def packed_text(text: str) -> bytes:
    content = text.encode(errors="surrogateescape")
    return struct.pack("<i", len(content)) + content


@contextmanager
def request_line(parts: Iterable[bytes]) -> Iterator[bytes]:
    """The line that tells a script of a file with this content. R removes the file once it has read it."""
    handle, path = tempfile.mkstemp(prefix="rsbench-")
    try:
        with os.fdopen(handle, "wb") as file:
            file.writelines(parts)
        yield os.fsencode(path).hex().encode() + b"\n"
    finally:
        with suppress(OSError):
            os.unlink(path)


def answer_in(line: bytes) -> tuple[str, list[bytes]] | None:
    """The word and the fields, if the line is a script's."""
    marker, _, rest = line.rstrip(b"\r\n").decode(errors="replace").partition(" ")
    word, *fields = rest.split(" ")
    return (word, list(map(bytes.fromhex, fields))) if marker == MARKER else None


def inspect_code(rscript: str, question: str, code: str, file: str, folder: str = "") -> list[tuple[str, list[str]]]:
    """The answers of ``inspect.R``. Code that does not parse is a `UsageError`."""
    name = Path(file).name
    with request_line(map(packed_text, (question, code, file, folder))) as line:
        try:
            command = script_command(rscript, "inspect.R")
            done = subprocess.run(command, input=line, capture_output=True, timeout=_INSPECTION_SECONDS, check=False)
        except subprocess.TimeoutExpired:
            raise UsageError(f"{name} was run to find the files that it sources, and did not end") from None
    parsed = filter(None, map(answer_in, done.stdout.splitlines()))
    answers = [(word, [field.decode(errors="surrogateescape") for field in fields]) for word, fields in parsed]
    if answers and answers[0][0] == "invalid":
        raise UsageError(f"{name} is not valid R: {answers[0][1][0].strip()}")
    if ("done", []) not in answers:
        raise UsageError(f"R ended while it read {name}: {done.stderr.decode(errors='replace').strip()[-500:]}")
    return answers
