"""From a CSV, TSV, xlsx or Parquet file to named columns of raw cells."""

import codecs
import csv
import io
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench import UsageError, describe, suggest
from rsbench_designs.reading.names import fold, tidy

MAX_BYTES = 200_000_000
MAX_CELLS = 20_000_000
_DELIMITERS = "\t;,|"
# How far down the header is looked for.
_PREAMBLE = 50

Row = tuple[int, Sequence[Any]]


@dataclass
class Cells:
    """``frame`` is indexed by the file's row numbers. ``delimiter`` is set for a text file."""

    frame: pd.DataFrame
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise UsageError(f"it has more than the limit of {MAX_CELLS:,} cells")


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
        raise UsageError(f"it is not a CSV, TSV, Parquet or xlsx file, or line {line} has a stray NUL byte")
    return text


def _blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _records(text: str, delimiter: str) -> Iterable[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if not all(map(_blank, row)):
                yield reader.line_num, row
    except csv.Error as error:
        raise UsageError(f"row {reader.line_num} cannot be read ({error}); look for an unclosed quote") from None


def _delimiter(text: str, target: str) -> str:
    """The delimiter that puts the target in a cell of its own, or else splits most rows into equal lengths."""

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        rows = [row for _, row in islice(_records(text[:2_000_000], delimiter), _PREAMBLE + 150)]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        named = any(len(row) > 1 and fold(target) in map(fold, row) for row in rows[:_PREAMBLE])
        return bool(lengths), named, max(lengths.values(), default=0)

    return max(_DELIMITERS, key=merit)


def _find_header(rows: list[Row], target: str) -> int:
    """The first full-width row that names the target, or else the first full-width row."""
    widths = [sum(not _blank(cell) for cell in row) for _, row in rows[: 4 * _PREAMBLE]]
    usual = sorted(widths)[len(widths) // 2]
    wide = [k for k, width in enumerate(widths[:_PREAMBLE]) if width >= min(usual, max(2, 0.6 * usual))]
    return next((k for k in wide if fold(target) in (fold(str(cell)) for cell in rows[k][1])), wide[0] if wide else 0)


def _tabulate(rows: list[Row], target: str, notes: list[str]) -> pd.DataFrame:
    if len(rows) < 2:
        raise UsageError("it has no rows of data")
    start = _find_header(rows, target)
    if start:
        notes.append(f"Skipped the lines above the header in row {rows[start][0]}.")
    names = ["" if _blank(cell) else tidy(str(cell)) for cell in rows[start][1]]
    body = rows[start + 1 :]
    if not body:
        raise UsageError("it has no rows of data")
    if all(len(row) == len(names) + 1 for _, row in body) and not all(_blank(row[-1]) for _, row in body):
        # R's write.table leaves the row names' header out. A decimal comma in one column looks the same, but then
        # the first cells are not row names.
        firsts = [row[0] for _, row in body]
        if len(set(firsts)) == len(firsts):
            names.insert(0, "")
    needed = max((k + 1 for k, name in enumerate(names) if name), default=0)
    for number, row in body:
        if not all(map(_blank, row[len(names) :])):
            raise UsageError(
                f"row {number} has {len(row)} cells, but the header has {len(names)}; "
                "look for an unquoted delimiter or a decimal comma"
            )
    short = [number for number, row in body if len(row) < needed]
    if short:
        notes.append(
            f"{len(short)} rows end early, the first of them row {short[0]}. Their last cells count as missing."
        )
    padded = [[*row[: len(names)], *[None] * (len(names) - len(row))] for _, row in body]
    return pd.DataFrame(padded, index=[number for number, _ in body], columns=names, dtype=object)


def _read_text(raw: bytes, target: str, encoding: str | None) -> Cells:
    notes: list[str] = []
    text = decode(raw, encoding, notes).removesuffix("\x1a")
    delimiter = _delimiter(text, target)
    _check_cells(text.count(delimiter))
    return Cells(_tabulate(list(_records(text, delimiter)), target, notes), delimiter, notes)


def _read_workbook(path: Path, target: str, sheet: str | None) -> Cells:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise UsageError(f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB; save it as Parquet")

    def rows_of(name: str, limit: int | None) -> list[Row]:
        page = book[name]
        # Some programs record the sheet's size wrongly.
        page.reset_dimensions()
        rows = enumerate(page.iter_rows(values_only=True), start=1)
        return list(islice(((number, row) for number, row in rows if not all(map(_blank, row))), limit))

    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        names = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in names:
            raise UsageError(f"it has no sheet '{sheet}'. {suggest(sheet, names)}")
        having = (
            [sheet]
            if sheet
            else [
                name
                for name in names
                if any(fold(str(c)) == fold(target) for _, row in rows_of(name, _PREAMBLE) for c in row)
            ]
        )
        if len(having) > 1:
            raise UsageError(f"the sheets {having} all have a column '{target}'; choose one with the sheet option")
        chosen = (having or names)[0]
        rows = rows_of(chosen, None)
    width = max((len(row) for _, row in rows), default=0)
    _check_cells(width * len(rows))
    notes = [f"Read the sheet '{chosen}'."] if len(names) > 1 else []
    return Cells(_tabulate([(k, [*row, *[None] * (width - len(row))]) for k, row in rows], target, notes), None, notes)


def _read_parquet(path: Path) -> Cells:
    import pyarrow.parquet as pq

    metadata = pq.read_metadata(path)
    _check_cells(metadata.num_rows * metadata.num_columns)
    frame = pq.read_table(path).to_pandas(ignore_metadata=True)
    frame.columns = [tidy(name) for name in frame.columns]
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return Cells(frame)


def read_cells(path: Path, target: str, encoding: str | None, sheet: str | None) -> Cells:
    """Read a file by what it holds, whatever its extension. The target's name helps to find the header."""
    try:
        if not path.is_file():
            raise UsageError("it is a folder" if path.is_dir() else "there is no such file")
        if path.stat().st_size > MAX_BYTES:
            raise UsageError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise UsageError("it is an old or password-protected Excel file; save it as xlsx or CSV")
        if magic[:2] == b"\x1f\x8b":
            raise UsageError("it is compressed; unpack it first")
        if magic == b"PAR1":
            return _read_parquet(path)
        if magic == b"PK\x03\x04":
            return _read_workbook(path, target, sheet)
        return _read_text(path.read_bytes(), target, encoding)
    except UsageError:
        raise
    except (OSError, ValueError, KeyError, SyntaxError, zipfile.BadZipFile) as error:
        raise UsageError(f"it cannot be read as CSV, TSV, Parquet or xlsx ({describe(error)})") from None
