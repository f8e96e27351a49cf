"""An author's table, laid out under its names and handed to the writer of a format."""

import html
import itertools
import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rsbench.analysis.chosen_cells import place_text
from rsbench.errors import UsageError
from rsbench.report.names import Namer
from rsbench.report.tables.custom import CustomTable, Entry
from rsbench.report.tables.exports import html_table, markdown_table, markdown_text, to_csv
from rsbench.report.tables.latex import one_table
from rsbench.report.tables.table_model import DASH, Table, Text

FORMATS = ("latex", "markdown", "html", "csv")


def _number(value: float, places: int) -> str:
    text = f"{value:.{places}f}" if abs(value) < 1e6 else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    return text.removeprefix("-") if not text.strip("-0.") else text


def _cell(entry: Entry | None) -> str:
    if entry is None:
        return DASH
    opening, closing = "[]" if entry.is_spread else "()"
    error = "" if math.isnan(entry.error) else f" {opening}{_number(entry.error, entry.places)}{closing}"
    return Text(_number(entry.value, entry.places), beside=error + "*" * entry.is_partial)


def _headings(table: CustomTable, namer: Namer, depth: int) -> list[tuple[str, int]]:
    """Those of one axis of the columns, each with its span."""
    runs = itertools.groupby(key[: depth + 1] for key in table.column_keys)
    return [(namer.heading(table.columns[depth], key[-1]), len(list(run))) for key, run in runs]


def laid_out(table: CustomTable, caption: str, namer: Namer) -> Table:
    """A row's name that repeats the one above is left blank."""
    width, rows = len(table.rows), []
    pairs = list(zip([(), *table.row_keys], table.row_keys, strict=False))
    for above, key in pairs:
        is_new = [key[: depth + 1] != above[: depth + 1] and key[depth] is not None for depth in range(width)]
        stub = [
            namer.level(axis, level) if new else "" for axis, level, new in zip(table.rows, key, is_new, strict=True)
        ]
        rows.append([*stub, *(_cell(table.entries.get((key, column))) for column in table.column_keys)])
    places = {
        (r, width + c): entry
        for (r, row), (c, column) in itertools.product(enumerate(table.row_keys), enumerate(table.column_keys))
        if (entry := table.entries.get((row, column)))
    }
    *groups, last = [_headings(table, namer, depth) for depth in range(len(table.columns))] or [[("Value", 1)]]
    return Table(
        caption,
        [*map(namer.title, table.rows), *(text for text, _ in last)],
        rows,
        best=frozenset(place for place, entry in places.items() if entry.is_best),
        notes=[table.note],
        labels=width,
        tied=frozenset(place for place, entry in places.items() if entry.is_tied),
        groups=groups,
        breaks=frozenset(r for r, (above, key) in enumerate(pairs) if r and above[:-1] != key[:-1]),
    )


def _plain_heading(axis: str, level: Any) -> str:
    """A program reads a CSV file, so its headings keep the study's own names."""
    return level if axis == "metric" else place_text({axis: level})


def _csv(table: CustomTable, is_rounded: bool) -> str:
    """Each column of the table becomes four: the value, its error, and whether it is the best or tied with it."""
    names = [", ".join(filter(None, map(_plain_heading, table.columns, key))) or "value" for key in table.column_keys]
    columns: dict[str, list[Any]] = {axis: [key[k] for key in table.row_keys] for k, axis in enumerate(table.rows)}
    for name, column in zip(names, table.column_keys, strict=True):
        entries = [table.entries.get((row, column)) for row in table.row_keys]
        for suffix, field in (("", "value"), (" error", "error")):
            numbers = [(getattr(entry, field), entry.places) if entry else (math.nan, 0) for entry in entries]
            columns[name + suffix] = [round(value, places) if is_rounded else value for value, places in numbers]
        columns[f"{name} best"] = [bool(entry and entry.is_best) for entry in entries]
        columns[f"{name} tied"] = [bool(entry and entry.is_tied) for entry in entries]
    return to_csv(pd.DataFrame(columns))


class TableText(str):
    """A table's source. A notebook shows the table itself."""

    html = ""

    def _repr_html_(self) -> str:
        return self.html


def write_table(
    table: CustomTable,
    form: str,
    caption: str | None,
    label: str | None,
    latex: Mapping[str, str] | Namer,
    is_rounded: bool,
) -> TableText:
    if form not in FORMATS:
        raise UsageError(f"the format is one of {', '.join(FORMATS)}, not {form!r:.40}")
    if label and not re.fullmatch(r"[A-Za-z0-9:_.+-]+", label):
        raise UsageError(f"the label '{label}' may hold only letters, digits and the marks : _ . + -")
    shown = laid_out(table, caption or "", latex if isinstance(latex, Namer) else Namer({}, latex))
    page = f"{html_table(shown, label)}\n<p>{html.escape(table.note)}</p>\n"
    opening = [markdown_text(caption), ""] if caption else []
    writers = {
        "latex": lambda: one_table(shown, label),
        "markdown": lambda: "\n".join([*opening, *markdown_table(shown), "", markdown_text(table.note), ""]),
        "html": lambda: page,
        "csv": lambda: _csv(table, is_rounded),
    }
    text = TableText(writers[form]())
    text.html = page
    return text
