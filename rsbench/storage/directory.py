"""The files of a results directory.

manifest.json                     the study, its keys, versions and hardware
fits/part-NUMBER-CHECKSUM.parquet rows, never modified. Of two rows for one fit, the later counts.
discarded.json                    keys whose rows no longer count, each with the first part in which they do
set-aside.json                    keys whose rows of some runs do not count for now
stability.parquet                 derived from the stored coefficients at the end of a run
outputs/KEY.json                  how each table and figure was made from these results
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from rsbench.core.files import remove_together, replace_file, why_not_written
from rsbench.core.messages import say
from rsbench.errors import RunError, UsageError
from rsbench.storage.fit_row import Row
from rsbench.storage.locks import can_lock
from rsbench.storage.manifest import FORMAT_VERSION, Manifest
from rsbench.storage.migrations import migrate_manifest
from rsbench.storage.set_aside import Inputs, SetAside, read_inputs
from rsbench.storage.slots import Layout

_PART = re.compile(r"part-(\d+)-([0-9a-f]{12})\.parquet")
VECTORS = ("coef", "initial_coef", "original_coef")
SCORE_PREFIX = "score:"
_DISCARDED = TypeAdapter(dict[str, int])


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, even after a crash or a full disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        replace_file(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise RunError(f"cannot write {path}: {why_not_written(error)}") from None


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make the folder {path}: {why_not_written(error)}") from None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return sink.getvalue().to_pybytes()


def part_file(table: pa.Table, number: int) -> tuple[str, bytes]:
    """A part's name and content."""
    content = _parquet(table)
    return f"part-{number:06d}-{_checksum(content)}.parquet", content


def _vector_column(packed: Sequence[bytes | None]) -> pa.Array:
    offsets = np.cumsum([0, *(len(item) // 8 if item else 0 for item in packed)])
    values = pa.array(np.frombuffer(b"".join(filter(None, packed))))
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values, mask=pa.array([not item for item in packed]))


def _text_column(texts: Sequence[str]) -> pa.Array:
    try:
        return pa.array(texts, pa.string())
    except UnicodeError:
        return pa.array([text.encode(errors="replace") for text in texts], pa.string())


def run_number(part: pq.ParquetFile) -> int:
    """Equal for the parts that one run wrote."""
    return int((part.schema_arrow.metadata or {}).get(b"run", 0))


def part_number(path: Path) -> int:
    return int(path.name.split("-")[1])


class Store:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._fits = self.directory / "fits"
        self._manifest = self.directory / "manifest.json"
        self._stability = self.directory / "stability.parquet"
        self.run = -1
        self._set_aside = self.directory / "set-aside.json"
        self._discarded = self.directory / "discarded.json"
        self._next_number, self._locked = 0, False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the directory for one run. The system releases the lock if the process is killed."""
        self.check_writable()
        try:
            self._fits.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.directory / ".lock")
            if can_lock(self.directory):
                lock.acquire(blocking=False)
            else:
                say(f"The file system of {self.directory} has no locks: start no other run there until this ends.")
        except Timeout:
            raise UsageError(
                f"another run is using {self.directory}; wait for it, or choose another directory"
            ) from None
        except OSError as error:
            raise UsageError(f"cannot write results to {self.directory}: {error.strerror}") from None
        try:
            self._locked = True
            after_parts = [number + 1 for number, _, _ in self._parts()]
            # Another run may have changed it since it was read.
            vars(self).pop("set_aside", None)
            self.run = self._next_number = max([self.set_aside.last_run + 1, *after_parts, *self.discarded().values()])
            for partial in self._fits.glob(".*.partial"):
                partial.unlink()
            yield
        finally:
            self._locked = False
            lock.release()

    def check_writable(self) -> None:
        """Refuse to overwrite a later format or another program's manifest. A damaged one of ours can be replaced."""
        if self._manifest.is_file() and not (self._fits.is_dir() and self._raw_manifest() is None):
            self.read_manifest()

    def _raw_manifest(self) -> Any:
        try:
            return json.loads(self._manifest.read_bytes())
        except (ValueError, RecursionError):
            return None

    def read_manifest(self) -> Manifest:
        if not self._manifest.is_file():
            raise UsageError(f"{self.directory} holds no results: it has no manifest.json")
        raw = self._raw_manifest()
        version = raw.get("format_version") if isinstance(raw, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise UsageError(
                f"{self.directory} has format {version}, and this rsbench reads up to {FORMAT_VERSION}; upgrade it"
            )
        try:
            return Manifest.model_validate(migrate_manifest(raw))
        except (ValueError, LookupError, TypeError):
            raise UsageError(
                f"{self._manifest} is damaged or is not rsbench's. If these are rsbench results, "
                "delete that file and run the study again: the stored fits will be reused."
            ) from None

    def earlier_manifest(self) -> Manifest | None:
        """The manifest of the last run, unless there was none or it is damaged."""
        with suppress(UsageError):
            return self.read_manifest()
        return None

    def discarded(self) -> dict[str, int]:
        """For some methods', scenarios' and metrics' keys, the number of the first part whose rows count."""
        try:
            return _DISCARDED.validate_json(self._discarded.read_bytes())
        except FileNotFoundError:
            return {}
        except ValueError:
            raise UsageError(
                f"{self._discarded} is damaged, so outdated fits cannot be told from the rest. "
                "Restore it, or run the study in a new directory."
            ) from None

    def discard(self, keys: Iterable[str]) -> None:
        """Stop counting all rows stored so far under these keys, whichever study they belong to. They stay on disk."""
        discarded = self.discarded() | dict.fromkeys(keys, self._next_number)
        write_atomically(self._discarded, json.dumps(discarded, indent=1).encode())

    @cached_property
    def set_aside(self) -> SetAside:
        """A change to it counts for this store's tables at once, and for others' after `write_set_aside`."""
        try:
            return SetAside.model_validate_json(self._set_aside.read_bytes())
        except FileNotFoundError:
            return SetAside()
        except ValueError:
            raise UsageError(
                f"{self._set_aside} is damaged, so outdated fits cannot be told from the rest. "
                "Delete it and run the study again, which checks the stored fits anew."
            ) from None

    def write_set_aside(self) -> None:
        if self.set_aside != SetAside() or self._set_aside.exists():
            write_atomically(self._set_aside, self.set_aside.model_dump_json().encode())

    def inputs_by_run(self) -> dict[int, Inputs]:
        """The inputs that each run's fits used. Each part holds those that were known by then, so the last counts."""
        by_run = {}
        for _, _, path in self._parts():
            with suppress(OSError, ValueError):
                noted = pq.read_schema(path).metadata or {}
                by_run[int(noted.get(b"run", 0))] = noted.get(b"files", b"{}")
        return {run: read_inputs(text) for run, text in by_run.items()}

    def write_manifest(self, manifest: Manifest) -> None:
        write_atomically(self._manifest, json.dumps(manifest.model_dump(), indent=1).encode())

    def append(
        self, rows: Sequence[Row], layout: Layout, metric_keys: Sequence[str], inputs: Inputs | None = None
    ) -> None:
        fields = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
        blank = (np.nan,) * len(metric_keys)
        scores = np.array([values or blank for values in fields["scores"]]).reshape(len(rows), len(metric_keys))
        texts = ("status", "message", "diagnostics", "diagnostic_types", "failed_metrics", "environment")
        columns = {
            "scenario": pa.array([layout.scenarios[index].key for index in fields["scenario"]]),
            "replication": pa.array(fields["replication"], pa.int64()),
            "method": pa.array([layout.method_keys[index] for index in fields["method"]]),
            "seconds": pa.array(fields["seconds"], pa.float64()),
            "sample": pa.array(fields["sample"], pa.float64()),
            **{name: _text_column(fields[name]) for name in texts},
            **{name: _vector_column(fields[name]) for name in VECTORS},
            **{SCORE_PREFIX + key: pa.array(scores[:, k]) for k, key in enumerate(metric_keys)},
        }
        table = pa.table(columns, metadata={"run": str(self.run), "files": json.dumps(inputs or {})})
        name, content = part_file(table, self._next_number)
        write_atomically(self._fits / name, content)
        self._next_number += 1

    def _parts(self) -> list[tuple[int, str, Path]]:
        matches = ((_PART.fullmatch(path.name), path) for path in self._fits.glob("part-*.parquet"))
        return sorted((int(match[1]), match[2], path) for match, path in matches if match)

    def intact_parts(self) -> Iterator[tuple[Path, pq.ParquetFile]]:
        """The parts, oldest first. A damaged one is named, and a run sets it aside so that its rows are redone."""
        for _, checksum, path in self._parts():
            content = path.read_bytes()
            if _checksum(content) == checksum:
                yield path, pq.ParquetFile(pa.BufferReader(content))
            elif self._locked:
                say(f"{path} is damaged. It is set aside, and its fits will be computed again.")
                replace_file(path, path.with_suffix(".damaged"))
            else:
                say(f"{path} is damaged, and its fits are left out. Run the study again to recompute them.")

    def write_stability(self, table: pd.DataFrame | None) -> None:
        if table is None:
            remove_together([self._stability])
        else:
            write_atomically(self._stability, _parquet(pa.Table.from_pandas(table, preserve_index=False)))

    def read_stability(self) -> pd.DataFrame | None:
        try:
            return pq.read_table(self._stability).to_pandas() if self._stability.exists() else None
        except (OSError, ValueError):
            say(f"{self._stability} is damaged. Run the study again to recompute it.")
            return None
