"""The commands that compute: run, compare and stress."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

import rsbench
from rsbench.cli import options
from rsbench.cli.options import split_names
from rsbench.core.messages import command, plural, printable, say
from rsbench.errors import UsageError

if TYPE_CHECKING:
    from rsbench.execution.client.dry_run import Estimate
    from rsbench.execution.client.session import Resources
    from rsbench.planning.plan import Plan


@contextmanager
def interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        say("Stopped. Finished fits are kept, and the same command resumes.")
        raise Exit(130) from None


def _conclude(results: "rsbench.Results", no_report: bool) -> None:
    from rsbench.report.tables.health import first_failures

    for line in first_failures(results):
        say(line)
    if not no_report:
        print(printable(f"Report: {rsbench.load(results.directory).report()}"))


def show_estimate(estimate: "Estimate", resources: "Resources", plan: "Plan", capped: bool = False) -> None:
    from rsbench.core.messages import duration
    from rsbench.execution.machine import local_cores

    workers = None if resources.scheduler else min(resources.workers_for(plan), local_cores())
    most = "at most " if capped else ""
    planned = f"{plural(estimate.scenarios, 'scenario')}, {most}{plural(estimate.planned, 'fit')}"
    print(f"{planned}: {estimate.to_compute:,} to compute.")
    if estimate.to_compute:
        about = "at least" if estimate.cut_short else "about"
        spread = f", or {duration(estimate.seconds / workers)} on {workers} workers" if workers and workers > 1 else ""
        print(
            f"Estimated time: {about} {duration(estimate.seconds)} on one core{spread}, "
            f"from a pilot of {plural(estimate.piloted, 'scenario')}."
        )


@options.with_resources
def run(
    study: Annotated[str, Argument(metavar="STUDY", help="A study file, or a name from: rsbench list studies")],
    out: options.Out = None,
    replications: Annotated[
        int | None,
        Option(
            "--replications",
            "--max-replications",
            metavar="N",
            help="Replace the study's count. With --target-mcse, it is the most.",
        ),
    ] = None,
    seed: Annotated[int | None, Option(metavar="S", help="Replace the study's seed.")] = None,
    methods: options.Methods = None,
    plugins: options.Plugins = None,
    data: Annotated[Path | None, Option(metavar="PATH", help="The file or folder for a design that reads one.")] = None,
    target_mcse: Annotated[
        float | None, Option(metavar="0.05", help="Replicate until the standard error is this share of the mean.")
    ] = None,
    target_metric: Annotated[
        str | None, Option(metavar="NAME", help="The metric for --target-mcse. Default: the study's first.")
    ] = None,
    min_replications: Annotated[int, Option(metavar="N", help="The fewest replications for --target-mcse.")] = 30,
    shard: Annotated[
        str | None, Option(metavar="K/N", help="Run shard K of N, counted from 1. rsbench merge joins them.")
    ] = None,
    dry_run: options.DryRun = False,
    no_report: options.NoReport = False,
    **resources: Any,
) -> None:
    """Run a study, computing only what is new, and print its summary."""
    with interruptible():
        from rsbench.execution.client.dry_run import estimate
        from rsbench.execution.client.stopping import Target
        from rsbench.report.tables.summary import Summary
        from rsbench.report.tables.terminal import show
        from rsbench.workflows.arguments import make_overrides, make_resources, parse_shard
        from rsbench.workflows.run import execute, prepare

        if target_metric and target_mcse is None:
            raise UsageError("--target-metric goes with --target-mcse")
        limits = make_resources(**resources)
        plan, manifest, store = prepare(
            study, make_overrides(replications, seed, methods, data), plugins or (), out, parse_shard(shard)
        )
        target = None if target_mcse is None else Target(target_mcse, target_metric, min_replications).checked(plan)
        if dry_run:
            show_estimate(estimate(plan, manifest, store, limits), limits, plan, target is not None)
            return
        results = execute(plan, manifest, store, limits, target)
        summary = Summary.of(results)
        show(
            [] if shard else summary.by_scenario(),
            [f"Share {shard} is in {results.directory}."] if shard else summary.legend(),
        )
        _conclude(results, no_report or bool(shard))


def _blocks(specifications: list[str] | None) -> dict[str, list[str]] | None:
    blocks = {}
    for specification in specifications or ():
        name, _, members = specification.partition("=")
        if not (name and split_names(members)):
            raise UsageError(f"--block takes NAME=COLUMN,COLUMN (with * as a wildcard), not '{specification}'")
        blocks[name] = split_names(members) or []
    return blocks or None


@options.with_resources
def compare(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table: text, Excel, Parquet, R, Stata, SPSS, SAS, ARFF or MATLAB.")
    ],
    target: Annotated[str, Option(metavar="COLUMN", help="The response.")],
    group: Annotated[str | None, Option(metavar="COLUMN", help="Rows with one value here stay in one fold.")] = None,
    methods: options.Methods = None,
    out: options.Out = None,
    folds: Annotated[int, Option(metavar="K", help="The number of folds.")] = 5,
    repeats: Annotated[int, Option(metavar="N", help="Repeat the cross-validation this many times.")] = 1,
    seed: Annotated[int, Option(metavar="S", help="The seed of the folds and contaminations.")] = 2026,
    drop: Annotated[str | None, Option(metavar="A,B", help="Columns to leave out.")] = None,
    keep: Annotated[
        str | None, Option(metavar="A,B", help="Columns to use although a rule would leave them out.")
    ] = None,
    categorical: Annotated[
        str | None, Option(metavar="A,B", help="Columns to turn into dummies, whatever they hold.")
    ] = None,
    response: Annotated[
        str | None, Option(metavar="binary", help="Take a target of two numbers for two classes, as two texts are.")
    ] = None,
    log: Annotated[
        str | None, Option(metavar="A,B", help="Columns, or the target, to replace by their logarithms.")
    ] = None,
    block: Annotated[
        list[str] | None, Option(metavar="NAME=A,B*", help="A block of predictors. Can be repeated.")
    ] = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    no_header: options.NoHeader = False,
    transpose: options.Transpose = False,
    response_file: Annotated[
        str | None, Option(metavar="FILE", help="A second table, which holds the target. It needs --id.")
    ] = None,
    identifier: Annotated[
        str | None, Option("--id", metavar="COLUMN", help="The column that says which rows of the two files match.")
    ] = None,
    missing: Annotated[
        str | None, Option(metavar="-200,unknown", help="Numbers or words that mean a missing value.")
    ] = None,
    complete_cases: Annotated[
        bool, Option("--complete-cases", help="Leave out rows with any missing value, rather than impute.")
    ] = False,
    contaminations: Annotated[
        str,
        Option(
            "--contaminations",
            "--contamination",
            metavar="A,B:0.2",
            help="Also fit under these, such as leverage, at 5% and 10% or the share given. Or: none.",
        ),
    ] = "vertical",
    plugins: options.Plugins = None,
    no_report: options.NoReport = False,
    **resources: Any,
) -> None:
    """Find which robust sparse model to trust on your own data."""
    with interruptible():
        from rsbench.report.tables.advice import answer
        from rsbench.report.tables.terminal import show

        table: dict[str, Any] = {"group": group, "folds": folds, "repeats": repeats, "column_blocks": _blocks(block)}
        table |= {"drop": split_names(drop), "keep": split_names(keep), "categorical": split_names(categorical)}
        table |= {"decimal": decimal, "encoding": encoding, "sheet": sheet, "header": not no_header}
        table |= {"missing": split_names(missing), "complete_cases": complete_cases, "log": split_names(log)}
        table |= {"transpose": transpose, "response_path": response_file, "id": identifier, "response": response}
        results = rsbench.compare(
            file,
            target,
            out,
            methods=methods,
            contaminations=contaminations,
            seed=seed,
            plugins=plugins or (),
            **resources,
            **{name: value for name, value in table.items() if value is not None},
        )
        further = [f"All the tables: {command('rsbench', 'summary', results.directory)}"]
        if results.recommended:
            further.append(f"To predict: {command('rsbench', 'predict', results.directory, 'NEW_FILE')}")
        show([], [*answer(results), *further])
        _conclude(results, no_report)


def _design(text: str) -> dict[str, Any]:
    """A name, then optionally its parameters as in a study file: ``ar1, n = 100, errors = "t3"``."""
    name, _, parameters = text.partition(",")
    try:
        return {"name": name.strip(), **tomllib.loads(f"design = {{ {parameters} }}")["design"]}
    except (tomllib.TOMLDecodeError, RecursionError):
        raise UsageError(
            f"""--design takes a name and parameters, such as 'ar1, n=100, errors="t3"', not {text!r:.80}"""
        ) from None


@options.with_resources
def stress(
    design: Annotated[str, Option(metavar="'ar1, n=200'", help="A simulated design and its parameters.")] = "ar1",
    methods: options.Methods = None,
    out: options.Out = None,
    fractions: Annotated[
        str | None, Option(metavar="0.1,0.2", help="The shares of rows to contaminate. Default: 12 up to 0.45.")
    ] = None,
    replications: Annotated[int, Option(metavar="N", help="Fresh replications for each worst case.")] = 40,
    search_replications: Annotated[int, Option(metavar="N", help="Replications for each contamination tried.")] = 4,
    seed: Annotated[int, Option(metavar="S", help="The seed.")] = 2026,
    plugins: options.Plugins = None,
    no_report: options.NoReport = False,
    **resources: Any,
) -> None:
    """Search for the contamination that harms each method most."""
    with interruptible():
        from rsbench.planning.attacks import FRACTIONS
        from rsbench.report.tables.stress import stress_legend, stress_tables
        from rsbench.report.tables.terminal import show

        try:
            shares = FRACTIONS if fractions is None else [float(text) for text in split_names(fractions) or ()]
        except ValueError:
            raise UsageError(f"--fractions takes numbers such as 0.1,0.2, not '{fractions}'") from None
        results = rsbench.stress(
            _design(design),
            out,
            methods=methods,
            fractions=shares,
            replications=replications,
            search_replications=search_replications,
            seed=seed,
            plugins=plugins or (),
            **resources,
        )
        show(stress_tables(results), stress_legend(results))
        _conclude(results, no_report)
