"""A script that has asv install one commit of a package in an environment. Its last line is that one's Python.

It runs apart, since asv configures logging for its whole process. The environment borrows the caller's libraries, so
it needs no second numpy, and two commits differ in nothing but themselves and any versions that they ask for.
"""

import json
import sys
from pathlib import Path
from typing import Any

from asv.config import Config
from asv.plugins.virtualenv import Virtualenv
from asv.repo import get_repo

_PIP = "in-dir={env_dir} python -m pip install --disable-pip-version-check"


class _Borrowing(Virtualenv):
    def _install_requirements(self) -> None:
        """asv's own tools for running benchmarks are not needed. If asv renames this, they are installed in vain."""


def main(request: dict[str, Any]) -> None:
    settings = {
        "repo": request["repo"],
        "repo_subdir": request["subfolder"],
        "env_dir": request["folder"],
        "install_timeout": 3600,
        "build_cache_size": 16,
        "build_command": ["python -m pip wheel --disable-pip-version-check --no-deps -w {build_cache_dir} {build_dir}"],
        "uninstall_command": [],
        "install_command": [f"{_PIP} --no-deps --force-reinstall {{wheel_file}}", f"{_PIP} {{wheel_file}}"],
    }
    config = Config.from_json(settings)
    environment = _Borrowing(config, f"{sys.version_info.major}.{sys.version_info.minor}", {}, {})
    environment.create()
    packages = environment.run(["-c", "import sysconfig; print(sysconfig.get_path('purelib'))"]).strip()
    Path(packages, "borrowed.pth").write_text("".join(f"{folder}\n" for folder in request["borrowed"]))
    environment.install_project(config, get_repo(config), request["commit"])
    print(f"\n{environment.find_executable('python')}")


if __name__ == "__main__":
    try:
        main(json.load(sys.stdin))
    except Exception as error:
        sys.exit(f"{getattr(error, 'stdout', '')}\n{getattr(error, 'stderr', error)}")
