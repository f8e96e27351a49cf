"""What a results directory says about itself. With it, results open without the plugins that made them."""

import json
import os
import platform
from collections.abc import Container
from importlib import metadata
from typing import Any, Literal

from pydantic import BaseModel

from rsbench.core.software import processor

FORMAT_VERSION = 4
# Columns at least this correlated can stand in for each other.
SUBSTITUTES = 0.95
# The columns that say which fit a row of the results is, and how it ended.
FIT_COLUMNS = ("scenario", "design", "contamination", "replication", "method", "metric", "status", "message", "seconds")
_LIBRARIES = ("rsbench", "numpy", "scipy", "numba", "scikit-learn", "distributed")


class ScenarioRecord(BaseModel):
    """
    Attributes
    ----------
    clean_key : shared by the scenarios that differ only in contamination
    changed : the parameters that are not at their defaults
    data : the key of its data set, if it has one
    folds : whether the replications are overlapping splits of one data set
    methods : the labels of the methods planned for it
    capped : in a run to a target precision, whether it stopped at the cap instead
    kept : the labels that an earlier run planned for it, and that the last left out
    """

    key: str
    clean_key: str
    design: str
    design_params: dict[str, Any]
    contamination: str
    contamination_params: dict[str, Any]
    changed: list[str]
    data: str | None
    folds: bool
    replications: int
    methods: list[str]
    capped: bool | None = None
    kept: list[str] = []

    def entries(self, known: Container[str]) -> list[str]:
        """Its design, error law and contaminations, as ingredients are named. A name may itself hold a plus sign."""
        whole = f"contamination {self.contamination}"
        parts = [whole] if whole in known else [f"contamination {name}" for name in self.contamination.split("+")]
        errors = f"error law {self.design_params.get('errors')}"
        parts.append(errors if errors in known else errors.rstrip("0123456789."))
        return [f"design {self.design}", *(part for part in parts if part in known)]

    @property
    def description(self) -> str:
        """What makes it the same scenario to a reader."""
        given = {**self.design_params, **self.contamination_params}
        changed = {name: given.get(name) for name in self.changed if name != "path"}
        return json.dumps([self.design, self.contamination, changed, self.design_params.get("path")], sort_keys=True)

    @property
    def is_clean(self) -> bool:
        fractions = [value for name, value in self.contamination_params.items() if name.endswith("_fraction")]
        is_idle = self.contamination_params.get("fraction") == 0 and not any(fractions)
        return self.contamination == "none" or is_idle


class MethodRecord(BaseModel):
    """Rows are stored under ``key``, which covers the version and parameters but not the label.

    A method that a sweep made has the label of the sweep's entry as its ``family``, and its own values in ``swept``.
    ``latex`` stands for the label, or for the family, in LaTeX tables and in figures. The fields after it are those of
    the method's registration.
    """

    label: str
    name: str
    key: str
    version: str
    params: dict[str, Any]
    package: str
    oracle: bool
    unavailable: str | None = None
    family: str | None = None
    swept: dict[str, Any] = {}
    latex: str | None = None
    about: str = ""
    paper: str = ""
    authors: str = ""
    colour: int | None = None
    monte_carlo: bool = False


class MetricRecord(BaseModel):
    """``key`` names the stored column. ``across`` is set for a stability metric, which has none."""

    name: str
    key: str
    better: Literal["lower", "higher"] | None
    about: str
    bounds: tuple[float | None, float | None] | None = None
    across: Literal["replications", "clean"] | None = None


SECONDS = MetricRecord(
    name="seconds", key="", better="lower", about="Time of the method's whole workflow", bounds=(0, None)
)


class Ingredients(BaseModel):
    """What went into a key. A later run compares them, to say why it does not reuse the rows.

    Attributes
    ----------
    code : the digest of the code and the values that it reaches. It is empty for a built-in entry.
    software : the versions of the libraries and programs that it uses
    home : the folder from which it finds its files. It is no part of the key.
    """

    key: str
    version: str
    code: str = ""
    params: dict[str, Any] = {}
    software: dict[str, str] = {}
    home: str = ""


class DataRecord(BaseModel):
    """``correlated`` lists pairs of column positions with their correlation."""

    rows: int
    columns: list[str]
    blocks: list[str] | None
    notes: list[str]
    correlated: list[tuple[int, int, float]]


class RunRecord(BaseModel):
    """The latest run. ``startup_seconds`` is the part of ``wall_seconds`` before the first batch came back.

    ``busy_seconds`` is the workers' time on batches, and ``fit_seconds`` the methods' part of it. ``checked`` counts
    the stored fits that were repeated to see whether they still hold.
    """

    started: str
    computed: int = 0
    rescored: int = 0
    checked: int = 0
    batches: int = 0
    wall_seconds: float = 0.0
    startup_seconds: float = 0.0
    busy_seconds: float = 0.0
    fit_seconds: float = 0.0


class RefitRecord(BaseModel):
    """The recommended method on all rows, in the data's units.

    Attributes
    ----------
    slopes : of the columns that it predicts with, the most influential first
    shares : for each column that it selects, the share of folds that select it too
    rejected : the lines of the rows whose residuals are beyond ``cutoff`` scales. For a binary response they are
        Pearson's.
    points : for the diagnostic plot, each row's line, robust distance and residual in scales
    remote : the distance beyond which a row has leverage
    path : the slopes of some columns along the method's path, in MADs, if it has one
    selected : the place on that path of the chosen fit
    """

    rows: int
    intercept: float
    slopes: dict[str, float]
    shares: dict[str, float]
    warning: str
    cutoff: float
    rejected: list[int]
    points: list[tuple[int, float, float]]
    remote: float
    path: dict[str, list[float]]
    selected: int | None


class ModelRecord(BaseModel):
    """All that is needed to predict, in the data's units. Each list but ``residuals`` has an entry for each column.

    Attributes
    ----------
    columns : those that have a slope, the most influential first
    fills : what stands in for a missing value
    lows, highs : the range of the training rows that the fit does not reject
    centers, whitening : the distance of a row is the length of (its first columns - centers) @ whitening
    reach : the largest such distance among those training rows
    residuals : the held-out residuals in order, or evenly spaced quantiles of them
    units : how many independent rows or groups those come from
    coding, classes : the ``Dataset``'s. With classes, the model gives log odds and has no residuals.
    """

    intercept: float
    columns: list[str]
    slopes: list[float]
    fills: list[float]
    lows: list[float]
    highs: list[float]
    centers: list[float]
    whitening: list[list[float]]
    reach: float
    residuals: list[float]
    units: int
    coding: dict[str, Any]
    classes: tuple[str, str] | None = None


class ClassesRecord(BaseModel):
    """What ``compare`` adds for a binary response.

    Attributes
    ----------
    counts : the rows of each class, by its name. The second is the class 1.
    log_loss, auc : each method's, on the held-out rows of the file as it is
    calibration : for groups of those rows, the model's mean probability, the share of ones, and their count
    """

    counts: dict[str, int]
    log_loss: dict[str, float]
    auc: dict[str, float]
    calibration: list[tuple[float, float, int]]


class AdviceRecord(BaseModel):
    """What ``compare`` concludes.

    Attributes
    ----------
    errors : each method's capped held-out error, in each scenario, which decides the recommendation
    cap : the size at which that error caps a residual
    rmse, mae : each method's plain held-out errors on the file as it is
    remarks : what is doubtful about the data
    evidence : its grade for the recommended method. An earlier release recommended only where it was clear.
    gains : by how many standard errors each method beats the best constant
    sizes : how many columns each selects, on average
    """

    target: str
    recommended: str | None
    errors: dict[str, list[float]]
    cap: float
    remarks: list[str]
    refit: RefitRecord | None = None
    rmse: dict[str, float] = {}
    mae: dict[str, float] = {}
    model: ModelRecord | None = None
    evidence: str = "clear"
    gains: dict[str, float] = {}
    sizes: dict[str, float] = {}
    classes: ClassesRecord | None = None


class StudyRecord(BaseModel):
    """What is needed to plan a study again."""

    study: dict[str, Any]
    overrides: dict[str, Any]
    base: str
    plugins: list[str]


class Manifest(BaseModel):
    """
    Attributes
    ----------
    study, overrides, base, plugins : what ``rsbench replay`` needs to plan the study again
    versions, hardware : the client's, in the latest run. Each row records its own.
    ingredients : by a name such as "method d-mm" or "design ar1". Those of earlier studies in the directory stay.
    stress : the outcome of a stress search, if the study is one
    advice : that of ``compare``
    shard : K and N, if only the K-th of N shares of the samples is planned here
    kept : the methods of earlier runs that the last run, of some methods only, left out
    merged : the studies that a merge has joined here
    installed : the version of every Python distribution that the client had, from which an archive takes its pins
    """

    format_version: int = FORMAT_VERSION
    name: str
    study: dict[str, Any]
    overrides: dict[str, Any]
    base: str
    plugins: list[str]
    scenarios: list[ScenarioRecord]
    methods: list[MethodRecord]
    metrics: list[MetricRecord]
    datasets: dict[str, DataRecord]
    versions: dict[str, str]
    hardware: dict[str, str]
    run: RunRecord
    ingredients: dict[str, Ingredients] = {}
    stress: dict[str, Any] | None = None
    advice: AdviceRecord | None = None
    shard: tuple[int, int] | None = None
    kept: list[MethodRecord] = []
    merged: list[StudyRecord] = []
    installed: dict[str, str] = {}

    @property
    def studies(self) -> list[StudyRecord]:
        return self.merged or [
            StudyRecord(study=self.study, overrides=self.overrides, base=self.base, plugins=self.plugins)
        ]

    def used_ingredients(self) -> dict[str, Ingredients]:
        """Without those of earlier studies in the directory."""
        names = [name for scenario in self.scenarios for name in scenario.entries(self.ingredients)]
        names += [f"metric {metric.name}" for metric in self.metrics]
        names += [f"method {method.label}" for method in (*self.methods, *self.kept)]
        return {name: self.ingredients[name] for name in names if name in self.ingredients}

    def with_kept(self) -> "Manifest":
        """A copy in which the kept methods are planned too."""
        scenarios = [s.model_copy(update={"methods": [*s.methods, *s.kept], "kept": []}) for s in self.scenarios]
        return self.model_copy(update={"scenarios": scenarios, "methods": [*self.methods, *self.kept]})


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}}


def hardware() -> dict[str, str]:
    """This machine. The workers of a remote cluster may differ."""
    system = f"{platform.system()} {platform.machine()}"
    return {"processor": processor(), "cores": str(os.cpu_count()), "system": system}
