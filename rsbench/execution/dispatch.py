"""Feeding an executor: batches sized from measured cost, and only a few in flight."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from rsbench.execution.executors import Executor
from rsbench.execution.job import Outcome, Unit, unfinished

# Long enough that Dask's few milliseconds a task do not matter, and short enough to balance and to lose.
_BATCH_SECONDS = 0.5
_MAX_UNITS = 2000
_IN_FLIGHT_PER_SLOT = 2


class Batcher:
    """Cuts each scenario's units into batches. A scenario starts with one unit, whose time sizes the next batches."""

    def __init__(self, work: Iterable[tuple[int, Iterator[Unit]]]) -> None:
        self._queues = deque(work)
        self._returned: deque[list[Unit]] = deque()
        self._sizes: dict[int, int] = {}
        self._taken = 0

    def next(self, slots: int) -> list[Unit] | None:
        if self._returned:
            return self._returned.popleft()
        while self._queues:
            total, units = self._queues[0]
            batch = list(islice(units, 1))
            if batch:
                size = self._sizes.get(batch[0].scenario, 1)
                if len(self._queues) == 1:
                    # Shrinking the last batches lets the workers finish together.
                    size = min(size, max(1, size // 8, (total - self._taken) // (2 * slots)))
                batch += islice(units, size - 1)
                self._taken += len(batch)
                return batch
            self._queues.popleft()
            self._taken = 0
        return None

    def finished(self, units: list[Unit], outcome: Outcome) -> None:
        if outcome.seconds > 0:
            affordable = int(_BATCH_SECONDS * len(units) / outcome.seconds)
            self._sizes[units[0].scenario] = max(1, min(affordable, 50 * len(units), _MAX_UNITS))
        if len(outcome.rows) < sum(len(unit.methods) + len(unit.stored) for unit in units):
            self._returned.append(unfinished(units, outcome.rows))


def dispatch(
    work: Iterable[tuple[int, Iterator[Unit]]], executor: Executor, receive: Callable[[Outcome], None]
) -> None:
    """Run each scenario's (count, units). ``receive`` also gets an empty outcome whenever nothing has finished."""
    batcher = Batcher(work)
    in_flight = 0
    while True:
        slots = executor.slots()
        while in_flight < _IN_FLIGHT_PER_SLOT * slots and (batch := batcher.next(slots)):
            executor.submit(batch)
            in_flight += 1
        if not in_flight:
            return
        finished = executor.wait()
        for units, outcome in finished:
            in_flight -= 1
            batcher.finished(units, outcome)
            receive(outcome)
        if not finished:
            receive(Outcome([]))
