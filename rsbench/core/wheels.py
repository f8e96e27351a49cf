"""A wheel made from an installed package, for one that no package index has."""

import base64
import hashlib
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

_COMPILED = (".so", ".pyd", ".dll", ".dylib")


def source_files(package: str) -> Iterator[tuple[str, Path]]:
    """The files of a top-level package or module, each with its place in a wheel. It may be installed as editable."""
    spec = find_spec(package)
    if spec is None:
        return
    if not spec.submodule_search_locations:
        yield Path(spec.origin or "").name, Path(spec.origin or "")
    for folder in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(folder.rglob("*")):
            steps = path.relative_to(folder).parts
            if path.is_file() and not any(step == "__pycache__" or step.startswith(".") for step in steps):
                yield "/".join((package, *steps)), path


def is_from_an_index(name: str) -> bool:
    return metadata.distribution(name).read_text("direct_url.json") is None


def wheel_of(name: str, packages: Iterable[str]) -> tuple[str, bytes] | None:
    """Its file name and content. A package with compiled code would not run on another machine, and gives None."""
    distribution = metadata.distribution(name)
    files = {place: path.read_bytes() for package in sorted(packages) for place, path in source_files(package)}
    if not files or any(place.endswith(_COMPILED) for place in files):
        return None
    stem = f"{re.sub(r'[-.]', '_', distribution.metadata['Name'].lower())}-{distribution.version}"
    about = {file: distribution.read_text(file) for file in ("METADATA", "entry_points.txt", "licenses/LICENSE")}
    about["WHEEL"] = "Wheel-Version: 1.0\nGenerator: rsbench\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files |= {f"{stem}.dist-info/{file}": text.encode() for file, text in about.items() if text}
    digests = {
        place: base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode() for place, content in files.items()
    }
    lines = [f'"{place}",sha256={digest.rstrip("=")},{len(files[place])}\n' for place, digest in digests.items()]
    files[f"{stem}.dist-info/RECORD"] = "".join((*lines, f"{stem}.dist-info/RECORD,,\n")).encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as wheel:
        for place, content in files.items():
            wheel.writestr(place, content)
    return f"{stem}-py3-none-any.whl", buffer.getvalue()
