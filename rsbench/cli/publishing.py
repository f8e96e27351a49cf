"""The commands that lead from results to a paper: merge, table, plot and archive."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import rsbench
from rsbench.cli import options
from rsbench.core.messages import printable
from rsbench.errors import UsageError


class TableFormat(StrEnum):
    latex = "latex"
    markdown = "markdown"
    html = "html"
    csv = "csv"


class Statistic(StrEnum):
    mean = "mean"
    median = "median"


class Scale(StrEnum):
    linear = "linear"
    log = "log"


class Kind(StrEnum):
    line = "line"
    box = "box"
    path = "path"
    tuning = "tuning"
    sensitivity = "sensitivity"


Shown = Annotated[str | None, Option("--methods", metavar="A,B", help="These methods, in this order. Default: all.")]
Where = Annotated[
    list[str] | None, Option(metavar="n=90", help="Keep these values, as in errors=normal,t3. Can be repeated.")
]
Latex = Annotated[
    list[str] | None,
    Option(metavar="NAME=LATEX", help="LaTeX source for a method, metric, axis or level. Can be repeated."),
]
Renamed = Annotated[
    list[str] | None,
    Option("--name", metavar="mse=Risk", help="Plain text for a method, metric, axis or level. Can be repeated."),
]
AsLatex = Annotated[bool, Option("--as-latex", help="Read the caption, title and labels as LaTeX source.")]


def _labels(results: "rsbench.Results", given: list[str] | None) -> dict[str, str]:
    """A swept method's label, or a scenario's name, holds an equals sign of its own."""
    labels = {}
    for text in given or ():
        known = (label for label in (*results.methods, *results.names) if text.startswith(f"{label}="))
        name = max(known, key=len, default=text.partition("=")[0])
        labels[name] = text[len(name) + 1 :]
        if not labels[name]:
            raise UsageError(f"--name and --latex take a name, an equals sign and its replacement, not '{text}'")
    return labels


def merge(
    directories: Annotated[list[Path], Argument(metavar="DIR...", help="The results to join.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new directory, or that of an earlier merge.")],
    plugins: options.Plugins = None,
) -> None:
    """Join results. They may add methods, scenarios or replications, or be the shards of one run."""
    rsbench.merge(directories, out, plugins=plugins or ())


def table(
    directory: options.Directory,
    rows: Annotated[str | None, Option(metavar="n,method", help="The rows' axes. Default: whatever varies.")] = None,
    columns: Annotated[str | None, Option(metavar="fraction", help="The axes of the groups of columns.")] = None,
    metrics: Annotated[str | None, Option(metavar="A,B", help="Default: the study's first.")] = None,
    methods: Shown = None,
    where: Where = None,
    order: Annotated[
        list[str] | None, Option(metavar="n=200,100", help="Levels to put first, or a metric to sort the methods by.")
    ] = None,
    statistic: Annotated[Statistic, Option(help="What a cell shows.")] = Statistic.mean,
    no_errors: Annotated[bool, Option("--no-errors", help="Leave out the standard errors.")] = False,
    digits: Annotated[str | None, Option(metavar="3|3,2", help="Decimals, for all metrics or for each.")] = None,
    caption: Annotated[str | None, Option(metavar="TEXT", help="The caption.")] = None,
    label: Annotated[str | None, Option(metavar="tab:mse", help="A key for LaTeX's references.")] = None,
    latex: Latex = None,
    form: Annotated[
        TableFormat | None, Option("--format", help="Default: by the suffix of --out, else markdown.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write it here, and not to standard output.")] = None,
    names: Renamed = None,
    as_latex: AsLatex = False,
) -> None:
    """Build one table for a paper, with the best means in bold."""
    try:
        places = [int(text) for text in options.split_names(digits) or ()]
    except ValueError:
        raise UsageError(f"--digits takes whole numbers such as 3 or 3,2, not '{digits}'") from None
    results = rsbench.load(directory)
    text = results.tabulate(
        rows,
        columns,
        metrics,
        methods=methods,
        where=where,
        order=order,
        statistic=statistic.value,
        errors=not no_errors,
        digits=places[0] if len(places) == 1 else places or None,
        caption=caption,
        label=label,
        latex=_labels(results, latex),
        format=form and form.value,
        out=out,
        names=_labels(results, names),
        as_latex=as_latex,
    )
    if out is None:
        sys.stdout.write(text)


def plot(
    directory: options.Directory,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A .pdf, .svg or .png file. Default: KIND.pdf in DIR.")
    ] = None,
    metric: Annotated[str | None, Option(metavar="NAME", help="Default: the study's first.")] = None,
    x: Annotated[str | None, Option("--x", metavar="fraction", help="An axis or a swept parameter.")] = None,
    kind: Annotated[
        Kind, Option(help="Means with 95% intervals, boxes of the replications, or a look at one sample.")
    ] = Kind.line,
    methods: Shown = None,
    where: Where = None,
    facets: Annotated[
        str | None,
        Option("--facets", "--facet", metavar="A,B", help="A panel for each level. Default: whatever varies."),
    ] = None,
    width: Annotated[float | None, Option(metavar="INCHES", help="Default: 3.4 for one panel, else 6.5.")] = None,
    latex: Latex = None,
    names: Renamed = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="The title. Default: the values that are fixed.")] = None,
    xlabel: Annotated[str | None, Option(metavar="TEXT", help="The label of the horizontal axis.")] = None,
    ylabel: Annotated[str | None, Option(metavar="TEXT", help="The label of the vertical axis.")] = None,
    xscale: Annotated[Scale | None, Option(help="The horizontal scale. Default: it follows from the values.")] = None,
    yscale: Annotated[Scale | None, Option(help="The vertical scale. Default: it follows from the values.")] = None,
    as_latex: AsLatex = False,
    replication: Annotated[int | None, Option(metavar="N", help="The sample for path, tuning and sensitivity.")] = None,
) -> None:
    """Draw one figure for a paper."""
    out = out or directory / f"{kind.value}.pdf"
    results = rsbench.load(directory)
    results.plot(
        metric,
        x,
        kind=kind.value,
        methods=methods,
        where=where,
        facets=facets,
        width=width,
        latex=_labels(results, latex),
        out=out,
        names=_labels(results, names),
        title=title,
        xlabel=xlabel,
        ylabel=ylabel,
        xscale=xscale and xscale.value,
        yscale=yscale and yscale.value,
        as_latex=as_latex,
        replication=replication,
    )
    print(printable(str(out)))


def archive(
    directory: Annotated[list[Path], Argument(metavar="DIR...", help="The results folders.")],
    out: Annotated[Path | None, Option(metavar="FILE.zip", help="The archive to write.")] = None,
    with_data: Annotated[
        bool, Option("--with-data", help="Also include your data files. Without this, none is included.")
    ] = False,
    include: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Pack this file, even if it is outside the project or looks like a secret."),
    ] = None,
    list_only: Annotated[bool, Option("--list", help="Print what would be packed, and write nothing.")] = False,
) -> None:
    """Write a paper's supplement. It holds the study, plugins, versions and results, and a script to reproduce them."""
    if written := rsbench.archive(directory, out, with_data=with_data, include=include or (), list_only=list_only):
        print(printable(str(written)))
