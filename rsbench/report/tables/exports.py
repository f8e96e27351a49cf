"""Tables as CSV, Markdown and LaTeX. Users' names stay text in each."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from rsbench.report.tables.cells import Table

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
}
# The accented letters that pdflatex sets without a font package.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_PAGE_ROWS = 36
_PAGE_COLUMNS = 5
_PAGE_CHARACTERS = 88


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


def to_markdown(tables: Iterable[Table], legend: Iterable[str]) -> str:
    lines = []
    for table in tables:
        rules = [":--" if column < table.labels else "--:" for column in range(len(table.header))]
        body = [
            [
                f"**{markdown_text(cell)}**" if (r, c) in table.best else markdown_text(cell)
                for c, cell in enumerate(row)
            ]
            for r, row in enumerate(table.rows)
        ]
        lines += [f"### {markdown_text(table.title)}", ""]
        lines += ["| " + " | ".join(row) + " |" for row in (map(markdown_text, table.header), rules, *body)]
        lines += ["", *(f"- {markdown_text(note)}" for note in table.notes), *[""] * bool(table.notes)]
    return "\n".join([*lines, *map(markdown_text, legend)]) + "\n"


def _latex_character(character: str) -> str:
    parts = unicodedata.normalize("NFD", character)
    if character.isascii() and character.isprintable():
        return _LATEX.get(character, character)
    if (
        len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS and ord(character) < 0x180
    ) or character in "ßøØæÆłŁ":
        return character
    if "\u03b1" <= character <= "\u03c9" and character not in "\u03bf\u03c2":
        return "$\\" + unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda") + "$"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def latex_text(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", " ".join(text.split())))).replace("--", "-{}-")


def _column_groups(table: Table) -> Iterator[list[int]]:
    """The value columns in groups that fit across a page."""
    widths = [max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True)]
    group: list[int] = []
    for column in range(table.labels, len(widths)):
        used = sum(widths[k] for k in (*range(table.labels), *group, column))
        if group and (len(group) == _PAGE_COLUMNS or used > 1.25 * _PAGE_CHARACTERS):
            yield group
            group = []
        group.append(column)
    yield group


def _latex_page(table: Table, columns: list[int], rows: range, caption: str) -> list[str]:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def cell(row: int, column: int) -> str:
        text = latex_text(table.rows[row][column])
        return rf"\textbf{{{text}}}" if (row, column) in table.best else text

    return [
        r"\begin{table}[!htbp]\centering\tiny\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{latex_text(caption)}}}",
        rf"\begin{{tabular}}{{@{{}}{'l' * table.labels}{'r' * (len(columns) - table.labels)}@{{}}}}",
        r"\toprule",
        line(latex_text(table.header[column]) for column in columns),
        r"\midrule",
        *(line(cell(row, column) for column in columns) for row in rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table}",
    ]


def to_latex(tables: Iterable[Table], legend: Iterable[str]) -> str:
    """booktabs tables, split to fit a page."""
    lines = [r"% Needs \usepackage{booktabs}."]
    count = 0
    explanation = " ".join(legend)
    notes: dict[str, None] = {}
    for table in tables:
        caption = f"{table.title}. {explanation}" + " Bold marks the best mean, oracles aside." * bool(table.best)
        for group in _column_groups(table):
            for start in range(0, len(table.rows), _PAGE_ROWS):
                rows = range(start, min(start + _PAGE_ROWS, len(table.rows)))
                lines += _latex_page(table, [*range(table.labels), *group], rows, caption)
                caption = f"{table.title}, continued."
                count = count + 1
                # LaTeX can hold only so many tables back.
                lines.append(r"\clearpage" if count % 12 == 0 else "")
        notes.update(dict.fromkeys(table.notes))
    return "\n".join([*lines, *(rf"\noindent{{\footnotesize {latex_text(note)}}}\par" for note in notes)]) + "\n"
