"""A suite's whole leaderboard as one HTML file, with tables to sort and filter."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.report.figures.profile import draw_against_time
from rsbench.report.figures.style import Exhibit
from rsbench.report.page import embed, fill_template, scripts
from rsbench.report.tables.leaderboard import board_legend, whole_tables
from rsbench.storage.directory import write_atomically


def leaderboard_page(board: Leaderboard, entrants: Sequence[str] = ()) -> str:
    figure = Exhibit(
        "time", "time", "Each method's regret against its time.", partial(draw_against_time, board, *entrants)
    )
    return fill_template(
        "leaderboard.html.jinja",
        title=f"The {board.scores.header.suite} suite",
        entrants=entrants,
        tables=whole_tables(board, entrants),
        figures=[embed(figure)],
        legend=board_legend(board),
        scripts=scripts("tables.js"),
    )


def write_leaderboard_page(board: Leaderboard, entrants: Sequence[str], path: Path) -> Path:
    write_atomically(path, leaderboard_page(board, entrants).encode(errors="replace"))
    return path
