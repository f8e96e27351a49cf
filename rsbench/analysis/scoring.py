"""A finished study's results as scores."""

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.core.samples import Status
from rsbench.errors import UsageError
from rsbench.storage.scores import FAILED, FITTED, METRICS, SKIPPED, Header, ScoredScenario, Scores


def scores_of(results: Analysis, scenarios: list[ScoredScenario]) -> Scores:
    """Every scenario has the same methods and replications. A fit without a finite risk counts as failed."""
    if results.missing:
        raise UsageError(f"{results.missing:,} of the planned fits in {results.directory} are not done")
    table = results.table
    slots = np.array([[results.slots(k, label) for label in results.methods] for k in range(len(scenarios))])
    slots = slots.transpose(0, 2, 1)
    risk, f1 = (table.scores[name][slots] for name in METRICS)
    fitted = results.usable[slots] & np.isfinite(risk)
    outcomes = np.select([fitted, table.has_status(Status.NOT_APPLICABLE)[slots]], [FITTED, SKIPPED], FAILED)
    header = Header(
        scenarios=scenarios,
        methods=results.manifest.methods,
        metrics=[results.metric(name).key for name in METRICS],
        versions=results.manifest.versions,
    )
    # A fit that crashed may have left no checksum.
    checksums = np.fmax.reduce(table.checksums(slots.ravel()).reshape(slots.shape), axis=2)
    return Scores(
        header, outcomes.astype(np.int8), np.where(fitted, risk, np.nan), np.where(fitted, f1, np.nan), checksums
    )
