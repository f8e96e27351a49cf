"""Workbooks and statistical packages' files, each through its own library."""

import io
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench import UsageError, suggest
from rsbench_designs.reading.cells import (
    MAX_BYTES,
    MAX_CELLS,
    PREAMBLE,
    Cells,
    Row,
    check_cells,
    from_frame,
    is_blank,
    names_target,
    tabulate,
)


def _choose(names: list[str], has_target: Callable[[str], bool], target: str, sheet: str | None, kind: str) -> str:
    """The one asked for, or else the one that has the target."""
    if sheet is not None and sheet not in names:
        raise UsageError(f"it has no {kind} '{sheet}'. {suggest(sheet, names)}")
    having = [sheet] if sheet else list(filter(has_target, names))
    if len(having) > 1:
        raise UsageError(f"the {kind}s {having} all have a column '{target}'; choose one with the sheet option")
    return (having or names)[0]


def _workbook(
    names: list[str], rows_of: Callable[[str], Iterable[Sequence[Any]]], target: str, sheet: str | None, header: bool
) -> Cells:
    def filled(name: str) -> Iterator[Row]:
        return ((number, row) for number, row in enumerate(rows_of(name), start=1) if not all(map(is_blank, row)))

    def has_target(name: str) -> bool:
        return any(names_target(row, target) for _, row in islice(filled(name), PREAMBLE))

    chosen = _choose(names, has_target, target, sheet, "sheet")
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


def read_r(raw: bytes, target: str, sheet: str | None) -> Cells:
    """An .rds or .rda file, which holds data frames or matrices, perhaps in a list."""
    import rdata

    def times(unit: str) -> Callable[..., Any]:
        return lambda values, _: pd.to_datetime(values, unit=unit)

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": times("D"), "POSIXct": times("s")}
    with warnings.catch_warnings():
        # It warns of each class that it reads as its base, such as a tibble.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(raw, extension=".rda" if raw.startswith(b"RD") else ".rds")
        content = rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    objects = content if isinstance(content, dict) else {"data": content}
    frames = {
        str(name): value if isinstance(value, pd.DataFrame) else value.to_pandas()
        for name, value in objects.items()
        if isinstance(value, pd.DataFrame) or (hasattr(value, "to_pandas") and value.ndim == 2)
    }
    if not frames:
        raise UsageError("it holds no data frame, and no matrix with column names")
    chosen = _choose(list(frames), lambda name: names_target(frames[name].columns, target), target, sheet, "data frame")
    return from_frame(frames[chosen], [f"Read the data frame '{chosen}'."] if len(frames) > 1 else [])


def read_stata(raw: bytes) -> Cells:
    return from_frame(pd.read_stata(io.BytesIO(raw)))


def read_spss(raw: bytes) -> Cells:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.sav")
        path.write_bytes(raw)
        width = pyreadstat.read_sav(str(path), metadataonly=True)[1].number_columns or 1
        # The file may be compressed, so one row past the limit is the most that is unpacked.
        return from_frame(pyreadstat.read_sav(str(path), apply_value_formats=True, row_limit=MAX_CELLS // width + 1)[0])
