"""Serves ``--dry-run``. It counts a run's fits and estimates their time from a few, without storing anything."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rsbench.core.samples import Status
from rsbench.execution.client.gap_trial import check_gaps
from rsbench.execution.client.session import Resources, make_job
from rsbench.execution.job import Unit
from rsbench.execution.machine import memory_share
from rsbench.execution.reuse.backlog import Backlog
from rsbench.execution.reuse.ledger import Ledger
from rsbench.execution.workers.supervisor import Sandbox
from rsbench.planning.likeness import distance
from rsbench.planning.plan import Plan
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import Manifest

_MAX_SCENARIOS = 24
_BUDGET_SECONDS = 30
_FIT_LIMIT_SECONDS = 20


@dataclass(frozen=True)
class Estimate:
    """``seconds`` is the time on one core. It is a lower bound if a pilot fit was ``cut_short``."""

    scenarios: int
    planned: int
    to_compute: int
    piloted: int
    seconds: float
    cut_short: bool


def estimate(plan: Plan, manifest: Manifest, store: Store, resources: Resources) -> Estimate:
    """Time one sample from each of the most unlike scenarios, and give the others their nearest one's cost."""
    check_gaps(plan)
    Ledger(store).set_aside_outdated(plan)
    backlog = Backlog.of(FitTable(store, manifest), plan, resources.retry_failed, resources.widest_limits(plan))
    layout = backlog.table.layout
    scenarios = manifest.scenarios
    refitted = np.isin(layout.method_keys, list(resources.keys_to_refit(plan)))
    backlog.fit[layout.planned & np.tile(refitted, layout.size // layout.width)] = True
    counts = np.array([layout.block(backlog.fit, index).sum() for index in range(len(scenarios))])
    limit = min(resources.limits.timeout or math.inf, _FIT_LIMIT_SECONDS)
    sandbox = Sandbox(make_job(plan, replace(resources.limits, timeout=limit)), memory_share(1))
    nearest = np.where(counts > 0, np.inf, 0.0)
    cost = np.zeros(len(scenarios))
    piloted = 0
    spent = 0.0
    cut_short = False
    try:
        while nearest.any() and piloted < _MAX_SCENARIOS and spent < _BUDGET_SECONDS:
            index = int(np.argmax(nearest))
            wanted = tuple(np.flatnonzero(layout.block(backlog.fit, index).any(axis=0)).tolist())
            outcome = sandbox.run([Unit(index, 0, wanted)], [])
            slow = sum(row.status == Status.TIMEOUT for row in outcome.rows)
            seconds = outcome.seconds + slow * limit
            if seconds < 0.05 and not slow:
                repeats = [Unit(index, k % scenarios[index].replications, wanted) for k in range(5)]
                seconds = sandbox.run(repeats, []).seconds / len(repeats)
            distances = np.array([distance(scenarios[index], other) for other in scenarios])
            cost[distances < nearest] = seconds / len(wanted)
            nearest = np.minimum(nearest, distances)
            piloted = piloted + 1
            spent = spent + seconds
            cut_short |= bool(slow) and limit != resources.limits.timeout
    finally:
        sandbox.stop()
    return Estimate(
        len(scenarios), int(layout.planned.sum()), int(counts.sum()), piloted, float(cost @ counts), cut_short
    )
