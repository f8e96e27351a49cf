"""An author's table as LaTeX, Markdown, HTML or CSV. Only an explicit LaTeX label is ever taken as markup."""

import html
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from rsbench.analysis.chosen_cells import level_text, place_text
from rsbench.core.messages import say
from rsbench.errors import UsageError
from rsbench.report.labels import split_label
from rsbench.report.tables.cells import DASH
from rsbench.report.tables.custom import CustomTable, Entry, Key
from rsbench.report.tables.exports import latex_text, markdown_text, to_csv

FORMATS = ("latex", "markdown", "html", "csv")
# How many characters fit across a page of 6.5 inches, in each size of type.
_SIZES = ((r"\small", 100), (r"\footnotesize", 120))


def _number(value: float, places: int) -> str:
    text = f"{value:.{places}f}" if abs(value) < 1e6 else f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    return text.removeprefix("-") if not text.strip("-0.") else text


def _parts(entry: Entry | None) -> tuple[str, str]:
    """The value, and what stands beside it."""
    if entry is None:
        return DASH, ""
    opening, closing = "[]" if entry.is_spread else "()"
    error = "" if math.isnan(entry.error) else f" {opening}{_number(entry.error, entry.places)}{closing}"
    return _number(entry.value, entry.places), error + "*" * entry.is_partial


def _heading(axis: str, level: Any) -> str:
    return level if axis == "metric" else place_text({axis: level})


def _header_levels(table: CustomTable) -> list[list[tuple[str, str, int]]]:
    """For each axis of the columns: each heading's axis, text and span."""
    return [
        [
            (axis, _heading(axis, key[-1]), len(list(run)))
            for key, run in itertools.groupby(table.column_keys, key=lambda key, depth=depth: key[: depth + 1])  # type: ignore[misc]
        ]
        for depth, axis in enumerate(table.columns)
    ]


def _stubs(table: CustomTable) -> list[list[str]]:
    """Each row's names. One that repeats the row above is left blank."""
    stubs = []
    for above, key in zip([(), *table.row_keys], table.row_keys, strict=False):
        stubs.append(
            [
                ""
                if key[: depth + 1] == above[: depth + 1] or level is None
                else "clean"
                if (axis, level) == ("contamination", "none")
                else level_text(level)
                for depth, (axis, level) in enumerate(zip(table.rows, key, strict=True))
            ]
        )
    return stubs


def _cells(table: CustomTable, row: Key, escape: Callable[[str], str], bold: str) -> list[str]:
    cells = []
    for column in table.column_keys:
        entry = table.entries.get((row, column))
        value, beside = map(escape, _parts(entry))
        value = bold.replace("@", value) if entry and entry.is_best else value
        cells.append(f"{value} {beside.strip()}" if beside.strip("\\{}* ") else value + beside)
    return cells


def _starts_group(table: CustomTable, index: int) -> bool:
    return index > 0 and len(table.rows) > 1 and table.row_keys[index][:-1] != table.row_keys[index - 1][:-1]


def _latex_number(text: str) -> str:
    if text == DASH:
        return "--"
    text = re.sub(r"(\d\.\d)e(\d+)", r"\1$\\times10^{\2}$", text.replace("-", "$-$"))
    return text.replace("*", r"\rlap{*}")


def _latex(table: CustomTable, caption: str | None, label: str | None, latex: Mapping[str, str]) -> str:
    def name(axis: str, text: str) -> str:
        explicit, rest = split_label(text, latex) if axis == "method" else ("", text)
        return f"{explicit} {latex_text(rest)}".strip()

    stubs = _stubs(table)
    width = len(table.rows)
    body = []
    for index, (key, stub) in enumerate(zip(table.row_keys, stubs, strict=True)):
        body += [r"\addlinespace"] * _starts_group(table, index)
        cells = _cells(table, key, _latex_number, r"\textbf{@}")
        body.append(" & ".join((*map(name, table.rows, stub), *cells)) + r" \\")
    header = []
    for depth, level in enumerate(_header_levels(table), start=1):
        is_last = depth == len(table.columns)
        cells = [rf"\multicolumn{{{span}}}{{c}}{{{name(axis, text)}}}" for axis, text, span in level]
        header.append(" & ".join((*(latex_text(axis) * is_last for axis in table.rows), *cells)) + r" \\")
        ends = list(itertools.accumulate((span for _, _, span in level), initial=width))
        header += [] if is_last else ["".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in itertools.pairwise(ends))]
    plain = [[*stub, *_cells(table, key, str, "@")] for key, stub in zip(table.row_keys, stubs, strict=True)]
    plain.append(
        [*table.rows, *(_heading(table.columns[-1], key[-1]) for key in table.column_keys)]
        if table.columns
        else plain[0]
    )
    characters = sum(max(map(len, column)) + 2 for column in zip(*plain, strict=True))
    size = next((size for size, most in _SIZES if characters <= most), None)
    if size is None or len(stubs) > 50:
        say("The table may not fit on a page. Show fewer columns or rows, fewer digits, or no errors.")
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}[tbp]",
        rf"\centering{size or _SIZES[-1][0]}\setlength{{\tabcolsep}}{{4pt}}",
        *([rf"\caption{{{latex_text(caption or '')}}}"] if caption or label else []),
        *([rf"\label{{{label}}}"] if label else []),
        r"\smallskip",
        rf"\begin{{tabular}}{{@{{}}{'l' * width}{'r' * len(table.column_keys)}@{{}}}}",
        r"\toprule",
        *(header or [" & ".join(map(latex_text, table.rows)) + r" & \\"]),
        r"\midrule",
        *body,
        r"\bottomrule",
        r"\end{tabular}",
        rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {latex_text(table.note)}}}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _flat_header(table: CustomTable) -> list[str]:
    return [", ".join(filter(None, map(_heading, table.columns, key))) or "value" for key in table.column_keys]


def _markdown(table: CustomTable, caption: str | None) -> str:
    rows = [
        list(map(markdown_text, (*table.rows, *_flat_header(table)))),
        [":--"] * len(table.rows) + ["--:"] * len(table.column_keys),
        *(
            [*map(markdown_text, stub), *_cells(table, key, markdown_text, "**@**")]
            for key, stub in zip(table.row_keys, _stubs(table), strict=True)
        ),
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "| "
        + " | ".join((str.ljust if k < len(table.rows) else str.rjust)(cell, widths[k]) for k, cell in enumerate(row))
        + " |"
        for row in rows
    ]
    return "\n".join([*([markdown_text(caption), ""] if caption else []), *lines, "", markdown_text(table.note), ""])


def _html(table: CustomTable, caption: str | None, label: str | None) -> str:
    escape = html.escape
    lines = [f'<table id="{escape(label)}">' if label else "<table>"]
    lines += [f"<caption>{escape(caption)}</caption>"] if caption else []
    lines.append("<thead>")
    for depth, level in enumerate(_header_levels(table), start=1):
        names = (
            f'<th style="text-align:left">{escape(axis) * (depth == len(table.columns))}</th>' for axis in table.rows
        )
        groups = (f'<th colspan="{span}" style="text-align:center">{escape(text)}</th>' for _, text, span in level)
        lines.append(f"<tr>{''.join((*names, *groups))}</tr>")
    lines.append("</thead><tbody>")
    for key, stub in zip(table.row_keys, _stubs(table), strict=True):
        names = (f'<th style="text-align:left">{escape(text)}</th>' for text in stub)
        cells = (f'<td style="text-align:right">{cell}</td>' for cell in _cells(table, key, escape, "<b>@</b>"))
        lines.append(f"<tr>{''.join((*names, *cells))}</tr>")
    return "\n".join([*lines, "</tbody></table>", f"<p>{escape(table.note)}</p>", ""])


def _csv(table: CustomTable, is_rounded: bool) -> str:
    """Each column of the table becomes three: the value, its error, and whether it is among the best."""
    columns: dict[str, list[Any]] = {axis: [key[k] for key in table.row_keys] for k, axis in enumerate(table.rows)}
    for name, column in zip(_flat_header(table), table.column_keys, strict=True):
        entries = [table.entries.get((row, column)) for row in table.row_keys]
        for suffix, field in (("", "value"), (" error", "error")):
            numbers = [(getattr(entry, field), entry.places) if entry else (math.nan, 0) for entry in entries]
            columns[name + suffix] = [round(value, places) if is_rounded else value for value, places in numbers]
        columns[f"{name} best"] = [bool(entry and entry.is_best) for entry in entries]
    return to_csv(pd.DataFrame(columns))


class TableText(str):
    """A table's source. A notebook shows the table itself."""

    html = ""

    def _repr_html_(self) -> str:
        return self.html


def write_table(
    table: CustomTable, form: str, caption: str | None, label: str | None, latex: Mapping[str, str], is_rounded: bool
) -> TableText:
    if form not in FORMATS:
        raise UsageError(f"the format is one of {', '.join(FORMATS)}, not {form!r:.40}")
    if label and not re.fullmatch(r"[A-Za-z0-9:_.+-]+", label):
        raise UsageError(f"the label '{label}' may hold only letters, digits and the marks : _ . + -")
    page = _html(table, caption, label)
    writers = {
        "latex": lambda: _latex(table, caption, label, latex),
        "markdown": lambda: _markdown(table, caption),
        "html": lambda: page,
        "csv": lambda: _csv(table, is_rounded),
    }
    text = TableText(writers[form]())
    text.html = page
    return text
