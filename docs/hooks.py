"""The site's generated pages: two files from the top of the repository, and an entry for every exported name."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import rsbench_methods

_ROOT = Path(__file__).parent.parent
_COPIED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_PACKAGES = {
    "rsbench": "Running studies, reading results, and everything that a plugin may use.",
    "rsbench_methods": f"{rsbench_methods.__doc__}\nIn the formulas, r holds the residuals, b the slopes and b0 the "
    "intercept, and df counts the intercept. `rsbench list methods` shows the registered names.",
    "rsbench_r": "Methods that run in R.",
}


def _relink(text: str) -> str:
    """Links that suit the repository, as links within the site."""
    text = text.replace("](docs/", "](").replace("[MIT licence](LICENSE)", "MIT licence")
    for name, page in _COPIED.items():
        text = re.sub(rf"\]\((\.\./)?{name}", f"]({page}", text)
    return text


def on_files(files: Files, config: Any) -> Files:
    for name, page in _COPIED.items():
        files.append(File.generated(config, page, content=(_ROOT / name).read_text("utf-8")))
    for package, about in _PACKAGES.items():
        entries = [f"::: {package}.{name}" for name in sorted(import_module(package).__all__, key=str.lower)]
        content = "\n\n".join([f"# {package}", about, *entries])
        files.append(File.generated(config, f"reference/{package}.md", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _relink(markdown)
