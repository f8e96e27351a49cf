"""The commands that lead from results to a paper: merge, table and plot."""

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


class Kind(StrEnum):
    line = "line"
    box = "box"


Shown = Annotated[str | None, Option("--methods", metavar="A,B", help="These methods, in this order. Default: all.")]
Where = Annotated[
    list[str] | None, Option(metavar="n=90", help="Keep these values, as in errors=normal,t3. Can be repeated.")
]
Latex = Annotated[
    list[str] | None, Option(metavar="METHOD=LATEX", help="A method's name as LaTeX source. Can be repeated.")
]


def _labels(results: "rsbench.Results", given: list[str] | None) -> dict[str, str]:
    """A swept method's label holds an equals sign of its own."""
    labels = {}
    for text in given or ():
        name = max(
            (label for label in results.methods if text.startswith(f"{label}=")),
            key=len,
            default=text.partition("=")[0],
        )
        labels[name] = text[len(name) + 1 :]
        if not labels[name]:
            raise UsageError(f"--latex takes METHOD=LATEX, not '{text}'")
    return labels


def merge(
    directories: Annotated[list[Path], Argument(metavar="DIR...", help="The results to join.")],
    out: Annotated[Path, Option(metavar="DIR", help="A new directory, or that of an earlier merge.")],
    plugins: options.Plugins = None,
) -> None:
    """Join results: a co-author's methods, more scenarios or replications, or the shares of a run."""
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
) -> None:
    """Build one table for a paper, with the best methods in bold."""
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
    )
    if out is None:
        sys.stdout.write(text)


def plot(
    directory: options.Directory,
    out: Annotated[Path, Option(metavar="FILE", help="A .pdf, .svg or .png file.")],
    metric: Annotated[str | None, Option(metavar="NAME", help="Default: the study's first.")] = None,
    x: Annotated[str | None, Option("--x", metavar="fraction", help="An axis or a swept parameter.")] = None,
    kind: Annotated[Kind, Option(help="Means with 95% intervals, or boxes of the replications.")] = Kind.line,
    methods: Shown = None,
    where: Where = None,
    facets: Annotated[
        str | None,
        Option("--facets", "--facet", metavar="A,B", help="A panel for each level. Default: whatever varies."),
    ] = None,
    width: Annotated[float | None, Option(metavar="INCHES", help="Default: 3.4 for one panel, else 6.5.")] = None,
    latex: Latex = None,
) -> None:
    """Draw one figure for a paper."""
    results = rsbench.load(directory)
    labels = _labels(results, latex)
    results.plot(
        metric, x, kind=kind.value, methods=methods, where=where, facets=facets, width=width, latex=labels, out=out
    )
    print(printable(str(out)))
