"""How a method's time, memory, accuracy and failures changed between two versions, which saw the same samples.

A change counts when it is both large, by the tolerance, and clear, by a test. Time and memory also vary from one
process to the next, so their unit of evidence is a round, in which each version has one process. Accuracy and
failures are judged on the samples.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from rsbench.analysis.sign_flips import chance_of_excess
from rsbench.core.samples import Array, Status
from rsbench.storage.history import SCORE
from rsbench.storage.manifest import MetricRecord

OLD, NEW = "old", "new"
TIME, MEMORY, FAILURES = "time", "memory", "failures"
# The number that stands for all scenarios together.
ALL = -1
WORSE, BETTER, NO_WORSE, UNCLEAR = "worse", "better", "no worse", "unclear"
FEWEST_ROUNDS = 3
# The chance that an unchanged method is called worse in anything. Each of the four kinds of measure gets a quarter.
_ERROR_RATE = 0.05
# A change of memory is taken relative to what a fit adds to its process, but to no less than this many bytes.
_LEAST_MEMORY = 50e6


class Estimate(NamedTuple):
    """``change`` is relative, and positive for the worse. The chances are one-sided p-values."""

    old: float
    new: float
    change: float
    lower: float
    upper: float
    chance_worse: float
    chance_better: float


def _student(values: Array) -> tuple[float, float, float, float]:
    """The mean, its 95% interval, and the p-value for its being above zero."""
    mean = float(values.mean())
    if values.size < 2:
        return mean, -math.inf, math.inf, 0.5
    error = float(values.std(ddof=1)) / math.sqrt(values.size)
    reach = float(stdtrit(values.size - 1, 0.975)) * error
    chance = float(stdtr(values.size - 1, -mean / error)) if error else 0.5 - 0.5 * np.sign(mean)
    return mean, mean - reach, mean + reach, chance


def _time(pairs: pd.DataFrame) -> Estimate:
    """Each scenario weighs the same, however long its fits take."""
    sums = pairs.groupby(["round", "scenario"])[["old", "new"]].sum().clip(lower=1e-9)
    *logs, chance = _student(np.log(sums["new"] / sums["old"]).groupby("round").mean().to_numpy())
    old = float(np.exp(np.log(pairs.groupby("scenario")["old"].mean().clip(lower=1e-9)).mean()))
    change, lower, upper = np.expm1(np.minimum(logs, 700)).tolist()
    return Estimate(old, old * (1 + change), change, lower, upper, chance, 1 - chance)


def _memory(pairs: pd.DataFrame) -> Estimate:
    """A process in which numba had to compile holds the compiler too, so those are left out if there are others."""
    pairs = pairs if pairs["compiled"].all() else pairs[~pairs["compiled"]]
    growth = (pairs["new"] - pairs["old"]) / max(pairs["added"].median(), _LEAST_MEMORY)
    *change, chance = _student(growth.groupby(pairs["round"]).mean().to_numpy())
    return Estimate(pairs["old"].mean(), pairs["new"].mean(), *change, chance, 1 - chance)  # type: ignore[call-arg]


def _accuracy(pairs: pd.DataFrame, metric: MetricRecord) -> Estimate:
    """A rate's change is relative to half its range, since its mean can be near an end. Any other's is to its mean."""
    pairs = pairs.drop_duplicates(["scenario", "replication"])
    sign = 1 if metric.better == "lower" else -1
    low, high = metric.bounds or (None, None)
    means = pairs.groupby("scenario")["old"].transform("mean")
    is_rate = low is not None and high is not None
    scale = ((high or 0.0) - (low or 0.0)) / 2 if is_rate else means.abs().clip(lower=1e-12)
    differences = (sign * (pairs["new"] - pairs["old"]) / scale).to_numpy()
    # The mean that a change is relative to has an error too, which moves with that of the differences.
    shared = 0.0 if is_rate else differences.mean() * (np.sign(means) * (pairs["old"] - means) / scale).to_numpy()
    change, lower, upper, _ = _student(differences - shared)
    if not differences.any():
        lower = upper = 0.0
    chances = chance_of_excess(differences), chance_of_excess(-differences)
    return Estimate(pairs["old"].mean(), pairs["new"].mean(), change, lower, upper, *chances)


def _failures(pairs: pd.DataFrame) -> Estimate:
    """The counts of samples without a fit. One failure where the old version never failed needs no test."""
    pairs = pairs.drop_duplicates(["scenario", "replication"])
    old, new = pairs["old"].to_numpy(float), pairs["new"].to_numpy(float)
    worse = 0.0 if new.any() and not old.any() else chance_of_excess(new - old)
    better = 0.0 if old.any() and not new.any() else chance_of_excess(old - new)
    return Estimate(old.sum(), new.sum(), float(np.mean(new - old)), math.nan, math.nan, worse, better)


def _paired(fits: pd.DataFrame, column: str) -> pd.DataFrame:
    """The samples for which both versions have a value, as ``old`` and ``new``."""
    old, new = (fits[fits["contestant"] == name].set_index(["scenario", "sample"]) for name in (OLD, NEW))
    pairs = old[["round", "replication", "added", "compiled"]].assign(old=old[column], new=new[column])
    return pairs.dropna(subset=["old", "new"]).reset_index().astype({"compiled": bool})


@dataclass(frozen=True)
class _Measure:
    """``share`` is its part of its kind's error rate."""

    name: str
    column: str
    estimate: Callable[[pd.DataFrame], Estimate]
    share: float = 1.0


def _measures(metrics: Sequence[MetricRecord]) -> Iterator[_Measure]:
    yield _Measure(TIME, "seconds", _time)
    yield _Measure(MEMORY, "memory", _memory)
    for metric in metrics:
        yield _Measure(metric.name, SCORE + metric.name, lambda pairs, m=metric: _accuracy(pairs, m), 1 / len(metrics))  # type: ignore[misc]
    yield _Measure(FAILURES, "failed", _failures)


def _verdict(estimate: Estimate, tolerance: float, level: float) -> str:
    if estimate.change >= tolerance and estimate.chance_worse <= level:
        return WORSE
    if estimate.change <= -tolerance / (1 + tolerance) and estimate.chance_better <= level:
        return BETTER
    return UNCLEAR if estimate.change >= tolerance > 0 or estimate.upper >= 2 * tolerance else NO_WORSE


def version_changes(fits: pd.DataFrame, metrics: Sequence[MetricRecord], tolerance: float) -> pd.DataFrame:
    """One row for each measure and scenario, and for time and accuracy one for all scenarios together.

    The caller looks again after each round. So look k uses only the share 1 / (k (k + 1)) of the error rate, and these
    shares add up to one.
    """
    fits = fits.assign(failed=fits["status"] != Status.OK.value)
    look = max(fits["round"].nunique() - FEWEST_ROUNDS + 1, 1)
    rows = []
    for measure in _measures(metrics):
        pairs = _paired(fits, measure.column)
        groups = dict(list(pairs.groupby("scenario")))
        if len(groups) > 1 and measure.name not in (MEMORY, FAILURES):
            groups[ALL] = pairs
        for scenario, scenario_fits in groups.items():
            estimate = measure.estimate(scenario_fits)
            level = _ERROR_RATE / 4 * measure.share / len(groups) / (look * (look + 1))
            verdict = _verdict(estimate, 0.0 if measure.name == FAILURES else tolerance, level)
            rows.append((measure.name, scenario, *estimate[:5], verdict))
    return pd.DataFrame(rows, columns=["measure", "scenario", *Estimate._fields[:5], "verdict"])


def may_be_faster(changes: pd.DataFrame, tolerance: float) -> bool:
    """Whether a gain in time looks large, and is not yet clear."""
    is_large = (changes["measure"] == TIME) & (changes["change"] <= -tolerance / (1 + tolerance))
    return bool(is_large.any() and not (is_large & (changes["verdict"] == BETTER)).any())


def needs_more(changes: pd.DataFrame, tolerance: float) -> bool:
    """Whether another round could still alter the overall verdict."""
    verdicts = set(changes["verdict"])
    return may_be_faster(changes, tolerance) or (WORSE not in verdicts and UNCLEAR in verdicts)


def overall_verdict(changes: pd.DataFrame) -> str:
    """Such as "slower", "faster but less accurate", "no regression" or "too little evidence"."""
    kinds = changes["measure"].where(changes["measure"].isin([TIME, MEMORY, FAILURES]), "accuracy")
    worse, better = (set(kinds[changes["verdict"] == verdict]) for verdict in (WORSE, BETTER))
    words = {
        TIME: ("slower", "faster"),
        MEMORY: ("uses more memory", "uses less memory"),
        "accuracy": ("less accurate", "more accurate"),
        FAILURES: ("fails more often", "fails less often"),
    }
    losses = " and ".join(pair[0] for kind, pair in words.items() if kind in worse)
    gains = " and ".join(pair[1] for kind, pair in words.items() if kind in better - worse)
    if losses:
        return f"{gains} but {losses}" if gains else losses
    if UNCLEAR in set(changes["verdict"]):
        return f"{gains}, with too little evidence on the rest" if gains else "too little evidence"
    return gains or "no regression"
