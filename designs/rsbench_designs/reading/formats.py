"""Workbooks and statistical packages' files, each through its own library."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import pandas as pd

from rsbench import UsageError, suggest
from rsbench_designs.reading.labelled import read_labelled
from rsbench_designs.reading.objects import as_frame, assemble
from rsbench_designs.reading.raw_table import (
    MAX_BYTES,
    PREAMBLE,
    Cells,
    Row,
    check_cells,
    from_frame,
    is_blank,
    names_target,
    tabulate,
)

_MATLAB_HEADER, _MATLAB_COMPRESSED = 128, 15


def _choose(names: list[str], has_target: Callable[[str], bool], target: str, sheet: str | None) -> str:
    """The one asked for, or else the one that has the target."""
    if sheet is not None and sheet not in names:
        raise UsageError(f"it has no sheet '{sheet}'. {suggest(sheet, names)}")
    having = [sheet] if sheet else list(filter(has_target, names))
    if len(having) > 1:
        raise UsageError(f"the sheets {having} all have a column '{target}'; choose one with the sheet option")
    return (having or names)[0]


def _workbook(
    names: list[str], rows_of: Callable[[str], Iterable[Sequence[Any]]], target: str, sheet: str | None, header: bool
) -> Cells:
    def filled(name: str) -> Iterator[Row]:
        return ((number, row) for number, row in enumerate(rows_of(name), start=1) if not all(map(is_blank, row)))

    def has_target(name: str) -> bool:
        return any(names_target(row, target) for _, row in islice(filled(name), PREAMBLE))

    chosen = _choose(names, has_target, target, sheet)
    rows = list(filled(chosen))
    width = max((len(row) for _, row in rows), default=0)
    check_cells(width * len(rows))
    notes = [f"Read the sheet '{chosen}'."] if len(names) > 1 else []
    return tabulate([(number, [*row, *[None] * (width - len(row))]) for number, row in rows], target, header, notes)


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
    return from_frame(file.read().to_pandas(ignore_metadata=True))


def _r_frame(columns: Any, attributes: Any) -> pd.DataFrame:
    """A column that is itself a matrix or a data frame becomes several, which are named as R prints them."""
    from rdata.conversion import dataframe_constructor

    flat = {}
    for name, values in columns.items():
        inner = as_frame(f"{name}.", values) if getattr(values, "ndim", 1) == 2 else None
        if inner is None:
            flat[name] = values.to_numpy() if hasattr(values, "coords") else values
            continue
        for inner_name, column in inner.items():
            whole = f"{name}.{str(inner_name).removeprefix(f'{name}.')}" if inner.shape[1] > 1 else name
            flat[whole] = column.array
    return dataframe_constructor(flat, attributes)


def read_r(raw: bytes, target: str, sheet: str | None, transpose: bool = False) -> Cells:
    """An .rds or .rda file."""
    import rdata

    def times(unit: str) -> Callable[..., Any]:
        return lambda values, _: pd.to_datetime(values, unit=unit)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": times("s"), "data.frame": _r_frame}
    with warnings.catch_warnings():
        # It warns of each class that it reads as its base, such as a tibble.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
        content = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    return assemble(content if isinstance(content, dict) else {"data": content}, target, sheet, transpose)


def _check_matlab_size(raw: bytes) -> None:
    """Each variable is compressed by itself, after a tag that gives its type and its length."""
    tag = struct.Struct("<II" if raw[_MATLAB_HEADER - 2 : _MATLAB_HEADER] == b"IM" else ">II")
    start, room = _MATLAB_HEADER, MAX_BYTES
    while start + tag.size <= len(raw):
        kind, length = tag.unpack_from(raw, start)
        body = memoryview(raw)[start + tag.size : start + tag.size + length]
        room -= len(zlib.decompressobj().decompress(body, room + 1)) if kind == _MATLAB_COMPRESSED else length
        if room < 0:
            raise UsageError(f"unpacked, it is larger than the limit of {MAX_BYTES // 10**6} MB")
        start += tag.size + length


def read_matlab(raw: bytes, target: str, sheet: str | None, transpose: bool) -> Cells:
    from scipy.io import loadmat
    from scipy.io.matlab import MatlabOpaque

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
