"""Cutting work into batches."""

from rsbench.execution.dispatch import Batcher
from rsbench.execution.job import Outcome, Unit
from rsbench.storage.fit_row import Row


def test_batches_follow_the_measured_cost_and_lost_rows_come_back():
    batcher = Batcher([(10_000, iter([Unit(s, r, (0,)) for r in range(10_000)])) for s in (0, 1)])
    sizes = []
    for seconds_each in (0.001, 0.001, 5.0, 5.0):
        batch = batcher.next(2)
        sizes.append(len(batch))
        batcher.finished(batch, Outcome([Row(*unit[:2], 0, "ok") for unit in batch], seconds_each * len(batch)))
    assert sizes == [1, 50, 500, 1]
    lost = batcher.next(2)
    batcher.finished(lost, Outcome([]))
    assert batcher.next(2) == lost
