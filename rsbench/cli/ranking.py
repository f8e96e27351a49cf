"""The command that places a method in the field."""

from typing import Annotated

from typer import Argument, Option

import rsbench
from rsbench.cli import options
from rsbench.cli.running import interruptible
from rsbench.core.messages import command, say

_LEADERS = 5


def _show_leaderboard() -> None:
    from rsbench.analysis.leaderboard import Leaderboard
    from rsbench.core.registry import installed_registry
    from rsbench.report.tables.leaderboard import board_legend, board_table, group_table
    from rsbench.report.tables.terminal import show
    from rsbench.workflows.rank import shipped_scores

    board = Leaderboard(shipped_scores(installed_registry()))
    show([board_table(board), group_table(board)], [*board_legend(board), "To place your own: rsbench rank METHOD"])


def _show_standing(standing: "rsbench.Standing", plugins: list[str]) -> None:
    from rsbench.report.tables.health import first_failures
    from rsbench.report.tables.leaderboard import board_legend, board_table, scenario_table, standing_table
    from rsbench.report.tables.terminal import show

    label = standing.method
    board = standing._board
    overall = standing.places.iloc[0]
    seconds = standing.results.fits().query("status == 'ok'")["seconds"].median()
    rerun = ["rsbench", "run", str(standing.worst), *(word for path in plugins for word in ("--plugin", path))]
    lines = [
        *board_legend(board),
        "A range holds the places that paired tests leave open. It, and each 'beaten', has an error rate of 5%.",
        f"The median fit took {seconds:.2g} s here. The rivals ran on another machine, so no times are compared.",
        "",
        f"{label} is in place {standing.place} of {len(board.labels)} "
        f"(range {overall['best_place']} to {overall['worst_place']}).",
        f"Performance profile: {standing.results.directory / 'profile.png'}",
        *([f"Its three worst scenarios, beside their best rivals: {command(*rerun)}"] if standing.worst else []),
    ]
    tables = [scenario_table(label, standing.scenarios), board_table(board, label, _LEADERS)]
    show([*tables, standing_table(label, standing.places)], lines)
    for line in first_failures(standing.results):
        say(line)


def rank(
    method: Annotated[
        str | None,
        Argument(metavar="[METHOD]", help="A registered name or an import path. Without one, the leaderboard alone."),
    ] = None,
    out: options.Out = None,
    replications: Annotated[
        int | None, Option(metavar="N", help="Use only the first N samples of each scenario, for a quick look.")
    ] = None,
    plugins: options.Plugins = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    timeout: options.Timeout = None,
    memory_limit: options.MemoryLimit = None,
    retry_failed: options.RetryFailed = False,
    refit: options.Refit = None,
) -> None:
    """Find where a method stands among the field's, and where it loses."""
    if method is None:
        _show_leaderboard()
        return
    with interruptible():
        standing = rsbench.rank(
            method,
            out,
            replications=replications,
            plugins=plugins or (),
            workers=workers,
            scheduler=scheduler,
            timeout=timeout,
            memory_limit=memory_limit,
            retry_failed=retry_failed,
            refit=refit or (),
        )
        _show_standing(standing, [str(path) for path in plugins or ()])
