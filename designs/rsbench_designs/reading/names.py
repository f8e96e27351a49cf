"""Matching the column names that users type to those in their files."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from rsbench import UsageError, suggest

_OTHER_WIDTHS = re.compile("[\uff01-\uffee]+")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\u00ad]")


def tidy(text: str) -> str:
    """Text without stray spaces or invisible characters, in one Unicode form and one width."""
    if not text.isascii():
        # Folding everything that NFKC does would turn 10 squared into 102.
        text = _OTHER_WIDTHS.sub(lambda match: unicodedata.normalize("NFKC", match[0]), text)
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def fold(text: str) -> str:
    return tidy(text).casefold()


def listed(items: Iterable[object], most: int = 10) -> str:
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def find_column(name: str, columns: Sequence[str], role: str) -> int:
    """The position of a column: by its exact name, or else ignoring case and stray spaces."""
    for same in (tidy, fold):
        matches = [j for j, column in enumerate(columns) if same(column) == same(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise UsageError(
                f"the {role} '{name}' could be any of {[columns[j] for j in matches]}; give its exact name"
            )
    raise UsageError(f"the {role} '{name}' is not a column. {suggest(name, columns)}")
