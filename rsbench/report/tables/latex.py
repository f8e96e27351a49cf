"""The writer of LaTeX. Users' text stays text, unless a cell carries source of its own."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace

from rsbench.core.messages import say
from rsbench.report.tables.table_model import DASH, Table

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
_NEEDS = r"% Needs \usepackage{booktabs}."
# The text of a plain article is this many points wide. Each size of type has its em, in points.
_ARTICLE, _SIZES = 345, {r"\small": 9.25, r"\footnotesize": 8.5, r"\scriptsize": 7.97}
# The widths of Computer Modern's characters, in ems. Any other is at most that of a digit or an n.
_EMS = {
    ".,:;|![]il' ": 0.31,
    "()fjrstI": 0.39,
    "-+=<>%&wABCDEFGHKLNOPQRSTUVXYZ": 0.78,
    "mMW": 1.0,
    "0123456789acegoz": 0.5,
}
# A summary is cut into tables of at most this size.
_PAGE_ROWS, _PAGE_COLUMNS, _PAGE_CHARACTERS = 36, 5, 110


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


def _name(text: str) -> str:
    return getattr(text, "latex", None) or latex_text(text)


def _number(text: str) -> str:
    """With a true minus sign and powers of ten. A star takes no room, so that digits stay aligned."""
    if text == DASH:
        return "--"
    if not re.fullmatch(r"[-+\d.,e ()\[\]*]*", text):
        return latex_text(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"$\\times10^{\1\2}$", re.sub(r"(?<!e)-", "$-$", text))
    return text.replace("*", r"\rlap{*}").replace("[", "{[}").replace("]", "{]}")


def _widths(table: Table) -> list[int]:
    return [max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True)]


def _line(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _headings(table: Table) -> Iterator[str]:
    for level in table.groups:
        yield _line([""] * table.labels + [rf"\multicolumn{{{span}}}{{c}}{{{_name(text)}}}" for text, span in level])
        ends = itertools.accumulate((span for _, span in level), initial=table.labels)
        yield "".join(rf"\cmidrule(lr){{{a + 1}-{b}}}" for a, b in itertools.pairwise(ends))
    centred = (rf"\multicolumn{{1}}{{c}}{{{_name(text)}}}" for text in table.header[table.labels :])
    yield _line([*map(_name, table.header[: table.labels]), *centred])


def _body(table: Table) -> Iterator[str]:
    for r, row in enumerate(table.rows):
        if r in table.breaks:
            yield r"\addlinespace"
        escapes = [_name] * table.labels + [_number] * (len(row) - table.labels)
        yield _line(table.marked(r, c, escape, r"\textbf{@}", r"\textit{@}") for c, escape in enumerate(escapes))


def _float(table: Table, label: str | None, size: str, place: str) -> list[str]:
    note = " ".join(map(_name, table.notes))
    return [
        rf"\begin{{table}}[{place}]",
        rf"\centering{size}\setlength{{\tabcolsep}}{{4pt}}",
        *([rf"\caption{{{_name(table.title)}}}"] if table.title or label else []),
        *([rf"\label{{{label}}}"] if label else []),
        r"\smallskip",
        rf"\begin{{tabular}}{{@{{}}{'l' * table.labels}{'r' * (len(table.header) - table.labels)}@{{}}}}",
        r"\toprule",
        *_headings(table),
        r"\midrule",
        *_body(table),
        r"\bottomrule",
        r"\end{tabular}",
        *([rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {note}}}"] if note else []),
        r"\end{table}",
    ]


def _ems(text: str, is_bold: bool = False) -> float:
    """A power of ten is set out in full."""
    text = re.sub(r"(?<=\d)e([-+])0*(\d+)", r" +10\1\2", text)
    return sum(next((em for group, em in _EMS.items() if c in group), 0.56) for c in text) * (1.15 if is_bold else 1)


def _width(table: Table, em: float) -> float:
    """In points. A heading that is wider than its columns widens the last of them."""
    widths = [
        8 + em * max([_ems(heading), *(_ems(row[c], (r, c) in table.best) for r, row in enumerate(table.rows))])
        for c, heading in enumerate(table.header)
    ]
    for level in reversed(table.groups):
        start = table.labels
        for text, span in level:
            widths[start + span - 1] += max(0.0, 8 + em * _ems(text) - sum(widths[start : start + span]))
            start += span
    return sum(widths) - 8


def one_table(table: Table, label: str | None, warns: bool = True) -> str:
    """One float, in the largest type that fits across an article."""
    size = next((size for size, em in _SIZES.items() if _width(table, em) <= _ARTICLE), r"\scriptsize")
    size = r"\scriptsize" if len(table.rows) > _PAGE_ROWS else size
    if warns and (width := _width(table, _SIZES[size])) > _ARTICLE:
        say(
            f"The table may not fit on a page: it is about {width:.0f} pt wide, and a plain article has {_ARTICLE}. "
            "Show fewer columns, fewer digits, or no errors."
        )
    elif warns and len(table.rows) > 50:
        say("The table may not fit on a page. Show fewer rows.")
    return "\n".join([_NEEDS, *_float(table, label, size, "tbp"), ""])


def _column_groups(table: Table) -> Iterator[list[int]]:
    """The value columns in groups that fit across a page."""
    widths = _widths(table)
    group: list[int] = []
    for column in range(table.labels, len(widths)):
        used = sum(widths[k] for k in (*range(table.labels), *group, column))
        if group and (len(group) == _PAGE_COLUMNS or used > _PAGE_CHARACTERS):
            yield group
            group = []
        group.append(column)
    yield group


def _part(table: Table, rows: range, columns: list[int]) -> Table:
    def moved(cells: frozenset[tuple[int, int]]) -> frozenset[tuple[int, int]]:
        return frozenset((r - rows.start, columns.index(c)) for r, c in cells if r in rows and c in columns)

    header, body = [table.flat_header[c] for c in columns], [[table.rows[r][c] for c in columns] for r in rows]
    return Table(table.title, header, body, moved(table.best), [], table.labels, moved(table.tied))


def to_latex(tables: Iterable[Table], legend: Iterable[str]) -> str:
    """booktabs tables, split to fit a page."""
    explanation = " ".join(legend)
    parts: list[Table] = []
    notes: dict[str, None] = {}
    for table in tables:
        caption = f"{table.title}. {explanation}" + " Bold marks the best mean, oracles aside." * bool(table.best)
        for group, start in itertools.product(_column_groups(table), range(0, len(table.rows), _PAGE_ROWS)):
            rows = range(start, min(start + _PAGE_ROWS, len(table.rows)))
            parts.append(replace(_part(table, rows, [*range(table.labels), *group]), title=caption))
            caption = f"{table.title}, continued."
        notes.update(dict.fromkeys(table.notes))
    lines = [_NEEDS]
    for count, part in enumerate(parts, start=1):
        # LaTeX can hold only so many tables back.
        lines += [*_float(part, None, r"\tiny", "!htbp"), r"\clearpage" if count % 12 == 0 else ""]
    return "\n".join([*lines, *(rf"\noindent{{\footnotesize {latex_text(note)}}}\par" for note in notes)]) + "\n"
