"""Names for the formats that rsbench does not read, so that a refusal can say what the file is."""

import re

from rsbench import UsageError

_AS_TABLE = "save the table as CSV or Parquet"
# What each file starts with.
_SIGNATURES = {
    rb"MATLAB 7\.3": "a MATLAB 7.3 file, which is HDF5 inside",
    rb"\x89HDF\r\n": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"SQLite format 3\x00": "an SQLite database",
    rb".{8}DUCK[\x00-\x7f]\x00": "a DuckDB database",
    rb"\x00\x01\x00\x00Standard (Jet|ACE)": "an Access database",
    rb"ARROW1\x00|FEA1\x00": "a Feather or Arrow file",
    rb"ORC[\x00-\x08\x11]": "an ORC file",
    rb"Obj\x01": "an Avro file",
    rb"PAR1[\x00-\x1f]": "a Parquet file that is cut short",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"\x0b\x0e[\x0a\x0c][\x0c\xc1]": "a file of R's package qs",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file",
    rb".{0,60}SPSS PORT FILE": "a portable SPSS file",
    rb"# Created by Octave": "an Octave text file",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*": "a picture",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive",
    rb".{257}ustar[\x00 ]": "a tar archive",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data",
    rb"(?i)\s*<(!doctype html|html|table)[\s>]": "an HTML page",
    rb"\s*<\?xml": "an XML file",
    rb'\s*(\[\s*[\[{]|\{\s*")': "a JSON file",
    rb"[-+.\de]+( +\d+:[-+.\de]+){2}": "a LIBSVM file",
}
# A member that tells each kind of zip archive.
_MEMBERS = {
    r"mimetype": "an OpenDocument file",
    r"word/.*": "a Word document",
    r"ppt/.*": "a PowerPoint file",
    r"xl/workbook\.bin": "a binary Excel workbook (xlsb)",
    r"Index/.*\.iwa": "an Apple Numbers file",
    r".*\.npy": "a NumPy archive",
}


def _refusal(kind: str) -> UsageError:
    return UsageError(f"it is {kind}. rsbench does not read that: {_AS_TABLE}")


def refuse_by_start(raw: bytes) -> None:
    head = raw[:400].removeprefix(b"\xef\xbb\xbf")
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise _refusal(kind)


def refuse_by_members(names: list[str]) -> None:
    for member, kind in _MEMBERS.items():
        if any(re.fullmatch(member, name) for name in names):
            raise _refusal(kind)


def refuse_binary(raw: bytes) -> None:
    """For a file that has failed as text. No encoding of text is full of control characters."""
    head = raw[:4000]
    readings = [head.decode(encoding, "replace") for encoding in ("latin-1", "utf-16-le", "utf-16-be", "utf-32")]
    texts = [readings[0], *(text for text in readings[1:] if 5 * sum(map(str.isascii, text)) > len(text))]
    if all(50 * len(re.findall(r"[\x00-\x08\x0e-\x19]", text)) > len(text) for text in texts):
        raise _refusal("a binary file of an unknown kind") from None
