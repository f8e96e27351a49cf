"""A chain of comparisons, each of one commit with the next that was measured, as figures for every commit."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rsbench.analysis.version_changes import BETTER, FAILURES, MEMORY, NEW, OLD, TIME, WORSE, overall_verdict
from rsbench.core.samples import Status
from rsbench.storage.history import SCORE, Commit
from rsbench.storage.manifest import MetricRecord

RELATIVE_TIME = "time over reference"


@dataclass(frozen=True, eq=False)
class Link:
    """Two commits, their fits, and what `version_changes` makes of those."""

    old: Commit
    new: Commit
    fits: pd.DataFrame
    changes: pd.DataFrame

    @property
    def verdict(self) -> str:
        return overall_verdict(self.changes)

    @property
    def is_worse(self) -> bool:
        return WORSE in set(self.changes["verdict"])

    @property
    def is_step(self) -> bool:
        return self.is_worse or BETTER in set(self.changes["verdict"])


@dataclass(frozen=True, eq=False)
class Record:
    """All that one run of ``track`` has found.

    Attributes
    ----------
    commits : the whole range, from the oldest
    links : the chain, in the same order
    drifts : stretches whose ends differ, although no link within them does
    broken : why some commits could not be measured
    reference : the name of the method that stands for the machine's speed
    curves : the fits of a sweep and of any rivals, with each contestant's ``curve`` and ``setting``
    is_gate : whether the working tree was tested against one commit
    """

    method: str
    study: str
    scenarios: list[str]
    metrics: list[MetricRecord]
    tolerance: float
    reference: str
    commits: list[Commit]
    links: list[Link]
    drifts: list[Link] = field(default_factory=list)
    broken: dict[Commit, str] = field(default_factory=dict)
    curves: pd.DataFrame | None = None
    is_gate: bool = False

    def suspects(self, link: Link) -> list[Commit]:
        """The commits that could be behind what a link shows."""
        return self.commits[self.commits.index(link.old) + 1 : self.commits.index(link.new) + 1]

    def error_metric(self, fits: pd.DataFrame) -> str | None:
        """The first metric that has any value."""
        return next((metric.name for metric in self.metrics if fits[SCORE + metric.name].notna().any()), None)


def _level(fits: pd.DataFrame, name: str, metrics: Sequence[MetricRecord], common: pd.Series) -> pd.DataFrame:
    of_contestant = fits[fits["contestant"] == name]
    shared = of_contestant[of_contestant["sample"] < of_contestant["scenario"].map(common)].drop_duplicates(
        ["scenario", "replication"]
    )
    columns = {
        TIME: of_contestant.groupby("scenario")["seconds"].mean(),
        MEMORY: of_contestant.groupby("scenario")["memory"].median(),
        **{metric.name: shared.groupby("scenario")[SCORE + metric.name].mean() for metric in metrics},
        FAILURES: (shared["status"] != Status.OK.value).groupby(shared["scenario"]).mean(),
    }
    return pd.DataFrame(columns).sort_index()


def levels(record: Record) -> dict[Commit, pd.DataFrame]:
    """For each measured commit, a row for each scenario and a column for each measure.

    A machine's speed drifts between comparisons. So only the first commit's time is as measured, and each later one
    follows from the ratio to the one before it. Accuracy and failures are on the samples that all commits have seen.
    """
    links = record.links
    common = pd.concat([link.fits.groupby("scenario")["sample"].nunique() for link in links], axis=1).min(axis=1)
    by_commit = {links[0].old: _level(links[0].fits, OLD, record.metrics, common)}
    unit = links[0].fits["reference"].median()
    for link in links:
        level = _level(link.fits, NEW, record.metrics, common)
        ratios = 1 + link.changes[link.changes["measure"] == TIME].set_index("scenario")["change"].reindex(level.index)
        # Where a version had no fit, the chain begins again, with the reference for the drift.
        anew = level[TIME] * unit / link.fits["reference"].median()
        by_commit[link.new] = level.assign(**{TIME: (by_commit[link.old][TIME] * ratios).fillna(anew)})
    return {
        commit: level.assign(**{RELATIVE_TIME: level[TIME] / unit}).dropna(axis=1, how="all")
        for commit, level in by_commit.items()
    }


def curve_points(record: Record) -> pd.DataFrame:
    """The mean ``seconds`` and ``error`` of each ``scenario``, ``curve`` and ``setting`` that never failed."""
    assert record.curves is not None
    fits = record.curves.assign(error=record.curves.get(SCORE + (record.error_metric(record.curves) or ""), np.nan))
    groups = fits.groupby(["scenario", "curve", "setting"], sort=False)
    points = groups[["seconds", "error"]].mean().assign(mcse=groups["error"].sem())
    return points[groups["error"].count() == groups.size()].reset_index()


def _front(points: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The errors, rising, and the logarithms of the times, of the settings that no quicker one beats."""
    points = points.sort_values("seconds")
    points = points[points["error"] < points["error"].cummin().shift(fill_value=np.inf)]
    return points["error"].to_numpy()[::-1], np.log(points["seconds"].to_numpy()[::-1])


def time_at_equal_error(old: pd.DataFrame, new: pd.DataFrame, sign: int = 1) -> float:
    """The typical ratio of two curves' times, over the errors that both reach. NaN if there are none."""
    fronts = [_front(points.assign(error=sign * points["error"])) for points in (old, new)]
    if not all(errors.size for errors, _ in fronts):
        return np.nan
    errors = np.concatenate([front for front, _ in fronts])
    errors = errors[
        (errors >= max(front[0] for front, _ in fronts)) & (errors <= min(front[-1] for front, _ in fronts))
    ]
    if not errors.size:
        return np.nan
    return float(np.exp(np.median(np.interp(errors, *fronts[1]) - np.interp(errors, *fronts[0]))))


def best_error_ratio(old: pd.DataFrame, new: pd.DataFrame, sign: int = 1) -> float:
    """The ratio of the best errors that two curves reach at any setting. NaN if it has no meaning."""
    before, after = (sign * (sign * points["error"]).min() for points in (old, new))
    return float(after / before) if before > 0 and after >= 0 else np.nan
