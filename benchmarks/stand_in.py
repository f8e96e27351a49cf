"""Preloaded into Dask workers, it makes each thread a stand-in that sleeps through its batch, and so needs no core."""

import os
import time
from typing import Any

import numpy as np

from rsbench.execution.job import Outcome, Unit
from rsbench.execution.workers.supervisor import Sandbox
from rsbench.storage.fit_row import Row

_DIAGNOSTICS = '{"selected": 31, "endpoint": false, "gap": 3.1e-06, "rejected": 0, "initial": "mm", "scale": 1.02}'


def _sleep(self: Sandbox, units: list[Unit], rows: list[Row], *ignored: Any) -> Outcome:
    """The rows are the size of those of a distilled fit with twelve slopes and six metrics."""
    seconds = float(os.environ["RSBENCH_STAND_IN_SECONDS"])
    start = time.monotonic()
    places = [(unit.scenario, unit.replication, method) for unit in units for method in unit.methods]
    numbers = np.random.default_rng().random((len(places), 13))
    for place, values in zip(places, numbers, strict=True):
        scores = tuple(values[:6].tolist())
        rows.append(Row(*place, "ok", "", seconds, values.tobytes(), (-values).tobytes(), None, _DIAGNOSTICS, scores))
    time.sleep(max(0, start + seconds * len(rows) - time.monotonic()))
    return Outcome(rows, seconds * len(rows), seconds * len(rows))


def dask_setup(worker: Any) -> None:
    Sandbox.run = _sleep  # type: ignore[method-assign,assignment]
