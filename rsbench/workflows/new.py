"""Writing a new plugin package."""

import json
import re
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit

import jinja2

from rsbench.core.registry import load_registry
from rsbench.errors import UsageError

_FILES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "gitignore": ".gitignore",
    "method.py": "src/{module}/__init__.py",
    "study.toml": "src/{module}/study.toml",
    "test.py": "tests/test_{module}.py",
    "workflow.yml": ".github/workflows/track.yml",
}
_R_FILES = {"README-r.md": "README.md", "gitignore": ".gitignore", "method.R": "{name}.R", "study.toml": "study.toml"}


def _own_source() -> str:
    """The public git URL that this rsbench was installed from, if any. A local path would be of no use elsewhere."""
    record = json.loads(metadata.distribution("rsbench").read_text("direct_url.json") or "{}")
    url = urlsplit(record.get("url", ""))
    is_public = "vcs_info" in record and url.scheme == "https" and not url.username
    return f"git+{url.geturl()}@{record['vcs_info']['commit_id']}" if is_public else ""


def write_package(name: str, parent: Path, in_r: bool = False) -> Path:
    if not re.fullmatch(r"[A-Za-z]([A-Za-z0-9_-]{0,60}[A-Za-z0-9])?", name):
        raise UsageError(f"'{name}' cannot name a package: start with a letter, then use letters, digits, - and _")
    root = parent / name
    registry = load_registry()
    if root.exists():
        raise UsageError(f"{root} already exists")
    if name in registry.entries["methods"]:
        raise UsageError(f"the method name '{name}' is taken by {registry.origins['methods', name].package}")
    words = re.split(r"[-_]+", name)
    # The affixes keep the package clear of installed ones and of Python's keywords.
    module = "_".join(words).lower() + "_rsbench"
    loader = jinja2.PackageLoader("rsbench", "templates/package")
    templates = jinja2.Environment(
        loader=loader, keep_trailing_newline=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    values = {"name": name, "module": module, "source": _own_source()}
    try:
        for template, target in (_R_FILES if in_r else _FILES).items():
            path = root / target.format(module=module, name=name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(templates.get_template(f"{template}.jinja").render(values), "utf-8")
    except OSError as error:
        raise UsageError(f"cannot write {root}: {error.strerror}") from None
    return root
