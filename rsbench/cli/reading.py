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
from rsbench.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

    from rsbench.report.tables.cells import Table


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
    from rsbench.report.tables import exports, terminal

    if form == Format.table:
        terminal.show(tables, legend)
    elif form == Format.csv:
        sys.stdout.write(exports.to_csv(frame))
    else:
        sys.stdout.write((exports.to_latex if form == Format.latex else exports.to_markdown)(tables, legend))


def _paired(results: "rsbench.Results", pair: list[str], metrics: list[str] | None, form: Format) -> None:
    from rsbench.report.tables.cells import from_frame

    if len(pair) != 2:
        raise UsageError("--paired takes two methods, such as d-mm,scad-raw")
    frame = results.paired(pair[0], pair[1], metrics)
    if results.mixed:
        say(results.mixed)
    short = frame.loc[:, "metric":].copy()
    short.insert(0, "scenario", [results.names[index] for index in frame["scenario"]])
    legend = [f"lower and upper bound a 95% interval. win_rate is how often {pair[0]} is strictly better."]
    legend.append("p_value is that of a sign-flip test. Under heavy tails, trust it over the interval.")
    _write(form, frame.drop(columns="scenario"), [from_frame(f"{pair[0]} minus {pair[1]}", short, labels=2)], legend)


def summary(
    directory: options.Directory,
    form: FormatOption = Format.table,
    metrics: Annotated[str | None, Option(metavar="A,B", help="Only these metrics.")] = None,
    paired: Annotated[str | None, Option(metavar="A,B", help="Show the paired differences A minus B instead.")] = None,
) -> None:
    """Print means with their Monte Carlo standard errors."""
    from rsbench.report.tables.advice import advice_tables, answer
    from rsbench.report.tables.health import first_failures
    from rsbench.report.tables.real_data import Family
    from rsbench.report.tables.stress import stress_legend, stress_tables
    from rsbench.report.tables.summary import Summary

    results = rsbench.load(directory)
    names = options.split_names(metrics)
    if results.missing:
        say(f"This run is incomplete: {plural(results.missing, 'planned fit')} not done.")
    if paired is not None:
        _paired(results, options.split_names(paired) or [], names, form)
        return
    view = Summary.of(results, names)
    frame = results.summary() if form == Format.csv else results.summary_frame()
    if results.manifest.stress:
        tables = stress_tables(results)
        legend = stress_legend(results)
    elif results.manifest.advice and names is None and form != Format.latex:
        tables = [*advice_tables(results), *Family.all_in(view)[0].tables()]
        legend = [*view.legend(), *answer(results)]
    else:
        tables = view.by_metric() if form == Format.latex else view.by_scenario()
        legend = view.legend()
    _write(form, frame[frame["metric"].isin(view.metrics)], tables, legend)
    for line in first_failures(results):
        say(line)


def report(
    directory: options.Directory,
    figures: Annotated[Picture | None, Option(help="Also save each figure in DIR/figures.")] = None,
) -> None:
    """Write DIR/report.html, one self-contained file."""
    from rsbench.report.figures.gallery import export_figures

    results = rsbench.load(directory)
    print(printable(str(results.report())))
    if figures:
        print(printable(str(export_figures(results, figures.value))))


def verify(
    directory: options.Directory,
    table: Annotated[
        Path | None, Option(metavar="FILE.csv", help="Your own figures, in the form of the published table.")
    ] = None,
    form: FormatOption = Format.table,
) -> None:
    """Set a run beside the published figures. Exits with 1 on a discrepancy, or 3 if most figures cannot be tested."""
    from rsbench.report.tables.cells import Table, with_error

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
