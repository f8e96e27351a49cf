"""Lists the fits that a plan needs and a directory lacks, and the stored fits that only need new scores.

A new metric is scored from the stored coefficients and diagnostics. A fit is made again only if its predictions do not
follow from coefficients, or if its diagnostics hold objects that cannot be stored, such as a data frame.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from rsbench.core.samples import FAILED, USABLE, Status
from rsbench.execution.job import Limits, Unit
from rsbench.planning.plan import Plan
from rsbench.storage.diagnostics import can_be_restored
from rsbench.storage.fit_row import STOPPED, Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.slots import Integers

_RESCORE_BLOCK = 1000


def can_be_rescored(table: FitTable, plan: Plan, slots: Integers) -> Integers:
    """Those of one scenario's slots whose rows hold all that the metrics could read of a fresh fit."""
    if any("model" in metric.needs for metric in plan.scorers.values()):
        return slots[:0]
    slots = table.with_linear_predictions(slots)[0]
    if not any(plan.ingredients[f"metric {metric.name}"].code for metric in plan.scorers.values()):
        return slots
    texts = (table.texts(name, slots) for name in ("diagnostics", "diagnostic_types"))
    return slots[np.fromiter(map(can_be_restored, *texts), bool)]


def _ended_with(table: FitTable, statuses: list[Status], says: Callable[[str], bool]) -> np.ndarray:
    """The slots that have one of the statuses, and such a message."""
    mask = table.has_status(*statuses)
    mask[mask] = [says(message) for message in table.texts("message", np.flatnonzero(mask))]
    return mask


def stopped(table: FitTable) -> np.ndarray:
    """The slots whose rows only say that a worker had other inputs."""
    return _ended_with(table, [Status.ERROR], lambda message: message.startswith(STOPPED))


@dataclass(frozen=True, eq=False)
class Backlog:
    """The slots to fit, and those whose stored coefficients only need new scores."""

    table: FitTable
    fit: np.ndarray
    rescore: np.ndarray

    @classmethod
    def of(cls, table: FitTable, plan: Plan, retry: np.ndarray | bool, limits: Limits | None = None) -> "Backlog":
        """A fit that met a limit is made again under ``limits`` that are wider."""
        layout = table.layout
        fit = layout.planned & (table.status == MISSING)
        rescore = table.has_status(*USABLE) & ~table.scored
        fit |= table.has_status(*FAILED) & retry
        if limits:
            fit |= stopped(table) | _ended_with(table, [Status.TIMEOUT, Status.CRASHED], limits.allow_more_than)
        for broken in table.failed_metrics.values():
            rescore |= broken & retry
        for index in range(len(layout.scenarios)):
            slots = layout.offsets[index] + np.flatnonzero(layout.block(rescore, index))
            refit = np.setdiff1d(slots, can_be_rescored(table, plan, slots))
            fit[refit], rescore[refit] = True, False
        return cls(table, fit, rescore)

    def units(self, scenario: int) -> Iterator[Unit]:
        layout = self.table.layout
        fit = layout.block(self.fit, scenario)
        rescore = layout.block(self.rescore, scenario)
        for start in range(0, len(fit), _RESCORE_BLOCK):
            slots = (
                layout.offsets[scenario]
                + start * layout.width
                + np.flatnonzero(rescore[start : start + _RESCORE_BLOCK])
            )
            stored: dict[int, list[Row]] = {}
            for row in self.table.rows(slots) if slots.size else ():
                stored.setdefault(row.replication, []).append(row)
            for replication, wanted in enumerate(fit[start : start + _RESCORE_BLOCK].tolist(), start):
                methods = tuple(method for method, flag in enumerate(wanted) if flag)
                if methods or replication in stored:
                    yield Unit(scenario, replication, methods, tuple(stored.get(replication, ())))

    def work(self) -> list[tuple[int, Iterator[Unit]]]:
        layout = self.table.layout
        either = self.fit | self.rescore
        counts = [int(layout.block(either, index).any(axis=1).sum()) for index in range(len(layout.scenarios))]
        return [(count, self.units(index)) for index, count in enumerate(counts) if count]
