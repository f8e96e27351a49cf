"""Cutting work into batches."""

from hypothesis import given, strategies as st

from rsbench.execution.client.batcher import Batcher
from rsbench.execution.job import Outcome, Unit
from rsbench.storage.fit_row import Row


def batcher_of(scenarios, replications, methods):
    units = [[Unit(s, r, tuple(range(methods))) for r in range(replications)] for s in range(scenarios)]
    return Batcher([(replications, iter(own)) for own in units])


def finish(batcher, batch, costs):
    rows = [Row(unit.scenario, unit.replication, m, "ok", "", costs[m]) for unit in batch for m in unit.methods]
    batcher.finished(batch, Outcome(rows, sum(row.seconds for row in rows)))
    return rows


def test_batches_follow_the_measured_cost_and_lost_rows_come_back():
    batcher, sizes = batcher_of(2, 10_000, 1), []
    for seconds_each in (0.001, 0.001, 5.0, 5.0):
        batch = batcher.next(2)
        sizes.append(len(batch))
        finish(batcher, batch, [seconds_each])
    assert sizes == [1, 50, 500, 1]
    lost = batcher.next(2)
    batcher.finished(lost, Outcome([]))
    assert batcher.next(2) == lost


def test_batches_grow_with_the_cluster():
    def settled_size(slots):
        batcher = batcher_of(1, 500_000, 1)
        return [len(finish(batcher, batcher.next(slots), [0.05])) for _ in range(4)][-1]

    assert (settled_size(2), settled_size(500)) == (10, 400)


def test_a_method_whose_first_fit_is_slow_waits_behind_the_others():
    batcher = batcher_of(2, 50, 3)
    assert batcher.next(2) == [Unit(0, 0, (0,))]
    methods = []
    while len(methods) < 200:
        methods += [row.method for row in finish(batcher, batcher.next(2), [60, 0.001, 0.001])]
    assert 0 not in methods and [unit.methods for unit in batcher.next(2)] == [(0,)]


def test_slow_fits_of_the_last_samples_are_spread():
    batcher = batcher_of(1, 3, 4)
    for batch in [batcher.next(8) for _ in range(4)]:
        finish(batcher, batch, [60] * 4)
    assert [len(batcher.next(8)[0].methods) for _ in range(8)] == [1] * 8


@given(st.integers(1, 4), st.integers(1, 30), st.sampled_from([1, 2, 50]), st.randoms(), st.integers(1, 4))
def test_every_fit_is_sent_once_whatever_the_order(scenarios, replications, slots, random, methods):
    batcher, flying, places = batcher_of(scenarios, replications, methods), [], []
    costs = [random.choice([0, 1e-4, 0.1, 30]) for _ in range(methods)]
    while True:
        while len(flying) < 2 * slots and (batch := batcher.next(slots)):
            flying.append(batch)
        if not flying:
            break
        places += [row.place for row in finish(batcher, flying.pop(random.randrange(len(flying))), costs)]
    assert len(places) == len(set(places)) == scenarios * replications * methods
