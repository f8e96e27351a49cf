"""Says which stored fits need a spot check, and which entry is to blame when a repeat comes out otherwise.

For a design, a contamination or a metric, the sample is drawn again and the stored coefficients are scored anew.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsbench.core.messages import say
from rsbench.core.samples import USABLE, Status
from rsbench.errors import RunError
from rsbench.execution.job import Unit
from rsbench.execution.reuse.backlog import can_be_rescored, stopped
from rsbench.planning.plan import Plan
from rsbench.storage.agreement import Spread, fits_differ, samples_differ, scores_that_differ
from rsbench.storage.fit_row import STOPPED, Row, split_message
from rsbench.storage.fit_table import FitTable
from rsbench.storage.slots import Integers


@dataclass(frozen=True)
class Subject:
    """A method, a scenario or a metric, with the key under which its rows would be set aside."""

    key: str
    name: str


@dataclass(frozen=True)
class Change:
    """``slot`` is that of the fit which showed it."""

    subject: Subject
    reason: str
    slot: int = -1


def _is_over_a_limit(row: Row) -> bool:
    return row.status == Status.TIMEOUT or (row.status == Status.CRASHED and "memory limit" in row.message)


class Comparer:
    def __init__(self, plan: Plan, table: FitTable) -> None:
        self.plan = plan
        self.table = table
        self.methods = list({method.record.key: method for method in plan.methods}.values())
        self.metrics = {key: metric.name for key, metric in plan.scorers.items()}
        # A timeout or a crash would be dear to repeat, and need not recur.
        self.repeatable = table.has_status(*USABLE, Status.NOT_APPLICABLE, Status.ERROR) & ~stopped(table)

    def _is_custom(self, name: str) -> bool:
        return bool(self.plan.ingredients[name].code)

    def _custom_parts(self, scenario: int) -> list[str]:
        record = self.plan.scenarios[scenario]
        return list(filter(self._is_custom, record.entries(self.plan.ingredients)))

    def _method(self, column: int) -> Subject:
        record = self.methods[column].record
        return Subject(record.key, f"method {record.label}")

    def _scenario(self, index: int) -> Subject:
        name = " or ".join(self._custom_parts(index)) or f"design {self.plan.scenarios[index].design}"
        return Subject(self.plan.scenarios[index].key, name)

    def subjects(self) -> Iterator[tuple[Subject, Integers, bool]]:
        """What needs a check, the slots that could serve for it, and whether scoring again is not enough."""
        layout = self.table.layout
        for column, method in enumerate(self.methods):
            # The key of a method that only the cluster can run lacks the versions there.
            if method.ingredients.code or method.record.unavailable:
                slots = np.arange(column, layout.size, layout.width)
                yield self._method(column), slots[self.repeatable[slots]], True
        for index in range(len(layout.scenarios)):
            if self._custom_parts(index):
                slots = np.arange(layout.offsets[index], layout.offsets[index + 1])
                yield self._scenario(index), slots[self.repeatable[slots]], False
        for key, name in self.metrics.items():
            if self._is_custom(f"metric {name}"):
                yield Subject(key, f"metric {name}"), np.flatnonzero(~np.isnan(self.table.scores[name])), False

    def stored(self, slots: Integers) -> list[Row]:
        return self.table.scored_rows(slots, list(self.metrics.values()))

    def unit(self, row: Row, refit: bool) -> Unit:
        slots = self.table.layout.slots(*np.array(row.place)[:, None])
        if refit or not can_be_rescored(self.table, self.plan, slots).size:
            return Unit(row.scenario, row.replication, (row.method,))
        return Unit(row.scenario, row.replication, (), (row,))

    def stop_if_failed(self, old: Row, new: Row) -> None:
        """The cause may pass, as a missing file or licence does. Nothing is known then about the stored rows."""
        name, message = self._method(old.method).name, new.message
        errors = split_message(new.message)[1] if new.failed_metrics else {}
        broken = [
            metric
            for metric, was in zip(self.metrics.values(), old.scores, strict=True)
            if metric in errors and was == was
        ]
        if broken:
            name, message = f"metric {broken[0]}", errors[broken[0]]
        elif new.message.startswith(STOPPED):
            pass
        elif new.status not in (Status.ERROR, Status.CRASHED) or old.status == Status.ERROR or _is_over_a_limit(new):
            return
        elif "the sample" in message.partition(":")[0]:
            name = self._scenario(old.scenario).name
        refit = self.methods[old.method].record.label if name.startswith("method ") else "all"
        raise RunError(
            f"the stored fits cannot be checked, because the {name} failed when one was repeated "
            f"(scenario {old.scenario}, replication {old.replication}): {message.rstrip('.')}. "
            f"Mend the cause, or use --refit {refit} to compute them again"
        )

    def compare(self, old: Row, new: Row) -> list[Change]:
        """What is to blame for any difference: the sample if that differs, else the fit, else the scores."""
        method, scenario = self._method(old.method), self._scenario(old.scenario)
        if new.status in (Status.TIMEOUT, Status.CRASHED):
            # This may be owed to the run's limits, and is no reason to give up finished work.
            say(f"Warning: a stored fit of the {method.name} is reused unchecked. When repeated, {new.message}.")
            return []
        if samples_differ(old.sample, new.sample):
            return [Change(scenario, "a sample, when drawn again, came out otherwise")]
        monte_carlo = self.methods[old.method].record.monte_carlo
        spread = Spread.of(self.table, old.scenario, old.method, list(self.metrics.values()), monte_carlo)
        moved = dict(list(self.metrics.items())[k] for k in scores_that_differ(old, new, spread))
        # Of a method that only predicts, the scores are all that there is to compare.
        if fits_differ(old, new, spread) or (moved and (not old.coef or old.coef != new.coef)):
            return [Change(method, "a stored fit, when repeated, came out otherwise")]
        custom = {key: name for key, name in moved.items() if self._is_custom(f"metric {name}")}
        reason = "a stored fit, when scored again, came out otherwise"
        changes = [Change(Subject(key, f"metric {name}"), reason) for key, name in custom.items()]
        if moved != custom and self._custom_parts(old.scenario):
            changes.append(Change(scenario, "its truth or its held-out rows, when drawn again, came out otherwise"))
        return changes
