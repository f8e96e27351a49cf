"""A study's scores without its fits, in one Parquet file that is small enough to ship."""

import io
import json
from dataclasses import dataclass, field, replace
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
# For each suite, the metric that decides the places, and then the others that are kept.
SUITES = {"simulated": (*METRICS, "tpr", "fdr", "size"), "real": ("rmse", "trimmed_rmse")}
OUTCOMES = ("fitted", "not applicable", "failed")
FITTED, SKIPPED, FAILED = range(3)


class ScoredScenario(BaseModel):
    """``key`` and ``clean_key`` are those of its record. ``groups`` names the parts of the study that it is in."""

    key: str
    clean_key: str
    name: str
    groups: list[str]


class Header(BaseModel):
    """``metrics`` holds the metrics' keys, and ``versions`` those of the libraries that drew the samples.

    ``privileged`` lists the methods that were given more than X and y.
    """

    scenarios: list[ScoredScenario]
    methods: list[MethodRecord]
    metrics: list[str]
    versions: dict[str, str]
    suite: str = "simulated"
    privileged: list[str] = []


@dataclass(frozen=True, eq=False)
class Scores:
    """The arrays are indexed by scenario, replication and method. ``checksums`` lacks the last.

    ``risk`` is the suite's first metric. ``others`` holds the rest but ``f1``, and the "time".
    """

    header: Header
    outcomes: NDArray[np.int8]
    risk: Array
    f1: Array
    checksums: Array
    others: dict[str, Array] = field(default_factory=dict)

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
        others = {name: values[kept] for name, values in self.others.items()}
        checksums = self.checksums[:, :replications]
        return Scores(header, self.outcomes[kept], self.risk[kept], self.f1[kept], checksums, others)

    def beside(self, other: "Scores") -> "Scores":
        """With the methods of ``other``, which were run on the same samples, at the end."""
        lists = {name: getattr(self.header, name) + getattr(other.header, name) for name in ("methods", "privileged")}
        joined = {name: np.dstack((getattr(self, name), getattr(other, name))) for name in ("outcomes", "risk", "f1")}
        others = {name: np.dstack((values, other.others[name])) for name, values in self.others.items()}
        return replace(self, header=self.header.model_copy(update=lists), others=others, **joined)

    def by(self, metric: str) -> "Scores":
        """With one of the other metrics as the risk."""
        return replace(self, risk=self.others[metric])


def write_scores(scores: Scores, path: Path) -> None:
    scenario, replication, method = np.indices(scores.risk.shape).reshape(3, -1)
    columns: dict[str, Any] = {
        "scenario": scenario.astype(np.int16),
        "replication": replication.astype(np.int16),
        "method": np.array(scores.labels)[method],
        "outcome": np.array(OUTCOMES)[scores.outcomes.ravel()],
        "sample": scores.checksums[scenario, replication],
        SUITES[scores.header.suite][0]: scores.risk.ravel(),
        "f1": scores.f1.ravel(),
        **{name: values.ravel().astype(np.float32) for name, values in scores.others.items()},
    }
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns, metadata={"rsbench": scores.header.model_dump_json()}), buffer, compression="zstd")
    write_atomically(path, buffer.getvalue())


def read_scores(path: Path) -> Scores:
    try:
        table = pq.read_table(path).drop_columns(["scenario", "replication", "method"])
        header = Header.model_validate(json.loads(table.schema.metadata[b"rsbench"]))
        shape = len(header.scenarios), -1, len(header.methods)
        arrays = {name: table[name].to_numpy().reshape(shape) for name in table.column_names}
        outcomes, risk, f1, checksums = map(arrays.pop, ("outcome", SUITES[header.suite][0], "f1", "sample"))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(f"the scores in {path} cannot be read ({error}); install rsbench again") from None
    codes = np.argmax(outcomes[..., None] == np.array(OUTCOMES, object), axis=-1).astype(np.int8)
    others = {name: values.astype(np.float64) for name, values in arrays.items()}
    return Scores(header, codes, risk, f1, checksums[..., 0], others)
