"""Which software a module belongs to, its version, and the environment in which a fit is made."""

import hashlib
import os
import platform
import re
import sys
import sysconfig
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path

from packaging.utils import canonicalize_name

BUILT_IN = frozenset({"rsbench", "rsbench_designs", "rsbench_methods", "rsbench_metrics", "rsbench_r", "rsbench_runs"})
# Every fit rests on these.
NUMERIC_STACK = ("rsbench", "numpy", "scipy", "numba", "scikit-learn")
ABSENT = "none"
_LIBRARY_FOLDER = re.compile(r"[\\/](site|dist)-packages([\\/]|$)")
# The first name in the path of a module, in a distribution's list of files.
_TOP_LEVEL = re.compile(r"^(\w+)(?:[/.][^,\n]*)?\.(?:py|so|pyd),", re.MULTILINE)
_STANDARD_FOLDER = sysconfig.get_path("stdlib")


def is_library(name: str, file: str | None) -> bool:
    """Whether a module is installed, and so changes by upgrades, rather than being code that someone edits."""
    package = name.partition(".")[0]
    if package in BUILT_IN:
        return True
    if not file:
        return package in sys.stdlib_module_names
    if package in sys.stdlib_module_names and file.startswith((sys.base_prefix, sys.base_exec_prefix)):
        # Windows keeps the compiled ones apart from the rest.
        return True
    return name != "__main__" and (bool(_LIBRARY_FOLDER.search(file)) or file.startswith(_STANDARD_FOLDER))


@lru_cache(maxsize=64)
def _installed_in(folder: str, changed: int) -> list[tuple[metadata.Distribution, set[str]]]:
    """Each distribution with its top-level packages. ``packages_distributions`` takes seconds to say the same."""
    distributions = []
    for distribution in metadata.distributions(path=[folder]):
        declared = (distribution.read_text("top_level.txt") or "").split()
        distributions.append(
            (distribution, set(declared or _TOP_LEVEL.findall(distribution.read_text("RECORD") or "")))
        )
    return distributions


def installed_versions() -> dict[str, str]:
    """By each distribution's normalised name. Their folders' names say it, so no metadata is read."""
    folders = [folder for folder in reversed(sys.path) if os.path.isdir(folder)]
    stems = [name.removesuffix(".dist-info") for f in folders for name in os.listdir(f) if name.endswith(".dist-info")]
    return {canonicalize_name(stem.rpartition("-")[0]): stem.rpartition("-")[2] for stem in stems}


def providers_of(package: str) -> list[str]:
    """The distributions that provide a top-level package. An editable one may be known only by the same name."""
    folders = [folder for folder in map(os.path.abspath, sys.path) if os.path.exists(folder)]
    installed = [pair for folder in folders for pair in _installed_in(folder, os.stat(folder).st_mtime_ns)]
    return [distribution.metadata["Name"] for distribution, packages in installed if package in packages] or [package]


def distributions_of(packages: Iterable[str]) -> set[str]:
    """The distributions that provide these top-level packages, and those that they require in turn, but for rsbench."""
    waiting = [name for package in set(packages) - BUILT_IN - sys.stdlib_module_names for name in providers_of(package)]
    distributions: set[str] = set()
    while waiting:
        with suppress(metadata.PackageNotFoundError, ValueError):
            about = metadata.metadata(waiting.pop())
            if about["Name"] not in distributions | {"rsbench"}:
                distributions.add(about["Name"])
                needed = [line for line in about.get_all("Requires-Dist") or () if "extra" not in line]
                waiting += [re.split(r"[^\w.-]", line)[0] for line in needed]
    return distributions


def version_of(name: str) -> str:
    """One installed from a folder or a repository can change under one number, so its files' digest follows that."""
    try:
        distribution = metadata.distribution(name)
    except metadata.PackageNotFoundError:
        return ABSENT
    # ``distribution.version`` would parse the whole of a long description.
    line = re.search(r"^Version: (.+)", distribution.read_text("METADATA") or "", re.MULTILINE)
    version = line[1].strip() if line else distribution.version
    source = distribution.read_text("direct_url.json")
    if name == "rsbench" or not source or '"editable"' in source:
        return version
    lines = (distribution.read_text("RECORD") or "").splitlines()
    files = sorted(line for line in lines if "sha256=" in line and not re.search(r"^\.\.|\.dist-info/", line))
    return f"{version} ({hashlib.sha256(''.join(files).encode()).hexdigest()[:6]})"


@cache
def processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor() or platform.machine()


def ignore_false_warnings() -> None:
    """On Apple's M4, numpy reports floating-point faults in matrix products that have none."""
    if (platform.system(), platform.machine()) == ("Darwin", "arm64"):
        warnings.filterwarnings("ignore", r".* encountered in matmul$", RuntimeWarning)


@cache
def _blas() -> str:
    """The library behind numpy's matrix products, and its variant for this processor. They decide the rounding."""
    import numpy  # noqa: F401
    from threadpoolctl import threadpool_info

    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    names = {f"{pool['internal_api']} {pool.get('architecture') or ''}".strip() for pool in pools}
    return ", ".join(sorted(names)) or "the system's"


def environment() -> dict[str, str]:
    """This process's part of what each row records."""
    return {
        "processor": processor(),
        "system": f"{platform.system()} {platform.machine()}",
        "blas": _blas(),
        "python": platform.python_version(),
        **{name: version_of(name) for name in NUMERIC_STACK},
    }
