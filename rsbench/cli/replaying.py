"""The command for debugging one fit: find it, repeat it, or write its sample to a file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

import rsbench
from rsbench.cli import options
from rsbench.core.messages import command, printable, say
from rsbench.errors import NotApplicable, UsageError

if TYPE_CHECKING:
    from rsbench.storage.fit_row import Row
    from rsbench.workflows.replay import Replay


def _list_worst(
    results: "rsbench.Results", method: str | None, metric: str | None, count: int, scenario: int | None
) -> None:
    from rsbench.report.tables.table_model import DASH, Table, number
    from rsbench.report.tables.terminal import show

    if method is None and len(results.methods) > 1:
        raise UsageError(f"--worst needs --method, with one of: {', '.join(results.methods)}")
    method = method or results.methods[0]
    frame = results.worst(method, metric, count, scenario)
    if frame.empty:
        raise UsageError(f"{method} has neither a failed fit nor a value of that metric")
    rows = [
        [
            str(fit.scenario),
            str(fit.replication),
            fit.status,
            fit.best_rival or DASH,
            *map(number, (fit.rival_value, fit.median, fit.value)),
        ]
        for fit in frame.itertuples()
    ]
    first = frame.iloc[0]
    header = ["scenario", "replication", "status", "best rival", "rival's", "own median", first["metric"]]
    place = "--scenario", str(first["scenario"]), "--replication", str(first["replication"]), "--method", method
    lines = [
        "The rival is the best on that very sample, and the median is that of the scenario.",
        f"Repeat the first: {command('rsbench', 'replay', results.directory, *place)}",
    ]
    names = [f"Scenario {index}: {results.names[index]}" for index in dict.fromkeys(frame["scenario"])]
    show([Table(f"The worst fits of {method}", header, rows, notes=names, labels=4)], lines)


def _introduce(results: "rsbench.Results", doing: str, row: "Row") -> None:
    say(f"{doing} scenario {row.scenario} ({results.names[row.scenario]}), replication {row.replication}.")
    say(f"Stored: {row.status}{': ' + row.message if row.message else ''}")


def _export(results: "rsbench.Results", row: "Row", label: str, file: Path) -> None:
    seed = results.export_sample(row.scenario, row.replication, file)
    _introduce(results, f"Wrote the sample that {label} saw in", row)
    name = '"' + file.as_posix().replace("\\", "\\\\").replace('"', '\\"') + '"'
    if file.suffix.lower() == ".rds":
        reading = f"s <- readRDS({name}); x <- s$x; y <- s$y"
    else:
        reading = f"s <- read.csv({name}); x <- unname(as.matrix(s[-1])); y <- s$y"
    print(printable(f"In R, run this and then your function:\n  {reading}; set.seed({seed})"))


def _fit_again(replayed: "Replay", debug: bool) -> None:
    import faulthandler
    import pdb
    import traceback

    from rsbench.execution.fitting.one_fit import score, widened
    from rsbench.storage.fit_row import pack

    row = replayed.stored
    faulthandler.enable(sys.__stderr__ or 2)
    try:
        fit, seconds = replayed.fit()
    except NotApplicable as reason:
        print(printable(f"not applicable: {reason}"))
        return
    except (Exception, KeyboardInterrupt):
        traceback.print_exc()
        if debug:
            pdb.post_mortem()
        raise Exit(1) from None
    metrics = list(replayed.plan.scorers.values())
    values, errors = score(fit, replayed.sample, metrics)
    print(f"Fitted in {seconds:.3g} s.")
    if fit.coef is not None:
        print(f"intercept: {fit.intercept:.6g}\ncoef: {' '.join(f'{value:.6g}' for value in fit.coef)}")
    for metric, value in zip(metrics, values, strict=True):
        if metric.name in errors or value == value:
            print(printable(f"{metric.name}: {errors.get(metric.name) or f'{value:.6g}'}"))
    if row.coef:
        verb = (
            "are identical to" if row.coef == pack(fit.intercept, widened(fit.coef, replayed.sample)) else "differ from"
        )
        print(f"The coefficients {verb} the stored ones.")


def replay(
    directory: options.Directory,
    scenario: Annotated[int | None, Option(metavar="S", help="The scenario's number, from 0.")] = None,
    replication: Annotated[int | None, Option(metavar="R", help="The replication, from 0.")] = None,
    method: Annotated[str | None, Option(metavar="LABEL", help="The method.")] = None,
    plugins: options.Plugins = None,
    debug: Annotated[bool, Option("--pdb", help="Open the debugger where the fit raises.")] = False,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="Write the fit's sample as .csv or .rds, and fit nothing.")
    ] = None,
    worst: Annotated[int | None, Option(metavar="N", help="List the method's N worst fits, and fit nothing.")] = None,
    metric: Annotated[str | None, Option(metavar="NAME", help="The metric for --worst. Default: the first.")] = None,
) -> None:
    """Repeat one stored fit. It takes the first failure that matches, or else the first fit that matches."""
    from rsbench.workflows.replay import find_fit, find_replay

    if metric and worst is None:
        raise UsageError("--metric goes with --worst")
    if worst is not None and (export or replication is not None):
        raise UsageError("--worst only lists fits, so it takes neither --export nor --replication")
    results = rsbench.load(directory)
    if worst is not None:
        _list_worst(results, method, metric, worst, scenario)
    elif export:
        _export(results, *find_fit(results, scenario, replication, method), export)
    else:
        replayed = find_replay(results, scenario, replication, method, plugins or ())
        _introduce(results, f"Replaying {replayed.label} on", replayed.stored)
        _fit_again(replayed, debug)
