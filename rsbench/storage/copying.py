"""A copy of a results directory for someone else, without the paths of this machine."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from rsbench.storage.directory import Store, part_file, part_number

# The folders of an absolute path, in the forms of Unix and of Windows.
_FOLDERS = re.compile(r"(?<![\w.:/<>*)\]}~-])~?(?:/[\w.@+~-]+)+/(?=[\w.@+~-])|\b[A-Za-z]:(?:[\\/]+[^\\/\s\"']+)*[\\/]+")
_SIDE_FILES = ("discarded.json", "set-aside.json", "stability.parquet")


class Scrubber:
    """``moved`` has the new places of some files. Any other absolute path keeps only its last name.

    ``folders`` are cut wherever they stand, which also serves those that have spaces in their names.
    """

    def __init__(self, moved: Mapping[str, str], folders: list[str]) -> None:
        self._moved = moved
        roots = sorted({folder for folder in folders if len(Path(folder).parts) > 1}, key=len, reverse=True)
        forms = [re.escape(form) for folder in roots for form in (folder, json.dumps(folder)[1:-1])]
        self._known = re.compile(rf"(?<![\w.])(?:{'|'.join(forms) or '(?!)'})(?:[\\/]+|(?![\w.-]))")

    def text(self, text: str) -> str:
        return self._moved.get(text) or _FOLDERS.sub("", self._known.sub("", text))

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {self(key): self(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self(item) for item in value]
        return self.text(value) if isinstance(value, str) else value


def _scrubbed(table: pa.Table, scrub: Scrubber) -> pa.Table:
    for name in {"message", "diagnostics", "environment"} & set(table.column_names):
        coded = table[name].combine_chunks().dictionary_encode()
        texts = pa.array([text and scrub.text(text) for text in coded.dictionary.to_pylist()], pa.string())
        table = table.set_column(table.column_names.index(name), name, texts.take(coded.indices))
    noted = dict(table.schema.metadata or {})
    if b"files" in noted:
        noted[b"files"] = json.dumps(scrub(json.loads(noted[b"files"]))).encode()
    return table.replace_schema_metadata(noted)


def copied_files(store: Store, scrub: Scrubber) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file but the manifest."""
    for path, part in store.intact_parts():
        name, content = part_file(_scrubbed(part.read(), scrub), part_number(path))
        yield f"fits/{name}", content
    for name in _SIDE_FILES:
        if (store.directory / name).is_file():
            yield name, (store.directory / name).read_bytes()
