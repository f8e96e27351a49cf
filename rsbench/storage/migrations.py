"""Reading older formats. Their files are never rewritten: they are brought up to date in memory."""

from typing import Any

import pyarrow as pa

UNRECORDED = "not recorded"
# The columns that format 2 added, with what an older row reads as.
_ADDED_COLUMNS = {"environment": pa.scalar(""), "sample": pa.scalar(float("nan"))}


def migrate_manifest(raw: dict[str, Any]) -> dict[str, Any]:
    """Format 1 has no ingredients. It knew a built-in method as format 2 does, but not the code of any other."""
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
