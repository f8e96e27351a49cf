"""Adds the generated pages to the site: the README, the tutorial, the gallery, the reference and the leaderboard."""

import re
import runpy
import tempfile
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.report.leaderboard_site import method_page, write_site
from rsbench.storage.scores import SUITES
from rsbench.workflows.entries import with_entries
from rsbench.workflows.suites import shipped_scores, suite_registry

_HERE = Path(__file__).parent
_COPIED = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}


def _relink(text: str) -> str:
    """Links that suit the repository, as links within the site."""
    text = text.replace("](docs/", "](").replace("[MIT licence](LICENSE)", "MIT licence")
    for name, page in _COPIED.items():
        text = re.sub(rf"\]\((\.\./)?{name}", f"]({page}", text)
    return text.replace("](tutorial.ipynb)", "](tutorial.md)")


def _board() -> dict[str, bytes]:
    registry, published = suite_registry(), _HERE.parent / "leaderboard"
    scores = (shipped_scores(registry, suite) for suite in SUITES)
    whole = [with_entries(own, [published / "entries"], published / "audits", registry) for own in scores]
    with tempfile.TemporaryDirectory() as folder:
        write_site({own.header.suite: Leaderboard(own) for own in whole}, Path(folder))
        return {f"board/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in Path(folder).rglob("*.*")}


def on_files(files: Files, config: Any) -> Files:
    pages = {page: (_HERE.parent / name).read_text("utf-8") for name, page in _COPIED.items()}
    for maker in ("site_reference.py", "site_examples.py"):
        pages |= runpy.run_path(str(_HERE / maker))["pages"]()
    for place, content in (pages | _board()).items():
        files.append(File.generated(config, place, content=content))
    return files


def on_page_markdown(markdown: str, page: Any, files: Files, **_: Any) -> str:
    """A method's name leads to its page on the leaderboard, unless it stands in code, a link or a heading."""
    root = "../" * page.file.src_uri.count("/")

    def linked(match: re.Match[str]) -> str:
        place = match[1] and f"board/{method_page(match[1])}"
        return f"[{match[0]}]({root}{place})" if place and files.get_file_from_path(place) else match[0]

    return re.sub(r"(?s:```.*?```)|\[[^]\n]*\]\(|(?m:^#.*)|`([^`\n]+)`", linked, _relink(markdown))
