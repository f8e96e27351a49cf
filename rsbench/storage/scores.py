"""A study's scores without its fits, in one Parquet file that is small enough to ship."""

import io
import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pydantic import BaseModel

from rsbench.core.samples import Array
from rsbench.errors import UsageError
from rsbench.storage.directory import write_atomically
from rsbench.storage.manifest import MethodRecord

METRICS = ("relative_risk", "f1")
OUTCOMES = ("fitted", "not applicable", "failed")
FITTED, SKIPPED, FAILED = range(3)


class ScoredScenario(BaseModel):
    """``key`` and ``clean_key`` are those of its record. ``groups`` names the parts of the study that it is in."""

    key: str
    clean_key: str
    name: str
    groups: list[str]


class Header(BaseModel):
    """``metrics`` holds the metrics' keys, and ``versions`` those of the libraries that drew the samples."""

    scenarios: list[ScoredScenario]
    methods: list[MethodRecord]
    metrics: list[str]
    versions: dict[str, str]


@dataclass(frozen=True, eq=False)
class Scores:
    """The arrays are indexed by scenario, replication and method. ``checksums`` lacks the last."""

    header: Header
    outcomes: NDArray[np.int8]
    risk: Array
    f1: Array
    checksums: Array

    @property
    def labels(self) -> list[str]:
        return [method.label for method in self.header.methods]

    @property
    def replications(self) -> int:
        return self.risk.shape[1]

    def part(self, labels: list[str], replications: int) -> "Scores":
        columns = [self.labels.index(label) for label in labels]
        header = self.header.model_copy(update={"methods": [self.header.methods[k] for k in columns]})
        kept = np.s_[:, :replications, columns]
        return Scores(header, self.outcomes[kept], self.risk[kept], self.f1[kept], self.checksums[:, :replications])

    def beside(self, other: "Scores") -> "Scores":
        """With the methods of ``other``, which were run on the same samples, at the end."""
        header = self.header.model_copy(update={"methods": [*self.header.methods, *other.header.methods]})
        joined = {
            name: np.concatenate((getattr(self, name), getattr(other, name)), axis=2)
            for name in ("outcomes", "risk", "f1")
        }
        return replace(self, header=header, **joined)


def write_scores(scores: Scores, path: Path) -> None:
    scenario, replication, method = np.indices(scores.risk.shape).reshape(3, -1)
    columns: dict[str, Any] = {
        "scenario": scenario.astype(np.int16),
        "replication": replication.astype(np.int16),
        "method": np.array(scores.labels)[method],
        "outcome": np.array(OUTCOMES)[scores.outcomes.ravel()],
        "relative_risk": scores.risk.ravel(),
        "f1": scores.f1.ravel(),
        "sample": scores.checksums[scenario, replication],
    }
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns, metadata={"rsbench": scores.header.model_dump_json()}), buffer, compression="zstd")
    write_atomically(path, buffer.getvalue())


def read_scores(path: Path) -> Scores:
    try:
        table = pq.read_table(path)
        header = Header.model_validate(json.loads(table.schema.metadata[b"rsbench"]))
        shape = len(header.scenarios), -1, len(header.methods)
        outcomes, risk, f1, checksums = (
            table[name].to_numpy().reshape(shape) for name in ("outcome", *METRICS, "sample")
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(f"the scores in {path} cannot be read ({error}); install rsbench again") from None
    codes = np.argmax(outcomes[..., None] == np.array(OUTCOMES, object), axis=-1).astype(np.int8)
    return Scores(header, codes, risk, f1, checksums[..., 0])
