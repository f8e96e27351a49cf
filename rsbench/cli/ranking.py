"""The command that places methods on the leaderboard."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import rsbench
from rsbench.cli import options
from rsbench.cli.running import interruptible
from rsbench.core.messages import command, say

_LEADERS, _WORST = 5, 10


def _show_leaderboard(suite: str, out: Path | None) -> None:
    from rsbench.analysis.leaderboard import Leaderboard
    from rsbench.report.leaderboard_page import write_leaderboard_page
    from rsbench.report.tables import leaderboard as tables
    from rsbench.report.tables.terminal import show
    from rsbench.storage.directory import make_folder
    from rsbench.workflows.rank import shipped_scores, suite_registry

    board = Leaderboard(shipped_scores(suite_registry(), suite))
    lines = tables.board_legend(board)
    if out:
        make_folder(out)
        lines.append(f"The same tables, to sort and filter: {write_leaderboard_page(board, (), out / f'{suite}.html')}")
    show(tables.whole_tables(board), [*lines, ""])


def _verdict(standing: "rsbench.Standing") -> str:
    overall, board = standing.places.iloc[0], standing._board
    verdict = (
        f"{board.name(standing.method)} is in place {standing.place} of {standing.count} in the {standing.suite} suite "
        f"(range {overall['best_place']} to {overall['worst_place']})."
    )
    is_tall_only = board.tall_only[board.labels.index(standing.method)]
    return verdict + " It cannot fit p > n, so read its places where n > p." * bool(is_tall_only)


def _show_standing(standing: "rsbench.Standing", plugins: list[str]) -> list[str]:
    """Returns a verdict on each method."""
    from rsbench.report.tables import leaderboard as tables
    from rsbench.report.tables.health import first_failures
    from rsbench.report.tables.terminal import show

    board, labels = standing._board, standing.methods
    each = {board.name(label): standing.of(label) for label in labels}
    shown = [tables.scenario_table(name, ranked.scenarios.nlargest(_WORST, "ratio")) for name, ranked in each.items()]
    if board.is_real:
        shown += tables.arm_tables(board, labels, _LEADERS)
    else:
        shown += [tables.selection_table(board, labels, _LEADERS), tables.board_table(board, labels, _LEADERS)]
    shown += [tables.standing_table(name, ranked.places) for name, ranked in each.items()]
    rerun = ["rsbench", "run", str(standing.worst), *(word for path in plugins for word in ("--plugin", path))]
    beaten = "'Beaten' means behind that rival in every split." if board.is_real else "So has each 'beaten'."
    lines = [
        *tables.board_legend(board),
        f"A range holds the places that paired tests leave open, and has an error rate of 5%. {beaten}",
        f"The whole leaderboard, to sort and filter: {standing.results.directory / 'leaderboard.html'}",
        *([f"To run the three worst scenarios beside their best rivals: {command(*rerun)}"] if standing.worst else []),
        "",
    ]
    show(shown, lines)
    for line in first_failures(standing.results):
        say(line)
    return [_verdict(ranked) for ranked in each.values()]


def _rank_on_both(methods: list[str], out: Path | None, plugins: list[str], **settings: Any) -> list[str]:
    """A suite that cannot score the methods, or whose data are missing, is passed over with a word."""
    from rsbench.workflows.rank import NothingToRank, why_not_real

    verdicts: list[str] = []
    reasons = {}
    if missing := why_not_real():
        reasons["real"] = missing
    for suite, folder in (("simulated", out), ("real", out and out / "real")):
        if suite in reasons:
            continue
        try:
            verdicts += _show_standing(rsbench.rank(methods, folder, suite=suite, plugins=plugins, **settings), plugins)
        except NothingToRank as error:
            reasons[suite] = str(error)
    notes = [f"No place in the {suite} suite: {reason}" for suite, reason in reasons.items()]
    if not verdicts:
        raise rsbench.RunError("nothing was ranked. " + "\n".join(notes))
    return verdicts + notes


@options.with_resources
def rank(
    method: Annotated[
        list[str] | None,
        Argument(
            metavar="[METHOD]...",
            help="Names or import paths, which may carry parameters: huber-cv:tuning=cv. With none, the leaderboard.",
        ),
    ] = None,
    out: options.Out = None,
    replications: Annotated[
        int | None, Option(metavar="N", help="Fit only the first N samples of each scenario, for a quick look.")
    ] = None,
    plugins: options.Plugins = None,
    suite: Annotated[str | None, Option(metavar="NAME", help="simulated or real. By default, both.")] = None,
    **resources: Any,
) -> None:
    """Find where methods stand among the field's, and where they lose."""
    from rsbench.report.tables.terminal import show

    if not method:
        for name in [suite] if suite else ["simulated", "real"]:
            _show_leaderboard(name, out)
        show([], ["To place your own: rsbench rank METHOD"])
        return
    files = [str(path) for path in plugins or ()]
    settings = {"replications": replications, **resources}
    with interruptible():
        if suite:
            show([], _show_standing(rsbench.rank(method, out, suite=suite, plugins=files, **settings), files))
        else:
            show([], _rank_on_both(method, out, files, **settings))
