"""A study's scores without its fits, in one Parquet file that is small enough to ship."""

import io
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from pydantic import BaseModel

from rsbench.core.samples import BINARY, CONTINUOUS, Array
from rsbench.errors import UsageError
from rsbench.storage.directory import write_atomically
from rsbench.storage.manifest import MethodRecord

METRICS = ("relative_risk", "f1")
# For each suite, the metric that decides the places, and then the others that are kept.
SUITES = {
    "simulated": ("expected_rmse", *METRICS, "tpr", "fdr", "size"),
    "real": ("rmse", "trimmed_rmse"),
    BINARY: ("log_loss", "auc", "f1", "tpr", "fdr", "size"),
}
# Its scenarios are drawn anew for each ranking, and scored as the simulated ones are.
FRESH = "fresh"
# Groups of scenarios that the tables know.
TALL, WIDE, SPARSE = "n > p", "p > n", "Sparse"
OUTCOMES = ("fitted", "not applicable", "failed")
FITTED, SKIPPED, FAILED = range(3)
# A reference has three errors on each sample: that of the scenario's best method, the null model's, and the worst.
_REFERENCE = ("best", "null", "worst")
BEST, NULL, WORST = range(3)

GuestStatus = Literal["yours", "claimed", "audited", "failed audit"]


def suite_metrics(suite: str) -> tuple[str, ...]:
    return SUITES["simulated" if suite == FRESH else suite]


def suite_response(suite: str) -> str:
    return BINARY if suite == BINARY else CONTINUOUS


class ScoredScenario(BaseModel):
    """``key`` and ``clean_key`` are those of its record. ``groups`` names the parts of the study that it is in.

    ``tag`` is one word for it, and ``about`` a sentence or two. ``is_split`` marks real data in a suite that is mixed.
    """

    key: str
    clean_key: str
    name: str
    groups: list[str]
    tag: str = ""
    about: str = ""
    is_split: bool = False


class Guest(BaseModel):
    """A method that is on a board without being built in. ``facts`` and ``commands`` are for its page."""

    status: GuestStatus
    facts: dict[str, str] = {}
    commands: list[str] = []


class Header(BaseModel):
    """
    Attributes
    ----------
    metrics : the metrics' keys
    versions : those of the libraries that drew the samples
    version : the suite's, which changes whenever its samples or its reference do
    date : the day of the latest score
    seed : that of the samples, if they are not the suite's own
    notice : what a reader must know before reading the board
    privileged : the methods that were given more than X and y
    """

    scenarios: list[ScoredScenario]
    methods: list[MethodRecord]
    metrics: list[str]
    versions: dict[str, str]
    suite: str = "simulated"
    version: str = ""
    date: str = ""
    seed: int | None = None
    notice: str = ""
    privileged: list[str] = []
    guests: dict[str, Guest] = {}


@dataclass(frozen=True, eq=False)
class Scores:
    """The arrays are indexed by scenario, replication and method. ``checksums`` lacks the last.

    ``risk`` is the suite's first metric. ``others`` holds the rest but ``f1``, and the "time". ``references`` holds
    what the "risk", and any other error, is measured against. It does not change when methods come or go.
    """

    header: Header
    outcomes: NDArray[np.int8]
    risk: Array
    f1: Array
    checksums: Array
    others: dict[str, Array] = field(default_factory=dict)
    references: dict[str, Array] = field(default_factory=dict)

    @property
    def labels(self) -> list[str]:
        return [method.label for method in self.header.methods]

    @property
    def replications(self) -> int:
        return self.risk.shape[1]

    def with_header(self, **changes: Any) -> "Scores":
        return replace(self, header=self.header.model_copy(update=changes))

    def _cut(self, cut: Callable[[Any], Any]) -> "Scores":
        others = {name: cut(values) for name, values in self.others.items()}
        return replace(self, outcomes=cut(self.outcomes), risk=cut(self.risk), f1=cut(self.f1), others=others)

    def on(self, scenarios: Any = slice(None), replications: Any = slice(None)) -> "Scores":
        """With only some scenarios and samples, each given as an index into an array."""

        def cut(values: Any) -> Any:
            return values[scenarios][:, replications]

        references = {name: cut(values) for name, values in self.references.items()}
        kept = [self.header.scenarios[k] for k in np.arange(len(self.risk))[scenarios]]
        return replace(self._cut(cut), checksums=cut(self.checksums), references=references).with_header(scenarios=kept)

    def part(self, labels: list[str], replications: int | None = None) -> "Scores":
        columns = [self.labels.index(label) for label in labels]
        kept = self._cut(lambda values: values[..., columns]).on(replications=slice(replications))
        return kept.with_header(methods=[self.header.methods[k] for k in columns])

    def beside(self, other: "Scores") -> "Scores":
        """With the methods of ``other``, which were run on the same samples, at the end."""
        lists = {name: getattr(self.header, name) + getattr(other.header, name) for name in ("methods", "privileged")}
        arrays = ("outcomes", "risk", "f1")
        joined: dict[str, Any] = {name: np.dstack((getattr(self, name), getattr(other, name))) for name in arrays}
        others = {name: np.dstack((values, other.others[name])) for name, values in self.others.items()}
        guests, date = self.header.guests | other.header.guests, max(self.header.date, other.header.date)
        return replace(self, others=others, **joined).with_header(guests=guests, date=date, **lists)

    def by(self, metric: str) -> "Scores":
        """With one of the other errors as the risk."""
        return replace(self, risk=self.others[metric], references={"risk": self.references[metric]})


def to_columns(scores: Scores) -> dict[str, Any]:
    """A row for each fit."""
    scenario, replication, method = np.indices(scores.risk.shape).reshape(3, -1)
    return {
        "scenario": scenario.astype(np.int16),
        "replication": replication.astype(np.int16),
        "method": np.array(scores.labels)[method],
        "outcome": np.array(OUTCOMES)[scores.outcomes.ravel()],
        "sample": scores.checksums[scenario, replication],
        suite_metrics(scores.header.suite)[0]: scores.risk.ravel(),
        "f1": scores.f1.ravel(),
        **{name: values.ravel().astype(np.float32) for name, values in scores.others.items()},
        **{
            f"{part} {name}": values[scenario, replication, k]
            for name, values in scores.references.items()
            for k, part in enumerate(_REFERENCE)
        },
    }


def from_columns(columns: Mapping[str, Any], header: Header) -> Scores:
    """Raises ValueError or KeyError if they do not suit the header."""
    shape = len(header.scenarios), -1, len(header.methods)
    places = ("scenario", "replication", "method")
    arrays = {name: np.asarray(values).reshape(shape) for name, values in columns.items() if name not in places}
    codes = np.argmax(arrays.pop("outcome")[..., None] == np.array(OUTCOMES, object), axis=-1).astype(np.int8)
    arrays = {name: values.astype(np.float64) for name, values in arrays.items()}
    risk, f1, checksums = map(arrays.pop, (suite_metrics(header.suite)[0], "f1", "sample"))
    referenced = [name.removeprefix("best ") for name in arrays if name.startswith("best ")]
    references = {name: np.dstack([arrays.pop(f"{part} {name}")[..., 0] for part in _REFERENCE]) for name in referenced}
    return Scores(header, codes, risk, f1, checksums[..., 0], arrays, references)


def write_scores(scores: Scores, path: Path) -> None:
    buffer = io.BytesIO()
    table = pa.table(to_columns(scores), metadata={"rsbench": scores.header.model_dump_json()})
    pq.write_table(table, buffer, compression="zstd")
    write_atomically(path, buffer.getvalue())


def read_scores(path: Path) -> Scores:
    try:
        table = pq.read_table(path)
        header = Header.model_validate(json.loads(table.schema.metadata[b"rsbench"]))
        return from_columns({name: table[name].to_numpy() for name in table.column_names}, header)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise UsageError(f"the scores in {path} cannot be read ({error}); install rsbench again") from None
