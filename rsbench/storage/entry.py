"""An entry's folder: a description in TOML, a CSV file of scores for each suite, and perhaps code.

It comes from a stranger. Reading it runs nothing, and follows no path that it names.
"""

import io
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from rsbench.core.files import file_digest
from rsbench.core.keys import content_key
from rsbench.errors import UsageError
from rsbench.storage.directory import make_folder, write_atomically
from rsbench.storage.manifest import MethodRecord
from rsbench.storage.scores import FITTED, OUTCOMES, SUITES, Scores, from_columns, to_columns

ENTRY_FILE, CODE_FOLDER = "entry.toml", "code"
_LARGEST_FILE = 2_000_000
_HEAD = "# You may edit the lines down to the first table. rsbench rank --entry writes the rest.\n"

Line = Annotated[str, Field(max_length=1000)]
Word = Annotated[str, Field(min_length=1, max_length=150, pattern=r"\S")]
# Steps of a path that cannot lead out of a folder.
Place = Annotated[str, Field(max_length=300, pattern=r"^([^./\\:][^/\\:]*/)*[^./\\:][^/\\:]*$")]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Credits(_Strict):
    """What the entrant says. ``address`` is where the code can be had."""

    about: Line = ""
    authors: Line = ""
    paper: Line = ""
    address: Line = ""
    entered_by: Line = ""


class Fitted(_Strict):
    """
    Attributes
    ----------
    settings : the parameters that the entrant gave, and ``parameters`` all of them, as text
    package : the distribution that registers the method, with its version
    plugins : the files to load, within the folder of code
    digest : that of all its code that no package index has
    """

    label: Word
    name: Word
    settings: dict[Word, JsonValue] = {}
    parameters: dict[Word, Line] = {}
    package: Line = ""
    plugins: list[Place] = []
    digest: Word
    versions: dict[Word, Line]


class Claim(_Strict):
    """``version`` is the suite's, and ``digest`` that of the file of scores."""

    version: Word
    date: Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\d$")]
    digest: Word


class Description(Credits):
    format: Literal[1] = 1
    method: Fitted
    suites: dict[str, Claim]


@dataclass(frozen=True, eq=False)
class Entry:
    folder: Path
    description: Description

    def refusal(self, reason: str) -> UsageError:
        return UsageError(f"the entry {self.folder} {reason}")

    def _file(self, suite: str) -> Path:
        return self.folder / f"{suite}.csv"

    @property
    def digest(self) -> str:
        """Of all that an audit vouches for. Mending the credits does not change it."""
        claims = {suite: file_digest(str(self._file(suite))) for suite in self.description.suites if suite in SUITES}
        return content_key(self.description.method.model_dump(), claims)

    def is_edited(self, suite: str) -> bool:
        return file_digest(str(self._file(suite))) != self.description.suites[suite].digest

    def scores(self, shipped: Scores) -> Scores:
        """Its scores in the suite of these, which must be whole."""
        header, method = shipped.header, self.description.method
        claim, path = self.description.suites[header.suite], self._file(header.suite)
        if claim.version != header.version:
            raise self.refusal(
                f"is from version {claim.version} of the {header.suite} suite, and this is version {header.version}. "
                "Its authors must rank it again"
            )
        record = MethodRecord(
            **self.description.model_dump(include={"about", "paper"}),
            **method.model_dump(include={"label", "name", "package"}),
            key=self.digest,
            version="",
            params=dict(method.parameters),
            oracle=False,
        )
        like = _frame(shipped.part(shipped.labels[:1]))
        try:
            frame = pd.read_csv(io.BytesIO(_content(path)))
            _check_rows(frame, like)
            own = header.model_copy(update={"methods": [record], "date": claim.date})
            return from_columns({name: column.to_numpy() for name, column in frame.items()}, own)
        except (OSError, ValueError, TypeError) as error:
            raise self.refusal(f"is damaged: in {path.name}, {' '.join(str(error).split())[:200]}") from None


def _content(path: Path) -> bytes:
    if path.is_symlink() or not path.is_file():
        raise ValueError("there is no such file")
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"there are over {_LARGEST_FILE:,} bytes")
    return path.read_bytes()


def _frame(scores: Scores) -> pd.DataFrame:
    """The rows of one method, without the reference."""
    columns = {name: values for name, values in to_columns(scores).items() if name != "method" and " " not in name}
    tags = np.array([scenario.tag for scenario in scores.header.scenarios])
    return pd.DataFrame(columns | {"scenario": tags[columns["scenario"]]})


def _check_rows(frame: pd.DataFrame, like: pd.DataFrame) -> None:
    places = ["scenario", "replication"]
    if list(frame) != list(like) or frame[places].to_numpy().tolist() != like[places].to_numpy().tolist():
        raise ValueError(f"the suite's {len(like):,} rows and its columns are not all there, in their order")
    if not frame["outcome"].isin(OUTCOMES).all():
        raise ValueError(f"an outcome is none of: {', '.join(OUTCOMES)}")
    samples = frame["sample"].to_numpy(np.float64)
    if not (np.isclose(samples, like["sample"], rtol=1e-8) | np.isnan(samples)).all():
        raise ValueError("the samples are not those of the suite")
    numbers = frame.drop(columns=[*places, "outcome", "sample"]).astype(np.float64)
    is_fitted = frame["outcome"] == OUTCOMES[FITTED]
    errors = numbers.loc[is_fitted, numbers.columns.str.contains("rmse")]
    if (numbers < 0).any(axis=None) or errors.isna().any(axis=None) or numbers[~is_fitted].notna().any(axis=None):
        raise ValueError("a score is negative, is missing from a fit, or stands beside no fit")


def read_entry(folder: Path) -> Entry:
    try:
        description = Description.model_validate(tomllib.loads(_content(folder / ENTRY_FILE).decode("utf-8-sig")))
    except ValidationError as error:
        problem = error.errors()[0]
        reason = f"{'.'.join(map(str, problem['loc']))[:80]} is not valid: {problem['msg']}"
    except (OSError, ValueError, RecursionError) as error:
        reason = str(error)[:200]
    else:
        if description.suites.keys() & SUITES.keys():
            return Entry(folder, description)
        reason = f"there are no scores in a suite that this version knows: {', '.join(SUITES)}"
    if not (folder / ENTRY_FILE).exists():
        raise UsageError(f"{folder} is not an entry: it has no {ENTRY_FILE}")
    raise UsageError(f"the entry {folder} is damaged: in {ENTRY_FILE}, {reason}")


def entry_folders(path: Path) -> list[Path]:
    """An entry's folder, or the folders within one that holds entries."""
    inner = [] if (path / ENTRY_FILE).exists() else sorted(path.glob("[!.]*/"))
    return inner if any((folder / ENTRY_FILE).exists() for folder in inner) else [path]


def write_entry(folder: Path, credits: Credits, method: Fitted, scores: Scores, code: dict[str, bytes]) -> Entry:
    """What the folder says of its authors stays. So do its scores in another suite, if the method is the same."""
    earlier = read_entry(folder).description if (folder / ENTRY_FILE).exists() else None
    told: dict[str, Any] = earlier.model_dump(include=set(Credits.model_fields)) if earlier else {}
    claims = earlier.suites if earlier and earlier.method == method else {}
    make_folder(folder)
    for path in [*(folder / f"{suite}.csv" for suite in SUITES.keys() - claims), *(folder / CODE_FOLDER).rglob("*")]:
        if path.is_file():
            path.unlink()
    for place, content in code.items():
        make_folder((folder / CODE_FOLDER / place).parent)
        write_atomically(folder / CODE_FOLDER / place, content)
    header = scores.header
    path = folder / f"{header.suite}.csv"
    write_atomically(path, _frame(scores).to_csv(index=False, lineterminator="\n", float_format="%.10g").encode())
    claims |= {header.suite: Claim(version=header.version, date=header.date, digest=file_digest(str(path)))}
    told = credits.model_dump() | {name: text for name, text in told.items() if text}
    description = Description(**told, method=method, suites=claims)
    write_atomically(folder / ENTRY_FILE, (_HEAD + tomli_w.dumps(description.model_dump())).encode())
    return Entry(folder, description)


class AuditRecord(_Strict):
    """It is kept apart from the entry, whose author could otherwise write one."""

    label: str
    holds: bool
    date: str
    seed: str
    rsbench: str
    checks: list[dict[str, JsonValue]]


def write_audit(folder: Path, entry: Entry, record: AuditRecord) -> Path:
    make_folder(folder)
    write_atomically(path := folder / f"{entry.digest}.json", (record.model_dump_json(indent=1) + "\n").encode())
    return path


def read_audit(folder: Path, entry: Entry) -> AuditRecord | None:
    path = folder / f"{entry.digest}.json"
    try:
        return AuditRecord.model_validate_json(path.read_bytes()) if path.exists() else None
    except (OSError, ValueError):
        raise UsageError(f"the record {path} is damaged; audit {entry.folder} again") from None
