"""From a text file to cells: its encoding, its delimiter, its quotes, and columns that are aligned with spaces."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice, pairwise

import numpy as np

from rsbench import UsageError
from rsbench_designs.reading.raw_table import (
    MAX_BYTES,
    PREAMBLE,
    Cells,
    Row,
    check_cells,
    find_header,
    is_blank,
    looks_numeric,
    names_target,
    tabulate,
)

SPACE = " "
_DELIMITERS = "\t;,|\uff0c" + SPACE
# A line under a header, as in Markdown or a database's output.
_RULE = re.compile(r"[-=+|: \t]*[-=]{3}[-=+|: \t]*")


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    marks = ((codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"))
    marks_16 = ((codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"))
    encoding = encoding or next((name for mark, name in (*marks, *marks_16) if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise UsageError(f"'{encoding}' is not an encoding; try utf-8 or cp1252") from None
    except UnicodeError as error:
        if encoding:
            raise UsageError(f"it is not valid {encoding} ({error}); give its encoding") from None
        # Valid UTF-8 hardly arises by chance, and a code page would garble all of it.
        lenient = raw.decode("utf-8", "replace")
        bad = lenient.count("\ufffd")
        if len(lenient) - len(lenient.encode("ascii", "ignore")) > 2 * bad:
            line = lenient.partition("\ufffd")[0].count("\n") + 1
            raise UsageError(f"line {line} has a byte that is not UTF-8; correct it, or give the encoding") from None
        try:
            text = raw.decode("cp1252")
            encoding = "Windows-1252"
        except UnicodeError:
            text = raw.decode("latin-1")
            encoding = "Latin-1"
        notes.append(f"The file is not UTF-8, so it was read as {encoding}. If names look wrong, give its encoding.")
    if "\0" in text:
        line = text.partition("\0")[0].count("\n") + 1
        raise UsageError(f"it is not a CSV or another known kind of table, or line {line} has a stray NUL byte")
    return text


@contextmanager
def _long_fields() -> Iterator[None]:
    """Under the wrong delimiter a wide header is one field, and after an unclosed quote so is the rest of the file."""
    limit = csv.field_size_limit(MAX_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each row that is not empty, with its first and its last line."""
    if delimiter == SPACE:
        lines = [line.replace("\t", SPACE).strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    for row in reader:
        if not all(map(is_blank, row)) and not (delimiter in " |" and _RULE.fullmatch(lines[first - 1])):
            yield first, reader.line_num, row
        first = reader.line_num + 1


def _delimiter(lines: list[str], target: str) -> str:
    """The one that puts the target in a cell of its own, or else splits most rows into equal lengths."""
    head = lines[: max(10, int(np.searchsorted(np.cumsum([len(line) for line in lines[:400]]), 2_000_000)))]

    def merit(delimiter: str) -> tuple[bool, bool, int, bool]:
        rows = [row for _, _, row in islice(_records(head, delimiter), PREAMBLE + 150)]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        if not lengths:
            return False, False, 0, False
        ((usual, count),) = lengths.most_common(1)
        # Spaces also occur in titles and names, so they must split most of the rows.
        if delimiter == SPACE and 2 * lengths.total() <= len(rows):
            return False, False, 0, False
        candidates = [row for row in rows[:PREAMBLE] if len(row) > 1 and (delimiter != SPACE or len(row) >= usual - 1)]
        named = any(names_target(row, target) for row in candidates)
        return named, delimiter != SPACE and 2 * count > len(rows), count, delimiter != SPACE

    return max(_DELIMITERS, key=merit)


def _rows(lines: list[str], delimiter: str) -> list[Row]:
    """A quoted cell may hold line breaks. If those lines look like rows, a quote has swallowed them."""
    records = list(_records(lines, delimiter))
    if not records:
        return []
    ((width, _),) = Counter(len(row) for _, _, row in records).most_common(1)
    for first, last, _ in records:
        swallowed = [line for line in lines[first:last] if line.strip()]
        if swallowed and 2 * sum(len(line.split(delimiter.strip(SPACE) or None)) >= width for line in swallowed) > len(
            swallowed
        ):
            opening = len(lines[first - 1].split(delimiter.strip(SPACE) or None)) >= width
            if opening or len(swallowed) > 1:
                raise UsageError(
                    f"line {first} opens a quote that takes in the rows up to line {last}; close or remove it"
                )
    return [(first, row) for first, _, row in records]


def _aligned(lines: list[str], rows: list[Row]) -> list[Row]:
    """Cut at the positions that are blank in every line, which keeps empty cells and cells with spaces in place."""
    texts = [lines[number - 1].expandtabs() for number, _ in rows]
    filled = np.zeros(max(map(len, texts)) + 1, bool)
    for text in texts:
        filled[: len(text)] |= np.frombuffer(text.encode("utf-32-le"), np.uint32) != ord(SPACE)
    starts = np.flatnonzero(filled & ~np.r_[False, filled[:-1]]).tolist()
    spans = [list(span) for span in pairwise([*starts, filled.size])]
    is_text = [not looks_numeric([text[a:b] for text in texts[1:]]) for a, b in spans]
    # Text with nothing above it in the header is part of the text beside it: that before it, or else that after it.
    for k in range(len(spans) - 1, 0, -1):
        if is_text[k] and is_blank(texts[0][slice(*spans[k])]):
            if is_text[k - 1] and filled[spans[k][0] - 2]:
                spans[k - 1][1] = spans.pop(k)[1]
                del is_text[k]
            elif k + 1 < len(spans) and is_text[k + 1]:
                spans[k][1] = spans.pop(k + 1)[1]
                del is_text[k + 1]
    return [
        (number, [text[a:b].strip().strip('"') for a, b in spans])
        for (number, _), text in zip(rows, texts, strict=True)
    ]


def _evened(lines: list[str], rows: list[Row], target: str, header: bool) -> list[Row]:
    """Between spaces a missing cell leaves no trace, so rows of unequal length must be aligned."""
    start = find_header(rows, target if header else "0")
    body = rows[start + header :]
    usual = Counter(len(row) for _, row in body).most_common(1)[0][0] if body else 0
    odd = [(number, row) for number, row in body if len(row) != usual]
    if not odd and len(rows[start][1]) in (usual, usual - 1):
        return rows
    cut = _aligned(lines, rows[start:])
    names = cut[0][1]
    merged = any(
        len(cell.split()) > 1 and all(re.fullmatch(r"[-+.\de]+", w) for w in cell.split())
        for _, row in cut
        for cell in row
    )
    if len(names) < 2 or merged or (header and not all(names[1:])):
        number, row = odd[0] if odd else rows[start]
        raise UsageError(
            f"line {number} has {len(row)} cells between its spaces, and most rows have {usual}. "
            "Write missing values as NA, and quote text that holds spaces."
        )
    return [*rows[:start], *cut]


def read_text(raw: bytes, target: str, encoding: str | None, header: bool) -> Cells:
    notes: list[str] = []
    text = decode(raw, encoding, notes).removesuffix("\x1a")
    lines = re.split(r"\r\n|\r|\n", text)
    with _long_fields():
        delimiter = _delimiter(lines, target)
        check_cells(sum(len(line.split()) for line in lines) if delimiter == SPACE else text.count(delimiter))
        rows = _rows(lines, delimiter)
    if delimiter == SPACE and rows:
        rows = _evened(lines, rows, target, header)
    quoted = all(lines[number - 1].startswith('"') for number, _ in rows[-10:])
    return tabulate(rows, target, header, notes, delimiter, quoted)
