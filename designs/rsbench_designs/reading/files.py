"""Unpacking a file, and telling its kind by what it holds, whatever its extension."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from rsbench import UsageError, describe
from rsbench_designs.reading import arff, formats, unread
from rsbench_designs.reading.labelled import read_labelled
from rsbench_designs.reading.raw_table import MAX_BYTES, Cells, check_bytes, names_target
from rsbench_designs.reading.reshaping import transposed
from rsbench_designs.reading.text import read_text

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_MAX_LAYERS = 3
# Version 4 begins with a variable's type, its shape, whether it is complex and its name, in either byte order.
_MATLAB_4 = rb"([\x00-\x34]\0{3}.{8}[\0\1]\0{3}[^\0]\0{3}|\0\0[\3\4].{9}\0{3}[\0\1]\0{3}[^\0])[A-Za-z]"
_LABELLED = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]": "sav",
    rb"\x00{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB(RARY|V8)": "xport",
}


def _packed_file(raw: bytes) -> IO[bytes] | None:
    for magic, opener in _STREAMS.items():
        if re.match(magic, raw):
            return opener(io.BytesIO(raw))
    if not raw.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(io.BytesIO(raw))
    unread.refuse_by_members(archive.namelist())
    if "[Content_Types].xml" in archive.namelist():
        return None
    # macOS adds files of its own to an archive.
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", name)]
    if len(names) != 1:
        raise UsageError(f"the archive holds {len(names)} files ({', '.join(names[:5])}), so unpack the one to use")
    return archive.open(names[0])


def _unpacked(raw: bytes) -> bytes:
    for _ in range(_MAX_LAYERS):
        if (file := _packed_file(raw)) is None:
            break
        with file:
            raw = file.read(MAX_BYTES + 1)
        check_bytes(len(raw))
    return raw


def _one_table(raw: bytes, target: str, encoding: str | None, sheet: str | None, header: bool) -> Cells:
    if raw.startswith(b"PK\x03\x04"):
        return formats.read_xlsx(raw, target, sheet, header)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return formats.read_xls(raw, target, sheet, header)
    if raw.startswith(b"PAR1") and raw.endswith(b"PAR1"):
        return formats.read_parquet(raw)
    for signature, kind in _LABELLED.items():
        if re.match(signature, raw):
            return read_labelled(raw, kind)
    if arff.SIGNATURE.match(raw):
        return arff.read_arff(raw, encoding)
    unread.refuse_by_start(raw)
    try:
        cells = read_text(raw, target, encoding, header)
    except UsageError:
        unread.refuse_binary(raw)
        raise
    if not names_target(cells.frame.columns, target) and cells.frame.shape[1] < 2:
        unread.refuse_binary(raw)
    return cells


def _read(raw: bytes, target: str, encoding: str | None, sheet: str | None, header: bool, transpose: bool) -> Cells:
    if re.match(rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d{6}\n", raw):
        return formats.read_r(raw, target, sheet, transpose)
    if raw.startswith(b"MATLAB 5.0 MAT-file") or re.match(_MATLAB_4, raw, re.DOTALL):
        return formats.read_matlab(raw, target, sheet, transpose)
    cells = _one_table(raw, target, encoding, sheet, header and not transpose)
    return transposed(cells, header) if transpose else cells


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Begin each refusal with the file that it is about."""
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def read_cells(
    path: Path, target: str, encoding: str | None, sheet: str | None, header: bool = True, transpose: bool = False
) -> Cells:
    """The target's name helps to find the header."""
    try:
        if not path.is_file():
            raise UsageError("it is a folder" if path.is_dir() else "there is no such file")
        if path.stat().st_size > MAX_BYTES:
            raise UsageError(f"it is larger than the limit of {MAX_BYTES // 10**6} MB")
        return _read(_unpacked(path.read_bytes()), target, encoding, sheet, header, transpose)
    except UsageError:
        raise
    except Exception as error:
        # Each library has its own exceptions for a damaged file.
        raise UsageError(f"it cannot be read as a table ({describe(error)})") from None
