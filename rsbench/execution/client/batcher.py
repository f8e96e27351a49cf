"""Decides which samples travel together as a batch, from the time that their fits have taken so far."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from rsbench.execution.job import Outcome, Unit, unfinished

# Long enough that Dask's few milliseconds a task do not matter, and short enough to balance and to lose.
_BATCH_SECONDS = 0.5
# The client and the scheduler each spend about 10 ms on a batch, so a large cluster gets longer ones.
_SECONDS_PER_SLOT = 0.04
_MAX_UNITS = 20_000
# A batch has at most this many times the units of the largest that has been timed in its scenario.
_GROWTH = 50
# Stands in for the method of a stored fit that is only scored again.
_RESCORING = -1

Work = Iterable[tuple[int, Iterator[Unit]]]


def batch_seconds(slots: int) -> float:
    return max(_BATCH_SECONDS, _SECONDS_PER_SLOT * slots)


class _Costs:
    """Seconds for one fit, with its share of drawing and scoring, by scenario and method."""

    def __init__(self) -> None:
        self.seconds: dict[tuple[int, int], float] = {}
        self.largest: dict[int, int] = {}
        self.finished_methods: set[int] = set()

    def learn(self, units: list[Unit], outcome: Outcome) -> None:
        scenario = units[0].scenario
        fitted = {method for methods in {unit.methods for unit in units} for method in methods}
        self.finished_methods |= fitted
        if outcome.seconds <= 0 or not outcome.rows:
            return
        self.largest[scenario] = max(len(units), self.largest.get(scenario, 1))
        # A few hundred rows tell the methods' shares well enough.
        times: dict[int, list[float]] = {}
        for row in outcome.rows[:500]:
            is_fit = row.method in fitted
            fit_seconds = row.seconds if is_fit and row.seconds > 0 else 0.0
            times.setdefault(row.method if is_fit else _RESCORING, []).append(fit_seconds + 1e-4)
        mean = sum(map(sum, times.values())) / sum(map(len, times.values()))
        factor = outcome.seconds / len(outcome.rows) / mean
        for method, values in times.items():
            self.seconds[scenario, method] = factor * sum(values) / len(values)

    def of(self, scenario: int, method: int) -> float:
        return self.seconds.get((scenario, method), math.inf)

    def of_unit(self, unit: Unit) -> float:
        rescoring = len(unit.stored) * self.of(unit.scenario, _RESCORING) if unit.stored else 0.0
        return sum(self.of(unit.scenario, method) for method in unit.methods) + rescoring


class _Queue:
    """One scenario's units. ``head`` is the next, or what is left of it."""

    def __init__(self, units: Iterator[Unit]) -> None:
        self._units = units
        self.head = next(units, None)
        self.begun = False

    def advance(self) -> None:
        self.head = next(self._units, None)


class Batcher:
    """A batch holds samples of one scenario with all their methods, so that these share their stages.

    There are two exceptions, which keep a slow method from holding up the rest. A method's first fit goes alone, and
    until it is back, its other fits wait behind everything else. And once few samples are left, slow fits go alone.
    """

    def __init__(self, work: Work) -> None:
        counted = list(work)
        self._left = sum(count for count, _ in counted)
        self._queues = [_Queue(units) for _, units in counted]
        self._returned: deque[list[Unit]] = deque()
        self._costs = _Costs()
        self._tried: set[int] = set()
        self._postponed: dict[int, list[Unit]] | None = {}
        self._in_flight = 0

    def next(self, slots: int) -> list[Unit] | None:
        """None when there is nothing to send until another batch has finished."""
        batch: list[Unit] | None = self._returned.popleft() if self._returned else []
        while batch == []:
            queue = self._next_queue()
            batch = self._cut(queue, slots) if queue else None
        self._in_flight += bool(batch)
        return batch

    def finished(self, units: list[Unit], outcome: Outcome) -> None:
        self._in_flight -= 1
        self._costs.learn(units, outcome)
        if len(outcome.rows) < sum(len(unit.methods) + len(unit.stored) for unit in units):
            self._returned.append(unfinished(units, outcome.rows))

    def _next_queue(self) -> _Queue | None:
        """A scenario whose first batch has yet to be timed lets the next one go ahead."""
        for queue in self._queues:
            if queue.head and (not queue.begun or queue.head.scenario in self._costs.largest):
                return queue
        self._queues = [queue for queue in self._queues if queue.head]
        if not self._queues and self._postponed:
            self._queues = [_Queue(iter(units)) for units in self._postponed.values()]
            self._postponed = None
        return self._queues[0] if self._queues else None

    def _alone(self, queue: _Queue, unit: Unit, method: int) -> list[Unit]:
        self._tried.add(method)
        queue.head = unit._replace(methods=tuple(other for other in unit.methods if other != method))
        if not (queue.head.methods or unit.stored):
            queue.advance()
            self._left -= 1
        return [Unit(unit.scenario, unit.replication, (method,))]

    def _cut(self, queue: _Queue, slots: int) -> list[Unit] | None:
        """An empty list means that the queue's units were all postponed."""
        unit, costs = queue.head, self._costs
        assert unit is not None
        if slots > 1 and unit.methods:
            if untried := [method for method in unit.methods if method not in self._tried]:
                return self._alone(queue, unit, untried[0])
            ready = self._ready(unit.methods, slots)
            if not costs.finished_methods or not costs.finished_methods.issuperset(ready):
                # It may be very slow, so it gets an idle worker or none, and no other batch is left waiting behind it.
                return self._alone(queue, unit, unit.methods[0]) if self._in_flight < slots else None
            if ready and self._left < 2 * slots and costs.of_unit(unit._replace(methods=ready)) > _BATCH_SECONDS:
                return self._alone(queue, unit, max(ready, key=lambda method: costs.of(unit.scenario, method)))
        if queue.begun and unit.scenario not in costs.largest and self._in_flight >= slots:
            # Until the scenario has been timed its batches are single samples, which are not worth queueing.
            return None
        queue.begun = True
        return self._fill(queue, unit.scenario, slots)

    def _ready(self, methods: tuple[int, ...], slots: int) -> tuple[int, ...]:
        if slots == 1 or self._postponed is None:
            return methods
        return tuple(method for method in methods if method in self._costs.finished_methods)

    def _fill(self, queue: _Queue, scenario: int, slots: int) -> list[Unit]:
        costs, target = self._costs, batch_seconds(slots)
        most = min(_GROWTH * costs.largest.get(scenario, 1), _MAX_UNITS)
        batch: list[Unit] = []
        shape = None
        while (unit := queue.head) and len(batch) < most:
            if shape != (unit.methods, len(unit.stored)):
                shape = unit.methods, len(unit.stored)
                quickest_first = tuple(sorted(self._ready(unit.methods, slots), key=lambda m: costs.of(scenario, m)))
                later = tuple(method for method in unit.methods if method not in quickest_first)
                cost = costs.of_unit(unit._replace(methods=quickest_first))
                # Shrinking the last batches lets the workers finish together.
                seconds = min(target, max(target / 8, cost * self._left / (2 * slots)))
                most = min(most, max(1, round(seconds / cost))) if cost else most
                continue
            queue.advance()
            if later and self._postponed is not None:
                self._postponed.setdefault(scenario, []).append(Unit(scenario, unit.replication, later))
            else:
                self._left -= 1
            if quickest_first or unit.stored:
                batch.append(Unit(scenario, unit.replication, quickest_first, unit.stored))
        return batch
