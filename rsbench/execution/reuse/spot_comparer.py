"""Which stored fits to repeat, and what is to blame when one comes out otherwise."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rsbench.core.messages import say
from rsbench.core.samples import USABLE, Status
from rsbench.execution.job import Unit
from rsbench.planning.plan import Plan
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable
from rsbench.storage.slots import Integers

# Relative differences below these are rounding, within one environment and between two.
_ROUNDING, _ROUNDING_ELSEWHERE = 1e-10, 1e-6
# Of this many of the quickest fits, the one with the most slopes is repeated. A null model would hide most changes.
_SHORTLIST = 20


@dataclass(frozen=True)
class Subject:
    """A method, a scenario or a metric, with the key under which its rows would be discarded."""

    key: str
    name: str


@dataclass(frozen=True)
class Change:
    subject: Subject
    reason: str


def _close(left: object, right: object, tolerance: float) -> bool:
    left, right = (np.frombuffer(v) if isinstance(v, bytes) else np.array(v, dtype=float) for v in (left, right))
    size = np.abs(right[np.isfinite(right)]).max(initial=0.0)
    return left.shape == right.shape and np.allclose(left, right, rtol=0, atol=tolerance * size, equal_nan=True)


class Comparer:
    def __init__(self, plan: Plan, table: FitTable) -> None:
        self.plan = plan
        self.table = table
        self.methods = list({method.record.key: method for method in plan.methods}.values())
        self.metrics = {key: metric.name for key, metric in plan.scorers.items()}
        self._usable = table.has_status(*USABLE)
        # A timeout or a crash would be dear to repeat, and need not recur.
        self._repeatable = table.has_status(*USABLE, Status.NOT_APPLICABLE, Status.ERROR)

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
            if method.ingredients.code or method.ingredients.software:
                yield self._method(column), np.arange(column, layout.size, layout.width), True
        for index in range(len(layout.scenarios)):
            if self._custom_parts(index):
                yield self._scenario(index), np.arange(layout.offsets[index], layout.offsets[index + 1]), False
        for key, name in self.metrics.items():
            if self._is_custom(f"metric {name}"):
                yield Subject(key, f"metric {name}"), np.flatnonzero(~np.isnan(self.table.scores[name])), False

    def _other_software(self, column: int, environment: str) -> dict[str, str]:
        """The versions in a row's environment that are not those in its method's key, as a worker's may be."""
        found = json.loads(environment or "{}")
        expected = self.methods[column].ingredients.software
        return {name: found[name] for name, version in expected.items() if found.get(name, version) != version}

    def picks(self, slots: Integers, refit: bool) -> Iterator[tuple[str, int]]:
        """One slot from each run, since a setting may have changed between two that shared no fit.

        For a method, also one for each set of other versions that its rows were made with.
        """
        slots = slots[self._repeatable[slots]]
        if not slots.size:
            return
        column = int(slots[0]) % self.table.layout.width
        runs, codes = self.table.runs(slots), self.table.environment[slots]
        groups: dict[str, np.ndarray] = {}
        for run in np.unique(runs):
            for code in np.unique(codes[runs == run]):
                other = self._other_software(column, self.table.environments[code]) if refit else {}
                if other or not refit or self.methods[column].ingredients.code:
                    group = f"{run} {other}"
                    groups[group] = groups.get(group, False) | ((runs == run) & (codes == code))
        for group, members in groups.items():
            yield group, self._cheap(slots[members])

    def _cheap(self, slots: Integers) -> int:
        slots = slots[self._usable[slots]] if self._usable[slots].any() else slots
        shortlist = slots[np.argsort(self.table.scores["seconds"][slots], kind="stable")[:_SHORTLIST]]
        sizes = [np.count_nonzero(np.frombuffer(row.coef or b"")) for row in self.table.rows(shortlist)]
        return int(shortlist[np.argmax(sizes)])

    def stored(self, slots: Integers) -> list[Row]:
        """With their scores, which are NaN where they have yet to be computed."""
        scores = self.table.scores
        return [
            row._replace(scores=tuple(scores[name][slot] for name in self.metrics.values()))
            for slot, row in zip(slots, self.table.rows(slots), strict=True)
        ]

    def unit(self, row: Row, refit: bool) -> Unit:
        needs_model = any("model" in metric.needs for metric in self.plan.scorers.values())
        if refit or needs_model or not row.coef:
            return Unit(row.scenario, row.replication, (row.method,))
        return Unit(row.scenario, row.replication, (), (row,))

    def compare(self, old: Row, new: Row) -> list[Change]:
        """What is to blame for any difference: the sample if that differs, else the fit, else the scores."""
        method, scenario = self._method(old.method), self._scenario(old.scenario)
        tolerance = _ROUNDING if old.environment == new.environment else _ROUNDING_ELSEWHERE
        other = self._other_software(old.method, old.environment)
        if new.status in (Status.TIMEOUT, Status.CRASHED):
            # This may be owed to the run's limits, and is no reason to give up finished work.
            say(f"Warning: the stored fits of the {method.name} are reused unchecked. When repeated, {new.message}.")
            return []
        if other and other != self._other_software(old.method, new.environment):
            versions = ", ".join(f"{name} {version}" for name, version in other.items())
            return [Change(method, f"they were made on a worker with {versions}")]
        if old.environment and not _close(old.sample, new.sample, tolerance):
            return [Change(scenario, "a sample, when drawn again, came out otherwise")]
        refitted = [Change(method, "a stored fit, when repeated, came out otherwise")]
        if old.status != new.status or not _close(old.coef or b"", new.coef or b"", tolerance):
            return refitted
        scores = zip(self.metrics.items(), old.scores, new.scores, strict=False)
        moved = {key: name for (key, name), was, now in scores if was == was and not _close(was, now, tolerance)}
        if moved and not old.coef:
            # Of a method that only predicts, the scores are all that there is to compare.
            return refitted
        custom = {key: name for key, name in moved.items() if self._is_custom(f"metric {name}")}
        reason = "a stored fit, when scored again, came out otherwise"
        changes = [Change(Subject(key, f"metric {name}"), reason) for key, name in custom.items()]
        if moved != custom and self._custom_parts(old.scenario):
            changes.append(Change(scenario, "its truth or its held-out rows, when drawn again, came out otherwise"))
        return changes
