"""The results directory. Only this module knows its files.

manifest.json                     the study, its keys, versions and hardware
fits/part-NUMBER-CHECKSUM.parquet rows, never modified. Of two rows for one fit, the later counts.
stability.parquet                 derived from the stored coefficients at the end of a run
"""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from rsbench.core.messages import say
from rsbench.core.samples import Status
from rsbench.errors import RunError, UsageError
from rsbench.layout import Integers, Layout
from rsbench.manifest import FORMAT_VERSION, Manifest
from rsbench.rows import Row

STATUSES = [status.value for status in Status]
MISSING = -1
_PART = re.compile(r"part-(\d+)-([0-9a-f]{12})\.parquet")
_VECTORS = ("coef", "initial_coef", "original_coef")
_SCORE = "score:"


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, even after a crash or a full disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise RunError(f"cannot write {path}: {error.strerror}") from None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:12]


def _parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="zstd")
    return sink.getvalue().to_pybytes()


def _vector_column(packed: Sequence[bytes | None]) -> pa.Array:
    offsets = np.cumsum([0, *(len(item) // 8 if item else 0 for item in packed)])
    values = pa.array(np.frombuffer(b"".join(filter(None, packed))))
    return pa.ListArray.from_arrays(pa.array(offsets, pa.int32()), values, mask=pa.array([not item for item in packed]))


def _positions(column: pa.ChunkedArray, names: Sequence[str]) -> Integers:
    return pc.index_in(column, pa.array(names, pa.string())).fill_null(-1).to_numpy().astype(np.int64)


class Store:
    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        self._fits, self._manifest = self.directory / "fits", self.directory / "manifest.json"
        self._stability = self.directory / "stability.parquet"
        self._next_number, self._locked = 0, False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the directory for one run. The system releases the lock if the process is killed."""
        self.check_writable()
        try:
            self._fits.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.directory / ".lock")
            lock.acquire(blocking=False)
        except Timeout:
            raise UsageError(
                f"another run is using {self.directory}; wait for it, or choose another directory"
            ) from None
        except OSError as error:
            raise UsageError(f"cannot write results to {self.directory}: {error.strerror}") from None
        try:
            self._locked = True
            self._next_number = max((number for number, _, _ in self._parts()), default=0) + 1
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
        except ValueError:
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
            return Manifest.model_validate(raw)
        except ValueError:
            raise UsageError(
                f"{self._manifest} is damaged or is not rsbench's. If these are rsbench results, "
                "delete that file and run the study again: the stored fits will be reused."
            ) from None

    def write_manifest(self, manifest: Manifest) -> None:
        write_atomically(self._manifest, json.dumps(manifest.model_dump(), indent=1).encode())

    def append(self, rows: Sequence[Row], layout: Layout, metric_keys: Sequence[str]) -> None:
        fields = dict(zip(Row._fields, zip(*rows, strict=True), strict=True))
        blank = (np.nan,) * len(metric_keys)
        scores = np.array([values or blank for values in fields["scores"]]).reshape(len(rows), len(metric_keys))
        texts = ("status", "message", "diagnostics", "failed_metrics")
        columns = {
            "scenario": pa.array([layout.scenarios[index].key for index in fields["scenario"]]),
            "replication": pa.array(fields["replication"], pa.int64()),
            "method": pa.array([layout.method_keys[index] for index in fields["method"]]),
            "seconds": pa.array(fields["seconds"], pa.float64()),
            **{name: pa.array([text.encode(errors="replace") for text in fields[name]], pa.string()) for name in texts},
            **{name: _vector_column(fields[name]) for name in _VECTORS},
            **{_SCORE + key: pa.array(scores[:, k]) for k, key in enumerate(metric_keys)},
        }
        content = _parquet(pa.table(columns))
        write_atomically(self._fits / f"part-{self._next_number:06d}-{_checksum(content)}.parquet", content)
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
                path.rename(path.with_suffix(".damaged"))
            else:
                say(f"{path} is damaged, and its fits are left out. Run the study again to recompute them.")

    def write_stability(self, table: pd.DataFrame | None) -> None:
        if table is None:
            self._stability.unlink(missing_ok=True)
        else:
            write_atomically(self._stability, _parquet(pa.Table.from_pandas(table, preserve_index=False)))

    def read_stability(self) -> pd.DataFrame | None:
        try:
            return pq.read_table(self._stability).to_pandas() if self._stability.exists() else None
        except (OSError, ValueError):
            say(f"{self._stability} is damaged. Run the study again to recompute it.")
            return None


class FitTable:
    """The stored rows of a manifest's planned fits, as arrays over its layout.

    Attributes
    ----------
    status : positions in ``STATUSES``, or ``MISSING``
    scores : by metric name, with ``seconds``
    scored : whether the row has every one of the manifest's metrics
    failed_metrics : for each metric that raised anywhere, where it did
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        layout = self.layout = Layout(manifest)
        keys = {_SCORE + metric.key: metric.name for metric in manifest.metrics if metric.key}
        self.status = np.full(layout.size, MISSING, np.int8)
        self.scores = {name: np.full(layout.size, np.nan) for name in (*keys.values(), "seconds")}
        self.scored = np.zeros(layout.size, bool)
        self.failed_metrics: dict[str, np.ndarray] = {}
        self._paths: list[Path] = []
        self._part, self._row = np.full(layout.size, -1, np.int32), np.zeros(layout.size, np.int32)
        self._column = lru_cache(maxsize=8)(self._read_column)
        scenario_keys = [scenario.key for scenario in manifest.scenarios]
        for path, part in store.intact_parts():
            present = [key for key in keys if key in part.schema_arrow.names]
            table = part.read(["scenario", "replication", "method", "status", "seconds", "failed_metrics", *present])
            scenario, method = (
                _positions(table["scenario"], scenario_keys),
                _positions(table["method"], layout.method_keys),
            )
            slots = layout.slots(scenario, table["replication"].to_numpy(), method)
            rows = np.flatnonzero(slots >= 0)
            slots, table = slots[rows], table.take(rows)
            self._part[slots], self._row[slots] = len(self._paths), rows
            self._paths.append(path)
            self.status[slots], self.scored[slots] = _positions(table["status"], STATUSES), len(present) == len(keys)
            for key, name in (*keys.items(), ("seconds", "seconds")):
                self.scores[name][slots] = table[key].to_numpy() if key in table.column_names else np.nan
            self._note_failed_metrics(slots, table["failed_metrics"])

    def _note_failed_metrics(self, slots: Integers, column: pa.ChunkedArray) -> None:
        for failed in self.failed_metrics.values():
            failed[slots] = False
        for names in filter(None, column.unique().to_pylist()):
            for name in names.split(","):
                failed = self.failed_metrics.setdefault(name, np.zeros(self.layout.size, bool))
                failed[slots[pc.equal(column, names).to_numpy()]] = True

    def has_status(self, *statuses: Status) -> np.ndarray:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    def _read_column(self, part: int, name: str) -> pa.Array:
        return pq.ParquetFile(self._paths[part]).read([name])[name].combine_chunks()

    def _take(self, name: str, slots: Integers) -> pa.Array:
        """A stored column at some slots, all of which have rows."""
        order = np.argsort(self._part[slots], kind="stable")
        parts, starts = np.unique(self._part[slots][order], return_index=True)
        rows = np.split(self._row[slots][order], starts[1:])
        pieces = [self._column(int(part), name).take(taken) for part, taken in zip(parts, rows, strict=True)]
        return pa.concat_arrays(pieces).take(np.argsort(order))

    def texts(self, name: str, slots: Integers) -> pd.Series:
        """The "message" or "diagnostics" at some slots."""
        return self._take(name, slots).to_pandas() if slots.size else pd.Series([], dtype=str)

    def vectors(self, name: str, slots: Integers) -> tuple[Integers, np.ndarray]:
        """Which of one scenario's slots have the vector ``name``, and those vectors as rows, intercept first."""
        if not slots.size:
            return slots, np.empty((0, 0))
        column = self._take(name, slots)
        present = slots[column.is_valid().to_numpy(zero_copy_only=False)]
        return present, column.flatten().to_numpy().reshape(present.size, -1) if present.size else np.empty((0, 0))

    def rows(self, slots: Integers) -> list[Row]:
        """Stored rows without their scores."""
        names = ("status", "message", "seconds", *_VECTORS, "diagnostics", "failed_metrics")
        columns = {name: self._take(name, slots).to_pylist() for name in names}
        for name in _VECTORS:
            columns[name] = [values and np.array(values).tobytes() for values in columns[name]]
        places = zip(*(positions.tolist() for positions in self.layout.locate(slots)), strict=True)
        return [Row(*place, **{name: columns[name][k] for name in names}) for k, place in enumerate(places)]
