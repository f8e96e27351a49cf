"""The writers of CSV, Markdown and HTML. Users' names stay text in each."""

import html
import re
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from rsbench.report.tables.latex import latex_text as latex_text, to_latex as to_latex
from rsbench.report.tables.table_model import Table


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    return "'" + value if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def to_csv(frame: pd.DataFrame) -> str:
    columns = {}
    for name, column in frame.items():
        if column.dtype.kind == "f" and name not in ("mean", "mcse", "spread") and column.hasnans:
            # A parameter that some scenarios lack has become a float. Write 100, not 100.0.
            whole = column.dropna()
            column = column.astype("Int64") if ((whole % 1 == 0) & (whole.abs() < 1e15)).all() else column
        columns[_inert(name)] = column if column.dtype.kind in "fiub" else column.map(_inert)
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n")


def markdown_text(text: str) -> str:
    text = re.sub(r"([\\`*|~$#]|(?<!\w)_|_(?!\w)|\](?=[(\[:]))", r"\\\1", " ".join(text.split()))
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown_table(table: Table) -> list[str]:
    """The lines of the table alone, aligned so that its source can be read too."""
    columns = range(len(table.header))
    rows = [
        list(map(markdown_text, table.flat_header)),
        [":--" if column < table.labels else "--:" for column in columns],
        *([table.marked(r, c, markdown_text, "**@**", "_@_") for c in columns] for r in range(len(table.rows))),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    padded = (
        (row[c].ljust(widths[c]) if c < table.labels else row[c].rjust(widths[c]) for c in columns) for row in rows
    )
    return [f"| {' | '.join(cells)} |" for cells in padded]


def to_markdown(tables: Iterable[Table], legend: Iterable[str]) -> str:
    lines = []
    for table in tables:
        lines += [f"### {markdown_text(table.title)}", "", *markdown_table(table)]
        lines += ["", *(f"- {markdown_text(note)}" for note in table.notes), *[""] * bool(table.notes)]
    return "\n".join([*lines, *map(markdown_text, legend)]) + "\n"


def _html_text(text: str) -> str:
    """A second line is set small."""
    first, _, second = html.escape(text).partition("\n")
    return first + (f"<small>{second}</small>" if second else "")


def html_table(
    table: Table, label: str | None = None, has_caption: bool = True, link: Callable[[str, str], str] | None = None
) -> str:
    """Its alignment needs no style sheet, so that it can be pasted anywhere.

    ``link`` gives an address from a column's heading and what a cell is about.
    """

    def cell(tag: str, column: int, content: str, source: str = "") -> str:
        side = 'class="name" style="text-align:left"' if column < table.labels else 'style="text-align:right"'
        for name in ("value", "error"):
            if (exact := getattr(source, name, None)) is not None:
                side += f' data-{name}="{exact:.6g}"'.replace('"nan"', '""')
        if link and (about := getattr(source, "about", None)):
            content = f'<a href="{html.escape(link(table.header[column], about))}">{content}</a>'
        return f"<{tag} {side}>{content}</{tag}>"

    lines = [f'<table id="{html.escape(label)}">' if label else "<table>"]
    lines += [f"<caption>{html.escape(table.title)}</caption>"] if table.title and has_caption else []
    if any(table.header):
        lines.append("<thead>")
        for level in table.groups:
            spans = (f'<th colspan="{span}" style="text-align:center">{html.escape(text)}</th>' for text, span in level)
            lines.append(f"<tr>{'<th></th>' * table.labels}{''.join(spans)}</tr>")
        headings = (cell("th", c, html.escape(text)) for c, text in enumerate(table.header))
        lines.append(f"<tr>{''.join(headings)}</tr></thead>")
    lines.append("<tbody>")
    for r, row in enumerate(table.rows):
        cells = (
            cell("td", c, table.marked(r, c, _html_text, "<b>@</b>", "<em>@</em>"), text) for c, text in enumerate(row)
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</tbody></table>"])
