"""Headers that take more than one row: names in two rows, a row of units, and a header that comes again."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, zip_longest
from typing import Any

from rsbench_designs.reading.names import fold, listed, tidy

# A row's line in the file, and its cells.
Row = tuple[int, Sequence[Any]]
# A number, perhaps with a symbol or a unit.
_VALUE = re.compile(r"\W{0,4}\d[\d.,:/ +-]*+(?<!/)(e[+-]?\d+|[^\W\d].*|\W{0,2})", re.IGNORECASE)
_NO_VALUE = frozenset({"", "na", "n/a", "nan", "null", "#n/a", "<na>", ".", "?"})
_LOOKED_AT = 50


def texts(row: Sequence[Any]) -> list[str]:
    return ["" if cell is None else tidy(str(cell)) for cell in row]


def holds_values(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell.casefold() not in _NO_VALUE]
    return 2 * sum(bool(_VALUE.fullmatch(cell)) for cell in filled) > len(filled)


def _is_heading(body: Sequence[Row]) -> bool:
    """Whether the first row has words, and no number, in the columns of numbers."""
    first = texts(body[0][1])
    if holds_values(first):
        return False
    columns = zip_longest(*(texts(row) for _, row in body[1:_LOOKED_AT]), fillvalue="")
    above = [cell for cell, column in zip(first, columns, strict=False) if holds_values(column)]
    return len(above) > 1 and not any(map(_VALUE.fullmatch, above)) and not _NO_VALUE.issuperset(map(fold, above))


def _has_twins(names: Sequence[str]) -> bool:
    return any(name and count > 1 for name, count in Counter(names).items())


def _joined(upper: list[str], lower: list[str], target: str) -> list[str]:
    """A heading spans the empty cells after it, and tells apart the names below it that would be the same."""
    counts = Counter(lower)
    spans: accumulate[str] = accumulate(upper + [""] * len(lower), lambda last, heading: heading or last)
    return [
        own if not name or fold(own) == fold(target) else name if counts[name] == 1 else f"{span} {name}".strip()
        for (own, name), span in zip(zip_longest(upper, lower, fillvalue=""), spans, strict=False)
    ]


def _without_repeats(header: Sequence[Row], body: Sequence[Row], notes: list[str]) -> Sequence[Row]:
    """Tables that were pasted together repeat the header, perhaps each under a title in a cell of its own."""
    heads = [list(map(fold, texts(row))) for _, row in header if not holds_values(texts(row))]
    # Two cells rule most rows out cheaply.
    starts = [head[:2] for head in heads]
    alike = (k for k, (_, row) in enumerate(body) if list(map(fold, texts(row[:2]))) in starts)
    again = {k for k in alike if list(map(fold, texts(body[k][1]))) in heads}
    above = {k - 1: list(filter(None, texts(body[k - 1][1]))) for k in again if k}
    again |= {k for k, cells in above.items() if len(cells) == 1 < len(heads[0]) and not holds_values(cells)}
    if again:
        lines = listed(body[k][0] for k in sorted(again))
        notes.append(f"Left out row {lines}, where the header comes again. To tell the parts apart, add a column.")
    return [row for k, row in enumerate(body) if k not in again]


def whole_header(rows: Sequence[Row], start: int, target: str, notes: list[str]) -> tuple[list[str], Sequence[Row]]:
    """The columns' names and the rows of data, when the row at ``start`` is known to belong to the header."""
    first, last, names = start, start, texts(rows[start][1])
    if start and _has_twins(names):
        first, names = start - 1, _joined(texts(rows[start - 1][1]), names, target)
    if rows[start + 2 :] and texts(rows[start + 1][1]) != names and _is_heading(rows[start + 1 :]):
        last, lower = start + 1, texts(rows[start + 1][1])
        if _has_twins(names) or any(name and not own for own, name in zip(names[1:], lower[1:], strict=False)):
            names = _joined(names, lower, target)
        else:
            units = listed(filter(None, lower), 4)
            notes.append(f"Left out row {rows[last][0]} as units ({units}). If it is data, give it numbers.")
    if first:
        notes.append(f"Skipped the lines above the header in row {rows[first][0]}.")
    if names != texts(rows[start][1]):
        lines = f"{rows[first][0]} and {rows[first + 1][0]}"
        notes.append(f"Took the names from rows {lines}: {listed(filter(None, names), 6)}. For others, use one row.")
    return names, _without_repeats(rows[first : last + 1], rows[last + 1 :], notes)
