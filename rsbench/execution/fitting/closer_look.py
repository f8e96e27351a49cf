"""Fitting a stored study's methods again on one sample, for what the results do not hold: paths and sensitivity."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rsbench.core.contracts import Metric
from rsbench.core.messages import say
from rsbench.core.samples import BINARY, Array, Fit, Sample
from rsbench.errors import UsageError
from rsbench.execution.fitting.one_fit import fit_sample, score
from rsbench.planning.plan import Plan
from rsbench.planning.redrawing import plan_again, was_an_object
from rsbench.storage.manifest import Manifest

# How far the bad row moves, in MADs.
DISTANCES = (0, 1, 2, 3, 5, 10, 30, 100, 1000)


@dataclass(frozen=True, eq=False)
class Refitter:
    """One method, and one sample of its study."""

    plan: Plan
    recipe: Any
    sample: Sample
    seed: int

    @classmethod
    def of(cls, manifest: Manifest, in_memory: Plan | None, label: str, scenario: int, replication: int) -> "Refitter":
        """``in_memory`` is the plan of the run that returned these results, which also holds methods without names."""
        record, key = next(m for m in manifest.methods if m.label == label), manifest.scenarios[scenario].key
        if in_memory is None and was_an_object(record):
            raise UsageError(f"'{label}' was passed from Python as an object, so plot the results that run returns")
        plan = in_memory or plan_again(manifest, label, key, ())
        method = next(method for method in plan.methods if method.record.label == label)
        source = next((s for s, known in zip(plan.sources, plan.scenarios, strict=True) if known.key == key), None)
        if source is None:
            raise UsageError("the scenario's design, contamination or data have changed since its fits were stored")
        if method.record.key != record.key:
            say(f"The method '{label}' has changed since its fits were stored, and is shown as it is now.")
        return cls(
            plan, method.recipe, source.draw(replication, plan.library.datasets), source.method_seed(replication)
        )

    def fit(self, sample: Sample | None = None) -> Fit:
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            return fit_sample(self.recipe, sample or self.sample, self.seed)[0]

    def sensitivity(self, metric: Metric, in_x: bool) -> Array:
        """The metric at each of the ``DISTANCES``, or NaN where the method fails."""
        values = np.full(len(DISTANCES), np.nan)
        for k, distance in enumerate(DISTANCES):
            moved = _with_bad_row(self.sample, distance, in_x)
            try:
                values[k] = score(self.fit(moved), moved, [metric])[0][0]
            except Exception:
                continue
        return values


def _spread(values: Array) -> Array:
    mad = 1.4826 * np.median(np.abs(values - np.median(values, axis=0)), axis=0)
    return np.where(mad > 0, mad, np.where(values.std(axis=0) > 0, values.std(axis=0), 1.0))


def _with_bad_row(sample: Sample, distance: float, in_x: bool) -> Sample:
    """The most central clean row moves in y, or in the column that follows y most closely, while y stays.

    A binary y can only flip.
    """
    X, y = sample.X.copy(), sample.y.copy()
    Z, response = (((values - np.median(values, axis=0)) / _spread(values)).clip(-3, 3) for values in (X, y))
    bad = np.zeros(y.size, bool) if sample.contaminated is None else sample.contaminated.copy()
    row, column = np.lexsort(((Z**2).mean(axis=1) + response**2, bad))[0], np.argmax(np.abs(response @ Z))
    if in_x:
        X[row, column] += distance * _spread(X[:, column])
    elif sample.response == BINARY:
        y[row] = abs(y[row] - (distance > 0))
    else:
        y[row] += distance * _spread(y)
    bad[row] |= distance > 0
    # The held-out rows are drawn once, so that only the bad row differs.
    return replace(sample, X=X, y=y, contaminated=bad, test=sample.test and sample.held_out)
