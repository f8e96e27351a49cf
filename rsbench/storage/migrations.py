"""Reading older formats. Their files are never rewritten: they are brought up to date in memory."""

from typing import Any

import pyarrow as pa

UNRECORDED = "not recorded"
READ_OTHERWISE = "read by format 2"
# The columns that later formats added, with what an older row reads as.
_ADDED_COLUMNS = {
    "environment": pa.scalar(""),
    "sample": pa.scalar(float("nan")),
    "diagnostic_types": pa.scalar(UNRECORDED),
}


def migrate_manifest(raw: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no ingredients. It knew a built-in method as format 2 does, but not the code of any other.

    Format 2 made its digests of code in another way, so they do not compare with today's.
    """
    if raw["format_version"] == 2:
        marked = {
            name: {**entry, "code": READ_OTHERWISE} if entry.get("code") not in (None, "", UNRECORDED) else entry
            for name, entry in raw.get("ingredients", {}).items()
        }
        return {**raw, "ingredients": marked}
    if raw["format_version"] != 1:
        return raw
    ingredients = {
        f"method {method['label']}": {
            **{name: method[name] for name in ("key", "version", "params")},
            "code": "" if method["package"].startswith("rsbench ") else UNRECORDED,
        }
        for method in raw["methods"]
    }
    return {**raw, "ingredients": ingredients}


def added_column(name: str, rows: int) -> pa.Array:
    """A column that an older part lacks."""
    return pa.repeat(_ADDED_COLUMNS[name], rows)
