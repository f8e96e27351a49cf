"""Replicating each scenario until a metric is as precise as asked."""

from dataclasses import dataclass

import numpy as np

from rsbench.analysis.means import mean_and_error
from rsbench.core.samples import USABLE
from rsbench.errors import UsageError, suggest
from rsbench.execution.session import Session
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

    def reached(self, table: FitTable, usable: np.ndarray, scenario: int) -> bool:
        """A method without a value, because it is not applicable or always fails, does not hold the others up."""
        scores = table.layout.block(table.scores[self.metric or ""], scenario)
        for values, ok in zip(scores.T, table.layout.block(usable, scenario).T, strict=True):
            values = values[ok & ~np.isnan(values)]
            mean, mcse, _ = mean_and_error(values)
            if values.size and not mcse <= self.relative * abs(mean):
                return False
        return True


def replicate_to_target(session: Session, plan: Plan, manifest: Manifest, target: Target) -> FitTable:
    """The planned replications are the caps.

    Precision is judged only at fixed counts, the floor and then steps of a quarter or of the floor if that is more.
    So where a scenario stops does not depend on timing, or on what was stored before.
    """
    caps = {index: scenario.replications for index, scenario in enumerate(manifest.scenarios) if not scenario.folds}
    count = target.floor
    while True:
        for index, cap in caps.items():
            manifest.scenarios[index].replications = min(count, cap)
        table = session.complete(plan, manifest)
        usable = table.has_status(*USABLE)
        for index, cap in list(caps.items()):
            reached = target.reached(table, usable, index)
            if reached or count >= cap:
                manifest.scenarios[index].capped = not reached
                del caps[index]
        if not caps:
            return table
        count += max(target.floor, count // 4)
