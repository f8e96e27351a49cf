"""Keeps the workers busy. It sends a few batches ahead of each, and passes on every row as soon as it is known."""

from functools import partial

from rsbench.execution.client.batcher import Batcher, Work, batch_seconds
from rsbench.execution.client.executors import Executor
from rsbench.execution.job import Outcome, Report
from rsbench.storage.fit_row import Row

_IN_FLIGHT_PER_SLOT = 2

Reported = dict[tuple[int, int, int], Row]


def _pass_on(receive: Report, reported: Reported, outcome: Outcome) -> None:
    """A batch that is run again, after its worker was lost, reports some rows twice."""
    new = [row for row in outcome.rows if row.place not in reported]
    reported.update((row.place, row) for row in new)
    receive(outcome._replace(rows=new))


def dispatch(work: Work, executor: Executor, receive: Report) -> int:
    """Run each scenario's (count, units), and return the number of batches.

    ``receive`` gets each row once, and an empty outcome whenever nothing has finished.
    """
    batcher = Batcher(work)
    in_flight: dict[int, Reported] = {}
    count = 0
    while True:
        slots = executor.slots()
        while len(in_flight) < _IN_FLIGHT_PER_SLOT * slots and (batch := batcher.next(slots)):
            reported = in_flight[id(batch)] = {}
            executor.submit(batch, partial(_pass_on, receive, reported), 2 * batch_seconds(slots))
            count += 1
        if not in_flight:
            return count
        finished = executor.wait()
        for units, outcome in finished:
            if reported := in_flight.pop(id(units)):
                _pass_on(receive, reported, outcome)
                outcome = outcome._replace(rows=list(reported.values()))
            else:
                receive(outcome)
            batcher.finished(units, outcome)
        if not finished:
            receive(Outcome([]))
