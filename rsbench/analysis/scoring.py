"""A finished study's results as scores."""

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.core.registry import time_unit
from rsbench.core.samples import Array, Status
from rsbench.errors import UsageError
from rsbench.storage.scores import (
    FAILED,
    FITTED,
    SKIPPED,
    Header,
    ScoredScenario,
    Scores,
    suite_metrics,
    suite_response,
)


def _times(results: Analysis, seconds: Array, yardstick: Analysis | None, unit: str) -> Array:
    timed = yardstick or results
    if unit not in timed.methods:
        return np.full(seconds.shape, np.nan)
    units = [np.median(timed.values(k, unit, "seconds")) for k in range(len(seconds))]
    return seconds / np.reshape(units, (-1, 1, 1))


def scores_of(
    results: Analysis, scenarios: list[ScoredScenario], suite: str = "simulated", yardstick: Analysis | None = None
) -> Scores:
    """Every scenario has the same methods and replications. A fit without a finite risk counts as failed.

    Times are set against the fits of the unit of time in ``yardstick``, or else in these results.
    """
    if results.missing:
        raise UsageError(f"{results.missing:,} of the planned fits in {results.directory} are not done")
    table = results.table
    slots = np.array([[results.slots(k, label) for label in results.methods] for k in range(len(scenarios))])
    slots = slots.transpose(0, 2, 1)
    names = [name for name in suite_metrics(suite) if name in table.scores]
    fitted = results.usable[slots] & np.isfinite(table.scores[names[0]][slots])
    values = {name: np.where(fitted, table.scores[name][slots], np.nan) for name in (*names, "seconds")}
    values["time"] = _times(results, values.pop("seconds"), yardstick, time_unit(suite_response(suite)))
    outcomes = np.select([fitted, table.has_status(Status.NOT_APPLICABLE)[slots]], [FITTED, SKIPPED], FAILED)
    header = Header(
        scenarios=scenarios,
        methods=results.manifest.methods,
        metrics=[results.metric(name).key for name in names],
        versions=results.manifest.versions,
        suite=suite,
        date=results.manifest.run.started[:10],
    )
    # A fit that crashed may have left no checksum.
    checksums = np.fmax.reduce(table.checksums(slots.ravel()).reshape(slots.shape), axis=2)
    risk, f1 = values.pop(names[0]), values.pop("f1", np.full(slots.shape, np.nan))
    return Scores(header, outcomes.astype(np.int8), risk, f1, checksums, values)
