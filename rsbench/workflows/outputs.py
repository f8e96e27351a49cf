"""Making again the tables and figures that were once made from a results directory."""

from pathlib import Path

from rsbench.report.figures.gallery import export_figures
from rsbench.report.tables.printed import printed_summary
from rsbench.results import Results
from rsbench.storage.directory import write_atomically
from rsbench.storage.outputs import Output


def make_output(results: Results, output: Output, folder: Path) -> None:
    path = folder / output.file
    if output.kind == "table":
        results.tabulate(**output.arguments, out=path)
    elif output.kind == "figure":
        results.plot(**output.arguments, out=path)
    elif output.kind == "gallery":
        export_figures(results, output.arguments["suffix"], folder / "figures")
    else:
        form, arguments = output.arguments["format"], output.arguments
        text = printed_summary(results, arguments.get("metrics"), arguments.get("paired"), form).written(form)
        write_atomically(path, text.encode(errors="replace"))
