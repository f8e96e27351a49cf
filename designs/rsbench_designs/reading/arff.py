"""Weka's ARFF files. scipy's reader refuses text columns, sparse rows and names that are not ASCII."""

import re
from typing import Any

import pandas as pd

from rsbench import UsageError
from rsbench_designs.reading.names import tidy
from rsbench_designs.reading.raw_table import Cells, check_cells
from rsbench_designs.reading.text import decode

SIGNATURE = re.compile(rb"(?:\xef\xbb\xbf)?\s*+(?:%.*+\s*+)*+@relation\s", re.IGNORECASE)
_QUOTED = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_WEIGHT = re.compile(r",?\s*\{\s*[\d.eE+-]+\s*\}\s*(%.*)?$")
_WORD = re.compile(rf"{_QUOTED}|%.*|[^\s,%{{}}]+")


def _unquoted(word: str) -> str | None:
    if word[0] in "'\"":
        return re.sub(r"\\(.)", r"\1", word[1:-1])
    return None if word == "?" else word


def _words(line: str) -> list[Any]:
    return [_unquoted(word) for word in _WORD.findall(line) if word[0] != "%"]


def _row(number: int, line: str, defaults: list[str]) -> list[Any]:
    """A sparse row lists positions and values in braces."""
    words = _words(line)
    if line.startswith("{"):
        given = dict(zip(map(int, words[::2]), words[1::2], strict=True))
        words = [given.pop(j, default) for j, default in enumerate(defaults)] + list(given.values())
    if len(words) != len(defaults):
        raise UsageError(f"line {number} has {len(words)} values, but the file declares {len(defaults)} attributes")
    return words


def read_arff(raw: bytes, encoding: str | None) -> Cells:
    notes: list[str] = []
    texts = map(str.strip, re.split(r"\r\n|\r|\n", decode(raw, encoding, notes)))
    lines = {number: line for number, line in enumerate(texts, start=1) if line and line[0] != "%"}
    declared = [match.groups() for match in map(_ATTRIBUTE.match, lines.values()) if match]
    body = {number: line for number, line in lines.items() if line[0] != "@"}
    if not body:
        raise UsageError("it has no rows of data")
    if any(map(_WEIGHT.search, body.values())):
        notes.append("The rows' weights are not used, so each row counts once. To leave a row out, delete it.")
        body = {number: _WEIGHT.sub("", line) for number, line in body.items()}
    check_cells(len(declared) * len(body))
    defaults = [_words(kind)[0] if kind.startswith("{") else "0" for _, kind in declared]
    frame = pd.DataFrame([_row(number, line, defaults) for number, line in body.items()], list(body), dtype=object)
    frame = frame.astype({j: "category" for j, (_, kind) in enumerate(declared) if kind.startswith("{")})
    return Cells(frame.set_axis([tidy(_unquoted(name) or "?") for name, _ in declared], axis=1), None, notes)
