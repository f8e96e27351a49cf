"""Comparing commits: two of them until the verdict is clear, a whole range, or the curves of a sweep."""

import itertools
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from rsbench.analysis.commit_history import Link
from rsbench.analysis.version_changes import (
    FEWEST_ROUNDS,
    NEW,
    OLD,
    UNCLEAR,
    may_be_faster,
    needs_more,
    version_changes,
)
from rsbench.core.adapters import Recipe
from rsbench.core.messages import say
from rsbench.core.samples import Status
from rsbench.errors import RunError, UsageError
from rsbench.execution.tracking.bisection import Unusable, bisect_range
from rsbench.execution.tracking.rounds import Contestant, Rounds
from rsbench.execution.tracking.versions import BrokenCommit, Versions
from rsbench.planning.plan import Plan
from rsbench.planning.sweeps import Variant, label_of
from rsbench.storage.history import Commit, History
from rsbench.storage.manifest import MetricRecord

# A slow method gets this many rounds for a change that looks large, however long they take.
_ROUNDS_ON_SUSPICION = 5
_MOST_ROUNDS = 200


@dataclass
class Comparisons:
    """``entry`` is the method, as in a study. ``seconds`` is the time after which a comparison starts no new round."""

    versions: Versions
    history: History
    plan: Plan
    entry: Any
    reference: Recipe
    tolerance: float
    seconds: float
    timeout: float | None
    broken: dict[Commit, str] = field(default_factory=dict)

    @property
    def metrics(self) -> list[MetricRecord]:
        """Those that each fit has a value of, and that say which way is better."""
        return [metric for metric in self.plan.metrics if metric.key and metric.better]

    def _rounds(self, contestants: Sequence[Contestant]) -> Rounds:
        return Rounds(self.plan, contestants, self.reference, self.timeout, self.versions.repository.root)

    def _link(self, old: Commit, new: Commit, fits: pd.DataFrame) -> Link:
        return Link(old, new, fits, version_changes(fits, self.metrics, self.tolerance))

    def measure(self, old: Commit, new: Commit) -> Link:
        """Play rounds until the verdict is clear or the time is up. Building does not count towards that."""
        versions = self.versions.prepare([old, new])
        rounds = self._rounds(
            [Contestant(name, version, self.entry) for name, version in zip((OLD, NEW), versions, strict=True)]
        )
        say(f"Comparing {new.name} with {old.name}.")
        lengths = []
        while True:
            start = time.monotonic()
            rounds.play()
            lengths.append(time.monotonic() - start)
            fits = rounds.frame()
            if not (fits.loc[fits["contestant"] == OLD, "status"] == Status.OK.value).any():
                first = fits[fits["contestant"] == OLD].iloc[0]
                raise BrokenCommit(old, f"fits no sample of the study ({first['status']}: {first['message']})")
            link = self._link(old, new, fits)
            if rounds.count < FEWEST_ROUNDS and not self._has_new_failures(link):
                continue
            is_suspect = ((link.changes["verdict"] == UNCLEAR) & (link.changes["change"] >= self.tolerance)).any()
            is_suspect |= may_be_faster(link.changes, self.tolerance)
            # The first round may include compiling.
            has_time = (rounds.count + 1) * min(lengths) <= self.seconds and sum(lengths[1:]) <= self.seconds
            goes_on = rounds.count < (_MOST_ROUNDS if has_time else _ROUNDS_ON_SUSPICION * is_suspect)
            if not (goes_on and needs_more(link.changes, self.tolerance)):
                checkouts = self.versions.repository.mirror.parent
                outside = [used for used in rounds.inputs if not Path(used.subject).is_relative_to(checkouts)]
                self.history.write_pair(old, new, fits, outside)
                return link

    @staticmethod
    def _has_new_failures(link: Link) -> bool:
        """Hangs and crashes are dear to repeat, and they settle the verdict."""
        is_lost = link.fits["status"].isin([Status.CRASHED.value, Status.TIMEOUT.value])
        return link.is_worse and set(link.fits.loc[is_lost, "contestant"]) == {NEW}

    def along(self, commits: Sequence[Commit]) -> tuple[list[Link], list[Link]]:
        """The chain of links through a range, and the stretches that have changed without any step within them."""
        links: dict[tuple[int, int], Link] = {}

        def has_step(low: int, high: int) -> bool:
            old, new = commits[low], commits[high]
            stored = self.history.read_pair(old, new)
            try:
                links[low, high] = self.measure(old, new) if stored is None else self._link(old, new, stored)
            except BrokenCommit as error:
                say(f"Passing over {error.commit.name}, which {error.reason}")
                self.broken[error.commit] = error.reason
                raise Unusable(commits.index(error.commit)) from None
            return links[low, high].is_step

        chain = list(itertools.pairwise(bisect_range(len(commits), self.history.measured(commits), has_step)))
        if not chain:
            raise RunError("fewer than two commits of the range could be measured, so there is nothing to compare")
        # Small changes can add up to one that no stretch shows.
        if (
            len(chain) > 1
            and not any(links[pair].is_step for pair in chain)
            and (chain[0][0], chain[-1][1]) not in links
        ):
            has_step(chain[0][0], chain[-1][1])
        steps = [pair for pair, link in links.items() if link.is_step]
        innermost = [a for a in steps if not any(a != b and a[0] <= b[0] and b[1] <= a[1] for b in steps)]
        return [links[pair] for pair in chain], [links[pair] for pair in innermost if pair not in chain]

    def curves(self, commits: Sequence[Commit], settings: Sequence[Variant], rivals: Sequence[Variant]) -> pd.DataFrame:
        """The fits of each commit at each setting, and of the rivals as the last commit's environment has them."""
        versions = self.versions.prepare(commits)
        planned = [(version.commit.name, version, setting, True) for version in versions for setting in settings]
        planned += [(rival.family or label_of(rival.entry), versions[-1], rival, False) for rival in rivals]
        contestants = [
            Contestant(str(k), variant[1], variant[2].entry, variant[3]) for k, variant in enumerate(planned)
        ]
        say("Measuring the curves.")
        rounds = self._rounds(contestants)
        try:
            for _ in range(FEWEST_ROUNDS):
                rounds.play()
        except BrokenCommit as error:
            raise UsageError(f"the curves cannot be measured: with the sweep and the rivals, {error}") from None
        about = [
            (str(k), curve, " ".join(f"{name}={value}" for name, value in variant.swept.items()), is_tracked)
            for k, (curve, _, variant, is_tracked) in enumerate(planned)
        ]
        return rounds.frame().merge(pd.DataFrame(about, columns=["contestant", "curve", "setting", "is_tracked"]))
