"""The commands that read stored results: summary, report and verify."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import rsbench
from rsbench.cli import options
from rsbench.cli.replaying import replay as replay
from rsbench.core.messages import plural, printable, say

if TYPE_CHECKING:
    import pandas as pd

    from rsbench.report.tables.table_model import Table


class Format(StrEnum):
    table = "table"
    csv = "csv"
    markdown = "markdown"
    latex = "latex"


class Picture(StrEnum):
    pdf = "pdf"
    svg = "svg"
    png = "png"


FormatOption = Annotated[Format, Option("--format", help="How to write it.")]


def _write(form: Format, frame: "pd.DataFrame", tables: "list[Table]", legend: list[str]) -> None:
    from rsbench.report.tables import terminal
    from rsbench.report.tables.printed import Printed

    if form == Format.table:
        terminal.show(tables, legend)
    else:
        sys.stdout.write(Printed(frame, tables, legend).written(form.value))


def summary(
    directory: options.Directory,
    form: FormatOption = Format.table,
    metrics: Annotated[str | None, Option(metavar="A,B", help="Only these metrics.")] = None,
    paired: Annotated[str | None, Option(metavar="A,B", help="Show the paired differences A minus B instead.")] = None,
) -> None:
    """Print means with their Monte Carlo standard errors."""
    from rsbench.report.tables.health import first_failures
    from rsbench.report.tables.printed import printed_summary
    from rsbench.storage.outputs import note_output

    results = rsbench.load(directory)
    names, pair = options.split_names(metrics), options.split_names(paired)
    if results.missing:
        say(f"This run is incomplete: {plural(results.missing, 'planned fit')} not done.")
    printed = printed_summary(results, names, pair, form.value)
    _write(form, printed.frame, printed.tables, printed.legend)
    if form != Format.table:
        suffix = {Format.csv: ".csv", Format.markdown: ".md", Format.latex: ".tex"}[form]
        note_output(directory, "summary", {"format": form.value, "metrics": names, "paired": pair}, None, suffix)
    for line in first_failures(results) if pair is None else ():
        say(line)


def report(
    directory: options.Directory,
    figures: Annotated[Picture | None, Option(help="Also save each figure in DIR/figures.")] = None,
) -> None:
    """Write the report, as one HTML file that works offline."""
    from rsbench.report.figures.gallery import export_figures
    from rsbench.storage.outputs import note_output

    results = rsbench.load(directory)
    print(printable(str(results.report())))
    if figures:
        print(printable(str(export_figures(results, figures.value))))
        note_output(directory, "gallery", {"suffix": figures.value}, None, "")


def verify(
    directory: options.Directory,
    table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Your own numbers, in the form of the published table.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Check a run against a paper's numbers. Exits with 1 on a discrepancy, or 3 if most cannot be tested."""
    from rsbench.report.tables.table_model import Table, with_error

    results = rsbench.load(directory)
    frame = rsbench.verify(results, table)
    rows = [
        [
            row.scenario,
            row.method,
            row.metric,
            with_error(row.published, row.published_mcse),
            with_error(row.ours, row.our_mcse),
            f"{row.z:+.1f}",
            row.verdict,
        ]
        for row in frame.itertuples()
    ]
    near, wrong, untested = (int((frame["verdict"] == v).sum()) for v in ("ok", "discrepancy", "inconclusive"))
    legend = [
        f"{near} of {plural(len(frame), 'figure')} lie within 3 combined standard errors (z).",
        f"Discrepancies, beyond {frame.attrs['threshold']:.1f} (which allows for the number of comparisons): {wrong}.",
    ]
    if untested:
        legend.append(f"Inconclusive, being too uncertain to test or having failed fits: {untested}. None is a pass.")
    if frame.attrs["not_covered"]:
        legend.append(f"Figures that this run does not cover: {frame.attrs['not_covered']}.")
    if results.missing:
        legend.append(f"The run is incomplete: {plural(results.missing, 'planned fit')} not done.")
    header = ["scenario", "method", "metric", "published", "ours", "z", "verdict"]
    _write(
        form,
        frame,
        [Table(f"{results.manifest.name} against {table or 'the published figures'}", header, rows, labels=3)],
        legend,
    )
    if form == Format.csv:
        say(" ".join(legend))
    raise Exit(1 if wrong else 3 if 2 * untested >= len(frame) else 0)
