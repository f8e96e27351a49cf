"""The stored rows of a manifest's planned fits, read into flat arrays."""

import json
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rsbench.core.samples import (
    NO_PROBABILITIES,
    OWN_PREDICT,
    REPORTED_SUPPORT,
    SUPPORT_THRESHOLD,
    WHOLE_SUPPORT,
    Array,
    Status,
)
from rsbench.storage.directory import SCORE_PREFIX, VECTORS, Store, part_number, run_number
from rsbench.storage.fit_row import METRIC_FAILED, Row
from rsbench.storage.manifest import Manifest
from rsbench.storage.migrations import added_column
from rsbench.storage.set_aside import Inputs
from rsbench.storage.slots import Integers, Layout

STATUSES = [status.value for status in Status]
MISSING = -1


def _positions(column: pa.ChunkedArray, names: Sequence[str]) -> Integers:
    return pc.index_in(column, pa.array(names, pa.string())).fill_null(-1).to_numpy().astype(np.int64)


def _column_of(part: pq.ParquetFile, name: str) -> pa.Array:
    if name not in part.schema_arrow.names:
        return added_column(name, part.metadata.num_rows)
    return part.read([name])[name].combine_chunks()


class FitTable:
    """The stored rows of a manifest's planned fits, as arrays over its layout.

    Attributes
    ----------
    status : positions in ``STATUSES``, or ``MISSING``
    scores : by metric name, with ``seconds``
    warned : whether the row has a message from its method
    scored : whether the row has every one of the manifest's metrics
    failed_metrics : for each metric that raised anywhere, where it did
    environment : positions in ``environments``, which holds JSON, or an empty text for a row that recorded none
    """

    def __init__(self, store: Store, manifest: Manifest) -> None:
        layout = self.layout = Layout(manifest)
        keys = {SCORE_PREFIX + metric.key: metric.name for metric in manifest.metrics if metric.key}
        self.status = np.full(layout.size, MISSING, np.int8)
        self.scores = {name: np.full(layout.size, np.nan) for name in (*keys.values(), "seconds")}
        self.warned = np.zeros(layout.size, bool)
        self.scored = np.zeros(layout.size, bool)
        self.failed_metrics: dict[str, np.ndarray] = {}
        self._paths: list[Path] = []
        self._runs: list[int] = []
        self._part = np.full(layout.size, -1, np.int32)
        self._row = np.zeros(layout.size, np.int32)
        self._column = lru_cache(maxsize=8)(self._read_column)
        self.environment = np.zeros(layout.size, np.int32)
        self.environments: list[str] = []
        discarded = store.discarded()
        for path, part in store.intact_parts():
            void = {key for key, first in discarded.items() if part_number(path) < first}
            self._add(path, part, keys, void | store.set_aside.keys_of(run_number(part)))

    def _add(self, path: Path, part: pq.ParquetFile, keys: dict[str, str], void: set[str]) -> None:
        """Take in one part, over any earlier rows. ``keys`` names the score columns."""
        layout = self.layout
        stored = part.schema_arrow.names
        present = [key for key in keys if key in stored and key.removeprefix(SCORE_PREFIX) not in void]
        table = part.read(
            ["scenario", "replication", "method", "status", "seconds", "message", "failed_metrics", *present]
        )
        scenario = _positions(table["scenario"], ["" if s.key in void else s.key for s in layout.scenarios])
        method = _positions(table["method"], ["" if key in void else key for key in layout.method_keys])
        slots = layout.slots(scenario, table["replication"].to_numpy(), method)
        rows = np.flatnonzero(slots >= 0)
        if not rows.size:
            return
        slots = slots[rows]
        table = table.take(rows)
        self._part[slots] = len(self._paths)
        self._row[slots] = rows
        self._paths.append(path)
        self._runs.append(run_number(part))
        self.status[slots] = _positions(table["status"], STATUSES)
        messages = table["message"]
        silent = pc.or_(pc.equal(messages, ""), pc.starts_with(messages, METRIC_FAILED))
        self.warned[slots] = ~silent.to_numpy()
        self.scored[slots] = len(present) == len(keys)
        for key, name in (*keys.items(), ("seconds", "seconds")):
            self.scores[name][slots] = table[key].to_numpy() if key in table.column_names else np.nan
        self._note_failed_metrics(slots, table["failed_metrics"])
        environments = _column_of(part, "environment")
        self.environments += [text for text in environments.unique().to_pylist() if text not in self.environments]
        self.environment[slots] = _positions(pa.chunked_array([environments]), self.environments)[rows]

    def _note_failed_metrics(self, slots: Integers, column: pa.ChunkedArray) -> None:
        for failed in self.failed_metrics.values():
            failed[slots] = False
        for names in filter(None, column.unique().to_pylist()):
            for name in names.split(","):
                failed = self.failed_metrics.setdefault(name, np.zeros(self.layout.size, bool))
                failed[slots[pc.equal(column, names).to_numpy()]] = True

    def runs(self, slots: Integers) -> Integers:
        """Which run stored each of these rows."""
        return np.array(self._runs, np.int64)[self._part[slots]]

    def has_status(self, *statuses: Status) -> np.ndarray:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    def _read_column(self, part: int, name: str) -> pa.Array:
        return _column_of(pq.ParquetFile(self._paths[part]), name)

    def _take(self, name: str, slots: Integers) -> pa.Array:
        """A stored column at some slots, all of which have rows."""
        order = np.argsort(self._part[slots], kind="stable")
        parts, starts = np.unique(self._part[slots][order], return_index=True)
        rows = np.split(self._row[slots][order], starts[1:])
        pieces = [self._column(int(part), name).take(taken) for part, taken in zip(parts, rows, strict=True)]
        return pa.concat_arrays(pieces).take(np.argsort(order))

    def texts(self, name: str, slots: Integers) -> pd.Series:
        """A column of text, such as "message" or "diagnostics", at some slots."""
        return self._take(name, slots).to_pandas() if slots.size else pd.Series([], dtype=str)

    def with_linear_predictions(self, slots: Integers) -> tuple[Integers, Array]:
        """Those of the slots whose coefficients give the method's predictions, and these coefficients."""
        is_linear = ~self.texts("diagnostics", slots).str.contains(f'"{OWN_PREDICT}"|"{NO_PROBABILITIES}"', na=False)
        return self.vectors("coef", slots[np.array(is_linear, bool)])

    def vectors(self, name: str, slots: Integers) -> tuple[Integers, np.ndarray]:
        """Which of one scenario's slots have the vector ``name``, and those vectors as rows, intercept first."""
        if not slots.size:
            return slots, np.empty((0, 0))
        column = self._take(name, slots)
        present = slots[column.is_valid().to_numpy(zero_copy_only=False)]
        return present, column.flatten().to_numpy().reshape(present.size, -1) if present.size else np.empty((0, 0))

    def supports(self, slots: Integers, slopes: Array) -> np.ndarray:
        """The columns that each of one scenario's fits selects, as ``Fit.support`` defines them."""
        selected = np.abs(slopes) > SUPPORT_THRESHOLD
        is_screened = slots.size and self.layout.scenarios[self.layout.locate(slots[:1])[0][0]].design_params.get(
            "screen"
        )
        name = WHOLE_SUPPORT if is_screened else REPORTED_SUPPORT
        texts = self.texts("diagnostics", slots)
        for k in np.flatnonzero(texts.str.contains(f'"{name}"', regex=False, na=False)):
            selected[k] = np.isin(np.arange(slopes.shape[1]), json.loads(texts.iloc[k])[name])
        return selected

    def checksums(self, slots: Integers) -> np.ndarray:
        """Those of the samples at some slots, all of which have rows. NaN where none was stored."""
        return self._take("sample", slots).to_numpy() if slots.size else np.empty(0)

    def rows(self, slots: Integers) -> list[Row]:
        """Stored rows without their scores."""
        names: tuple[str, ...] = ("status", "message", "seconds", *VECTORS, "failed_metrics", "environment", "sample")
        names += ("diagnostics", "diagnostic_types")
        columns = {name: self._take(name, slots).to_pylist() for name in names}
        for name in VECTORS:
            columns[name] = [values and np.array(values).tobytes() for values in columns[name]]
        places = zip(*(positions.tolist() for positions in self.layout.locate(slots)), strict=True)
        return [Row(*place, **{name: columns[name][k] for name in names}) for k, place in enumerate(places)]

    def scored_rows(self, slots: Integers, metrics: Sequence[str]) -> list[Row]:
        """With these metrics' scores, which are NaN where they have yet to be computed."""
        scores = np.array([self.scores[name][slots] for name in metrics]).reshape(-1, slots.size).T.tolist()
        return [row._replace(scores=tuple(own)) for row, own in zip(self.rows(slots), scores, strict=True)]


def counted_inputs(store: Store, manifest: Manifest, table: FitTable) -> list[Inputs]:
    """For each run, the inputs of the entries whose rows from that run count."""
    stored = np.flatnonzero(table.status != MISSING)
    runs, columns = table.runs(stored), stored % table.layout.width
    shared = {entry.key for name, entry in manifest.used_ingredients().items() if not name.startswith("method ")}
    by_run = []
    for run, inputs in store.inputs_by_run().items():
        if (runs == run).any():
            owners = shared | {table.layout.method_keys[column] for column in np.unique(columns[runs == run])}
            by_run.append({owner: states for owner, states in inputs.items() if owner in owners})
    return by_run
