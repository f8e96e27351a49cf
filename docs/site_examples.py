"""The tutorial and the gallery. Their code is run while the site is built, so their outputs are never stale."""

import base64
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

_HERE = Path(__file__).parent


def _shown(output: Any, place: str, files: dict[str, str | bytes]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        files[place] = base64.b64decode(data["image/png"])
        return f"![The figure that this code draws]({place})"
    if "text/html" in data and "<progress" not in data["text/html"]:
        # The theme styles only the tables that have no class.
        table = data["text/html"].replace(' border="1" class="dataframe"', "")
        return f'<div class="output">{table}</div>'
    return f"```text\n{output['text'].rstrip()}\n```" if output.get("name") == "stdout" else ""


def _rendered(name: str) -> dict[str, str | bytes]:
    """A notebook's page and its pictures. Without LaTeX, the step that needs it is shown but not run."""
    notebook = nbformat.read(_HERE / f"{name}.ipynb", as_version=4)
    for cell in notebook.cells:
        if "pdflatex" in cell.source and not shutil.which("pdflatex"):
            cell.metadata["tags"] = ["skip-execution"]
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    files: dict[str, str | bytes] = {}
    parts = []
    for number, cell in enumerate(notebook.cells):
        parts.append(cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```")
        outputs = enumerate(cell.get("outputs", ()))
        parts += [_shown(output, f"pictures/{name}-{number}-{k}.png", files) for k, output in outputs]
    return files | {f"{name}.md": "\n\n".join(filter(None, parts))}


def pages() -> dict[str, str | bytes]:
    with ThreadPoolExecutor() as pool:
        tutorial, gallery = pool.map(_rendered, ("tutorial", "gallery"))
    return tutorial | gallery
