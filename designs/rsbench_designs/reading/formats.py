"""Workbooks and statistical packages' files, each through its own library."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, islice
from typing import Any

from rsbench import UsageError, suggest
from rsbench_designs.reading.headers import holds_values, texts
from rsbench_designs.reading.labelled import read_labelled
from rsbench_designs.reading.objects import assemble
from rsbench_designs.reading.raw_table import (
    MAX_BYTES,
    PREAMBLE,
    Cells,
    Row,
    check_bytes,
    check_cells,
    check_text,
    from_frame,
    is_blank,
    names_target,
    tabulate,
)

_MATLAB_HEADER, _MATLAB_COMPRESSED = 128, 15
_EMPTY_COLUMNS = 100


def _heads_a_column(rows: list[Row], target: str) -> bool:
    """In a codebook, the cells below the target are other names. In a table they are numbers, or levels that repeat."""
    for k, (_, row) in enumerate(rows):
        for j in (j for j, cell in enumerate(row) if names_target([cell], target)):
            below = texts([later[j] for _, later in rows[k + 1 :] if len(later) > j and not is_blank(later[j])])
            if holds_values(below) or len(set(below)) < len(below):
                return True
    return False


def _choose(names: list[str], head_of: Callable[[str], list[Row]], target: str, sheet: str | None) -> str:
    """The one asked for, or else the one that has the target."""
    if sheet is not None and sheet not in names:
        raise UsageError(f"it has no sheet '{sheet}'. {suggest(sheet, names)}")
    if sheet or len(names) == 1:
        return sheet or names[0]
    heads = {name: head_of(name) for name in names}
    having = [name for name in names if any(names_target(row, target) for _, row in heads[name])]
    having = [name for name in having if _heads_a_column(heads[name], target)] or having
    if len(having) > 1:
        raise UsageError(f"the sheets {having} all have a column '{target}'; choose one with the sheet option")
    return (having or names)[0]


def _workbook(
    names: list[str], rows_of: Callable[[str], Iterable[Sequence[Any]]], target: str, sheet: str | None, header: bool
) -> Cells:
    def filled(name: str) -> Iterator[Row]:
        count = 0
        for number, row in enumerate(rows_of(name), start=1):
            check_cells(count := count + len(row))
            if not all(map(is_blank, row)):
                yield number, row

    chosen = _choose(names, lambda name: list(islice(filled(name), PREAMBLE)), target, sheet)
    rows = list(filled(chosen))
    used = sorted({j for _, row in rows for j, cell in enumerate(row) if not is_blank(cell)})
    # One stray cell far to the right must not bring all the empty columns before it.
    columns = used if not used or used[-1] > len(used) + _EMPTY_COLUMNS else range(used[-1] + 1)
    check_cells(len(columns) * len(rows))
    check_text(cell for _, row in rows for cell in row)
    notes = [f"Read the sheet '{chosen}'. The sheet option chooses another."] if len(names) > 1 else []
    table = [(number, [row[j] if j < len(row) else None for j in columns]) for number, row in rows]
    return tabulate(table, target, header, notes)


def read_xlsx(raw: bytes, target: str, sheet: str | None, header: bool) -> Cells:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_BYTES:
        raise UsageError(f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB; save it as Parquet")
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)

    def rows_of(name: str) -> Iterable[Sequence[Any]]:
        # Some programs record the sheet's size wrongly.
        book[name].reset_dimensions()
        return book[name].iter_rows(values_only=True)

    return _workbook([page.title for page in book.worksheets], rows_of, target, sheet, header)


def read_xls(raw: bytes, target: str, sheet: str | None, header: bool) -> Cells:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())
    except xlrd.XLRDError as error:
        raise UsageError(f"it is password-protected, or is not a workbook ({error})") from None

    def value(cell: Any) -> Any:
        """Dates and errors are stored as numbers."""
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows_of(name: str) -> Iterable[Sequence[Any]]:
        return (list(map(value, row)) for row in book.sheet_by_name(name).get_rows())

    return _workbook(book.sheet_names(), rows_of, target, sheet, header)


def read_parquet(raw: bytes) -> Cells:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(io.BytesIO(raw))
    check_cells(file.metadata.num_rows * file.metadata.num_columns)
    groups = [file.metadata.row_group(k) for k in range(file.num_row_groups)]
    check_cells(sum(group.column(j).num_values for group in groups for j in range(group.num_columns)))
    # A text that repeats is stored once, so its size shows only as it is read.
    wordy = [field.name for field in file.schema_arrow if re.match("(?!dictionary).*(string|binary)", str(field.type))]
    for size in accumulate(batch.nbytes for batch in (file.iter_batches(64, columns=wordy) if wordy else ())):
        check_bytes(size)
    return from_frame(file.read().to_pandas(ignore_metadata=True))


def read_r(raw: bytes, target: str, sheet: str | None, transpose: bool = False) -> Cells:
    """An .rds or .rda file."""
    from rsbench_designs.reading import r_files

    return r_files.read_r(raw, target, sheet, transpose)


def _check_matlab_size(raw: bytes) -> None:
    """Each variable is compressed by itself, after a tag that gives its type and its length."""
    tag = struct.Struct("<II" if raw[_MATLAB_HEADER - 2 : _MATLAB_HEADER] == b"IM" else ">II")
    start, size = _MATLAB_HEADER, 0
    while start + tag.size <= len(raw):
        kind, length = tag.unpack_from(raw, start)
        body = memoryview(raw)[start + tag.size : start + tag.size + length]
        size += len(zlib.decompressobj().decompress(body, MAX_BYTES + 1)) if kind == _MATLAB_COMPRESSED else length
        check_bytes(size)
        start += tag.size + length


def read_matlab(raw: bytes, target: str, sheet: str | None, transpose: bool) -> Cells:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

    if raw.startswith(b"MATLAB"):
        _check_matlab_size(raw)
    content = loadmat(io.BytesIO(raw), simplify_cells=True)
    objects = {name: value for name, value in content.items() if not name.startswith("__")}
    if objects and all(isinstance(value, MatlabOpaque) for value in objects.values()):
        raise UsageError("it holds a MATLAB table or object, which only MATLAB reads; save it with writetable")
    return assemble(objects, target, sheet, transpose)


def read_stata(raw: bytes) -> Cells:
    return read_labelled(raw, "dta")


def read_spss(raw: bytes) -> Cells:
    return read_labelled(raw, "sav")
