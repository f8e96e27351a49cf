"""The page of ``rsbench track``: one HTML file with no scripts and nothing to fetch."""

from functools import partial
from pathlib import Path

from rsbench.analysis.commit_history import Record
from rsbench.core.software import environment
from rsbench.report.figures.history import draw_curves, draw_history
from rsbench.report.figures.style import Exhibit
from rsbench.report.page import embed, fill_template
from rsbench.report.tables import tracking
from rsbench.report.tables.table_model import Table, number
from rsbench.storage.directory import write_atomically

_HISTORY = (
    "The commits that were tried, at even steps. Red marks a step for the worse, green one for the better, and a "
    "dotted line a commit that was passed over. Each time follows from its paired ratio to the commit before."
)
_CURVES = (
    "Mean error, with its standard error, against mean time, at each setting. A commit that only trades one for the "
    "other leaves the curve in place. A setting at which any fit failed is left out."
)


def write_track_page(record: Record, path: Path) -> Path:
    exhibits = [Exhibit("history", "history", _HISTORY, partial(draw_history, record))]
    if record.curves is not None:
        exhibits.append(Exhibit("curves", "curves", _CURVES, partial(draw_curves, record)))
    unit = f"{number(1e3 * record.links[0].fits['reference'].median())} ms"
    facts = {"study": record.study, f"reference ({record.reference}, 2,000 rows by 49 columns)": unit, **environment()}
    page = fill_template(
        "track.html.jinja",
        record=record,
        verdict=tracking.conclusions(record),
        rule=tracking.rule(record),
        figures=list(map(embed, exhibits)),
        commits=tracking.commit_table(record),
        curves=list(tracking.curve_lines(record)),
        links=[
            (tracking.change_table(record, link), record.is_gate or link.is_step)
            for link in record.links + record.drifts
        ],
        facts=Table("", ["", ""], [list(fact) for fact in facts.items()], labels=2),
    )
    write_atomically(path, page.encode(errors="replace"))
    return path
