"""The leaderboards as a static site: a page for each board and each method, with nothing to fetch."""

import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.core.files import remove_together
from rsbench.core.messages import command
from rsbench.core.software import version_of
from rsbench.report.figures.profile import draw_against_time
from rsbench.report.figures.style import Exhibit
from rsbench.report.page import embed, fill_template, scripts
from rsbench.report.tables import leaderboard as tables
from rsbench.report.tables.exports import to_csv
from rsbench.report.tables.latex import one_table
from rsbench.report.tables.method_page import scenario_tables
from rsbench.report.tables.table_model import Table
from rsbench.storage.directory import make_folder, write_atomically
from rsbench.storage.scores import SPARSE

_METHODS = "methods"
# So many rows fit on an article's page with their notes, and so many characters of a label in its width.
_ROWS, _LABEL = 36, 30
# The columns that fit across an article.
_PRINTED = ("place", "method", "entry", "regret", "from", "to", "median", "time")
_LEADERS = 10


def method_page(label: str) -> str:
    """Its place in the site. Any label gives a safe name, and no two give the same."""
    word = "-".join(re.findall(r"[a-z0-9]+", label.lower()))[:60]
    is_plain = word == label and not re.fullmatch(r"|con|prn|aux|nul|(com|lpt)\d", word)
    digest = hashlib.sha256(label.encode(errors="replace")).hexdigest()[:8]
    return f"{_METHODS}/{word if is_plain else f'{word}_{digest}'}.html"


def _latex(board: Leaderboard, table: Table) -> str:
    kept = [k for k, name in enumerate(table.header) if name in _PRINTED]
    header = [table.header[k] for k in kept]
    rows = [line for row in table.rows for line in _printed_lines([row[k] for k in kept], header.index("method"))]
    notes = [_stamp(board), *tables.board_legend(board), table.notes[0].partition(" 'Worst'")[0]]
    parts = (
        replace(
            table, title=table.title + ", continued" * bool(k), header=header, rows=rows[k : k + _ROWS], notes=notes
        )
        for k in range(0, len(rows), _ROWS)
    )
    return "\n".join(one_table(part, None, warns=False) for part in parts)


def _printed_lines(row: list[str], column: int) -> Iterator[list[str]]:
    """A long label gives each of its parameters a line."""
    name, *parameters = re.split("(?=:)", row[column]) if len(row[column]) > _LABEL else [row[column]]
    yield [*row[:column], name, *row[column + 1 :]]
    for parameter in parameters:
        yield [parameter if k == column else "" for k in range(len(row))]


def _stamp(board: Leaderboard) -> str:
    header = board.scores.header
    return (
        f"Version {header.version} of the suite, with scores up to {header.date}, by rsbench {version_of('rsbench')}."
    )


def _scenario_frame(board: Leaderboard) -> pd.DataFrame:
    places = pd.MultiIndex.from_product([[s.tag for s in board.scores.header.scenarios], board.labels])
    frame = pd.DataFrame({"error": board.means.ravel(), "regret": board.regret.ravel()}, places)
    return frame.rename_axis(["scenario", "method"]).reset_index()


def _exports(board: Leaderboard, stem: str, entrants: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each file's name, with what it is and its text."""
    latex = "\n".join(_latex(board, table) for table in tables.main_tables(board, entrants))
    files = {
        f"{stem}.csv": ("the board as CSV", to_csv(board.table())),
        f"{stem}.tex": ("as LaTeX", latex),
        f"{stem}-by-scenario.csv": ("each scenario's regrets", to_csv(_scenario_frame(board))),
    }
    if SPARSE in board.groups:
        files["selection.csv"] = "the selection of columns", to_csv(board.selection())
    return files


def _method_facts(boards: Sequence[Leaderboard], label: str) -> dict[str, Any]:
    header = boards[0].scores.header
    record, guest = header.methods[boards[0].labels.index(label)], header.guests.get(label)
    facts = {"Paper": record.paper, "Authors": record.authors, **(guest.facts if guest else {})}
    facts["Parameters"] = ", ".join(f"{name} = {value}" for name, value in record.params.items()) or "None"
    facts["Package"] = record.package
    return {
        "title": boards[0].marked_name(label),
        "about": record.about,
        "facts": {name: text for name, text in facts.items() if text},
        "commands": guest.commands if guest else [command("rsbench", "rank", label)],
        "sections": {
            board.scores.header.suite: [tables.part_table(board, label), *scenario_tables(board, label)]
            for board in boards
        },
    }


def _pages(boards: Mapping[str, Leaderboard], entrants: Sequence[str]) -> Iterator[tuple[str, str]]:
    labels = dict.fromkeys(label for board in boards.values() for label in board.labels)
    headers = [board.scores.header for board in boards.values()]
    links = {s.tag: f"scenarios.html#{s.tag}" for header in headers for s in header.scenarios}
    menu = {"index.html": "Overview"} if len(boards) > 1 else {}
    menu |= {f"{stem}.html": f"{board.scores.header.suite.capitalize()} suite" for stem, board in boards.items()}
    shared = {
        "menu": menu | {"scenarios.html": "Scenarios"},
        "notices": list(dict.fromkeys(filter(None, (header.notice for header in headers)))),
        "stamps": {board.scores.header.suite: _stamp(board) for board in boards.values()},
        "scripts": scripts("tables.js"),
    }

    def page(template: str, root: str = "", **values: Any) -> str:
        def link(column: str, about: str) -> str:
            return root + (links[about] if column in ("scenario", "data set") else method_page(about))

        return fill_template(f"leaderboard/{template}.html.jinja", root=root, link=link, **shared, **values)

    for stem, board in boards.items():
        exports = _exports(board, stem, entrants)
        yield from ((name, text) for name, (_, text) in exports.items())
        caption = "Each method's regret over the whole suite, against its time."
        wide, narrow = (
            embed(Exhibit("time", "time", caption, partial(draw_against_time, board, *entrants, is_narrow=is_narrow)))
            for is_narrow in (False, True)
        )
        legend = [line for line in tables.board_legend(board) if line not in shared["notices"]]
        values: dict[str, Any] = {
            "tables": tables.whole_tables(board, entrants),
            "legend": legend,
            "stamp": _stamp(board),
            "exports": exports,
        }
        title = f"The {board.scores.header.suite} suite"
        yield f"{stem}.html", page("board", title=title, wide=wide, narrow=narrow, entrants=entrants, **values)
    if len(boards) > 1:
        leaders = {stem: tables.main_tables(board, top=_LEADERS) for stem, board in boards.items()}
        yield "index.html", page("index", title="The rsbench leaderboard", leaders=leaders)
    yield "scenarios.html", page("scenarios", title="The scenarios", headers=headers)
    for label in labels:
        own = [board for board in boards.values() if label in board.labels]
        yield method_page(label), page("method", "../", **_method_facts(own, label))


def method_pages(folder: Path) -> list[Path]:
    """Those that we wrote, and no file of the user's."""
    paths = sorted((folder / _METHODS).glob("*.html"))
    return [path for path in paths if b'<meta name="generator" content="rsbench">' in path.read_bytes()[:1000]]


def write_site(boards: Mapping[str, Leaderboard], folder: Path, entrants: Sequence[str] = ()) -> Path:
    """``boards`` go by the names of their pages. Returns the page to begin with."""
    pages = dict(_pages(boards, entrants))
    make_folder(folder / _METHODS)
    remove_together(method_pages(folder))
    for name, text in pages.items():
        write_atomically(folder / name, text.encode(errors="replace"))
    return folder / ("index.html" if len(boards) > 1 else f"{next(iter(boards))}.html")
