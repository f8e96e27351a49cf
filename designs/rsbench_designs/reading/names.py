"""Matching the column names that users type to those in their files."""

import unicodedata
from collections.abc import Sequence

from rsbench import UsageError, suggest


def tidy(text: str) -> str:
    """Text without stray spaces or invisible characters, in one Unicode form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").replace("\u200b", "").split())


def fold(text: str) -> str:
    return tidy(text).casefold()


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
