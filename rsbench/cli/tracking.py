"""The command that follows a method over commits."""

import sys
import tomllib
from enum import StrEnum
from typing import Annotated, Any

from typer import Argument, Exit, Option

import rsbench
from rsbench.cli import options
from rsbench.core.messages import printable, say
from rsbench.errors import UsageError


class Format(StrEnum):
    table = "table"
    markdown = "markdown"


def _value(text: str) -> Any:
    """As in a study file, or else the text itself."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _sweep(text: str) -> dict[str, list[Any]]:
    name, _, listed = text.partition("=")
    values = options.split_names(listed)
    if not (name.strip() and values):
        raise UsageError(f"a sweep is a parameter and its values, such as tol=1e-2,1e-4, not '{text}'")
    return {name.strip(): list(map(_value, values))}


def _rival(text: str) -> Any:
    """An import path may have a colon too."""
    name, _, sweep = text.rpartition(":")
    return {"name": name, "sweep": _sweep(sweep)} if name and "=" in sweep else text


def track(
    method: Annotated[
        str, Argument(metavar="METHOD", help="A name that this repository registers, or an import path.")
    ],
    against: Annotated[
        str | None, Option(metavar="REF", help="Compare the working tree with this commit, branch or tag.")
    ] = None,
    commits: Annotated[
        str | None, Option(metavar="A..B", help="Find the commits in this range that changed the method.")
    ] = None,
    plugins: options.Plugins = None,
    study: Annotated[str, Option("--study", metavar="STUDY", help="The study whose samples are used.")] = "track",
    out: options.Out = None,
    sweep: Annotated[
        str | None, Option(metavar="tol=1e-2,1e-4", help="Also draw error against time over these values.")
    ] = None,
    rivals: Annotated[
        list[str] | None,
        Option("--rival", metavar="NAME[:tol=A,B]", help="Another method to draw there. Can be repeated."),
    ] = None,
    tolerance: Annotated[float, Option(metavar="SHARE", help="The smallest relative change that counts.")] = 0.1,
    seconds: Annotated[float, Option(metavar="S", help="How long to go on measuring an unclear change.")] = 40.0,
    timeout: options.Timeout = None,
    form: Annotated[Format, Option("--format", help="markdown suits a pull request.")] = Format.table,
) -> None:
    """Find whether a commit made a method slower or worse. With --against, exits with 1 on a regression."""
    try:
        tracked = rsbench.track(
            method,
            out,
            against=against,
            commits=commits,
            plugins=plugins or (),
            study=study,
            sweep=_sweep(sweep) if sweep else None,
            rivals=list(map(_rival, rivals or ())),
            tolerance=tolerance,
            seconds=seconds,
            timeout=timeout,
        )
    except KeyboardInterrupt:
        say("Stopped. A history's finished comparisons are kept.")
        raise Exit(130) from None
    from rsbench.report.tables import terminal, tracking

    if form == Format.markdown:
        sys.stdout.write(printable(tracked.markdown()))
        say(f"Page: {tracked.page}")
    else:
        record = tracked._record
        lines = [tracking.rule(record), "", *tracking.conclusions(record), *tracking.curve_lines(record)]
        terminal.show([tracking.main_table(record)], [*lines, f"Page: {tracked.page}"])
    raise Exit(1 if against and tracked.regressed else 0)
