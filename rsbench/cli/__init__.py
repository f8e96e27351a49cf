"""The command line. Commands import the numeric stack only once they run, so that help is quick."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

import rsbench
from rsbench.cli import authoring, predicting, publishing, ranking, reading, replaying, running, tracking, watching
from rsbench.core.messages import say
from rsbench.errors import RunError, UsageError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    running.run,
    ranking.rank,
    ranking.audit,
    tracking.track,
    running.compare,
    predicting.predict,
    running.stress,
    watching.status,
    reading.summary,
    reading.report,
    publishing.table,
    publishing.plot,
    publishing.merge,
    publishing.archive,
    reading.verify,
    replaying.replay,
):
    app.command(cls=ranking.RankCommand if command is ranking.rank else None)(command)
app.command("list")(authoring.list_entries)
app.command()(authoring.new)
app.command()(authoring.check)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rsbench {rsbench.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Benchmark robust sparse regression methods. Start with: rsbench run quickstart"""


def main() -> None:
    # A batch system's polite kill should keep finished work, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # Windows would write to a file or a pipe in its regional code page, which lacks most characters.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    # Imports make a million lasting objects, which the collector would search again and again, and once more at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="rsbench")
    except (UsageError, RunError) as error:
        if os.environ.get("RSBENCH_TRACEBACK"):
            raise
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
