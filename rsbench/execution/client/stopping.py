"""Serves ``--target-mcse``. It adds replications to each scenario until a metric is as precise as was asked."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsbench.analysis.intervals import Bounds
from rsbench.analysis.means import mean_and_error
from rsbench.core.samples import USABLE, Array
from rsbench.errors import UsageError, suggest
from rsbench.execution.client.session import Session
from rsbench.planning.plan import Plan
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import Manifest


@dataclass(frozen=True)
class Target:
    """Stop a scenario once every method's MCSE of ``metric`` is at most ``relative`` times its mean's size."""

    relative: float
    metric: str | None
    floor: int

    def checked(self, plan: Plan) -> "Target":
        if not 0 < self.relative < 1:
            raise UsageError(f"the target MCSE is a share of the mean, between 0 and 1, not {self.relative}")
        if self.floor < 2:
            raise UsageError(f"a standard error needs a floor of at least 2 replications, not {self.floor}")
        # Time is left out: it differs from run to run, and so would the number of replications.
        names = [metric.name for metric in plan.scorers.values()]
        metric = self.metric or next(iter(names), "mse")
        if metric not in names:
            raise UsageError(f"the target's metric '{metric}' is not among the study's. {suggest(metric, names)}")
        return Target(self.relative, metric, self.floor)

    def reached(self, table: FitTable, usable: np.ndarray, scenario: int, bounds: Bounds = None) -> bool:
        """A method without a value, because it is not applicable or always fails, does not hold the others up."""
        scores = table.layout.block(table.scores[self.metric or ""], scenario)
        for values, ok in zip(scores.T, table.layout.block(usable, scenario).T, strict=True):
            values = values[ok & ~np.isnan(values)]
            if values.size and not is_precise(values, self.relative, bounds):
                return False
        return True


def is_precise(values: Array, relative: float, bounds: Bounds) -> bool:
    """Whether the standard error is small enough even if it has been underestimated, as it tends to be by a rule
    that stops when it is low. Its square is raised by 1.645 of its own standard errors.
    """
    n = values.size
    mean, mcse, spread = mean_and_error(values)
    if math.isnan(mcse):
        return False
    low, high = bounds or (None, None)
    if not spread > 1e-12 * abs(mean):
        # All agree, but values of another kind could make up 3 / n of the whole and not have shown (at 95%).
        width = abs(mean) if low is None or high is None else high - low
        return 3 / n * width <= relative * abs(mean)
    kurtosis = float(np.mean(((values - mean) / spread) ** 4))
    return mcse * math.sqrt(1 + 1.645 * math.sqrt(max(kurtosis - 1, 0.0) / n)) <= relative * abs(mean)


def checkpoints(floor: int) -> Iterator[int]:
    """The counts at which precision is judged: the floor, then steps of a quarter or of the floor if that is more."""
    count = floor
    while True:
        yield count
        count += max(floor, count // 4)


def replicate_to_target(session: Session, plan: Plan, manifest: Manifest, target: Target) -> FitTable:
    """The planned replications are the caps.

    Precision is judged only at fixed counts, so where a scenario stops depends on neither timing nor what was stored.
    """
    caps = {index: scenario.replications for index, scenario in enumerate(manifest.scenarios) if not scenario.folds}
    bounds = next(metric.bounds for metric in manifest.metrics if metric.name == target.metric)
    counts = checkpoints(target.floor)
    while True:
        count = next(counts)
        for index, cap in caps.items():
            manifest.scenarios[index].replications = min(count, cap)
        table = session.complete(plan, manifest)
        usable = table.has_status(*USABLE)
        for index, cap in list(caps.items()):
            reached = target.reached(table, usable, index, bounds)
            if reached or count >= cap:
                manifest.scenarios[index].capped = not reached
                del caps[index]
        if not caps:
            return table
