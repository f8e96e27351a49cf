"""The tutorial, executed as a notebook."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

from support import ROOT, needs


@needs("pdflatex")
def test_it_goes_from_a_new_method_to_a_pdf():
    notebook = nbformat.read(ROOT / "docs" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600).execute()
    _, run, table, lines, boxes, _ = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    bar, results = (output.data["text/html"] for output in run if "data" in output)
    assert '<progress value="1280" max="1280">' in bar and "has the best mean" in results and "<table" in results
    assert "<b>" in table[0].data["text/html"] and all("image/png" in figure[-1].data for figure in (lines, boxes))
    log = Path("paper.log").read_text(errors="replace")
    assert "Output written on paper.pdf" in log and "Overfull" not in log and "undefined" not in log
