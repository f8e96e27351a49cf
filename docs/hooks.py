"""Adds the generated pages to the site: the README, the tutorial, the gallery and the reference."""

import re
import runpy
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_HERE = Path(__file__).parent
_COPIED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def _relink(text: str) -> str:
    """Links that suit the repository, as links within the site."""
    text = text.replace("](docs/", "](").replace("[MIT licence](LICENSE)", "MIT licence")
    for name, page in _COPIED.items():
        text = re.sub(rf"\]\((\.\./)?{name}", f"]({page}", text)
    return text.replace("](tutorial.ipynb)", "](tutorial.md)")


def on_files(files: Files, config: Any) -> Files:
    pages = {page: (_HERE.parent / name).read_text("utf-8") for name, page in _COPIED.items()}
    for maker in ("site_reference.py", "site_examples.py"):
        pages |= runpy.run_path(str(_HERE / maker))["pages"]()
    for place, content in pages.items():
        files.append(File.generated(config, place, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _relink(markdown)
