"""A wheel made from an installed package, for one that no package index has."""

import base64
import hashlib
import io
import json
import re
import zipfile
from collections.abc import Container, Iterator, Mapping
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from rsbench.core.software import is_library, providers_of

_COMPILED = (".so", ".pyd", ".dll", ".dylib")


def source_files(package: str) -> Iterator[tuple[str, Path]]:
    """The files of a top-level package or module, each with its place in a wheel. It may be installed as editable."""
    spec = find_spec(package)
    if spec is None:
        return
    if spec.has_location and not spec.submodule_search_locations:
        yield Path(spec.origin or "").name, Path(spec.origin or "")
    for folder in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(folder.rglob("*")):
            steps = path.relative_to(folder).parts
            if path.is_file() and not any(step == "__pycache__" or step.startswith(".") for step in steps):
                yield "/".join((package, *steps)), path


def local_distribution(package: str) -> str | None:
    """The name of the distribution that provides a top-level package, if it did not come from an index."""
    file = next(source_files(package), ("", Path()))[1]
    for distribution in metadata.distributions():
        if source := distribution.read_text("direct_url.json"):
            about = json.loads(source)
            folder = url2pathname(urlsplit(about["url"]).path)
            is_there = about.get("dir_info", {}).get("editable") and file.is_relative_to(folder)
            is_there = is_there and not is_library(package, str(file))
            if distribution.name != "rsbench" and (is_there or distribution.name in providers_of(package)):
                return distribution.name
    return None


def plugin_packages(distributions: Container[str]) -> list[str]:
    """The top-level packages of those that are plugins."""
    points = metadata.entry_points(group="rsbench")
    return [point.module.partition(".")[0] for point in points if point.dist and point.dist.name in distributions]


def wheel_of(name: str, paths: Mapping[str, Path]) -> tuple[str, bytes] | None:
    """Its file name and content. A package with compiled code would not run on another machine, and gives None.

    It requires nothing, so that a list of requirements can say exactly what is installed beside it.
    """
    distribution = metadata.distribution(name)
    files = {place: path.read_bytes() for place, path in paths.items()}
    if not files or any(place.endswith(_COMPILED) for place in files):
        return None
    stem = f"{re.sub(r'[-.]', '_', distribution.metadata['Name'].lower())}-{distribution.version}"
    about = {file: distribution.read_text(file) for file in ("entry_points.txt", "licenses/LICENSE")}
    about["METADATA"] = f"Metadata-Version: 2.1\nName: {distribution.name}\nVersion: {distribution.version}\n"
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
