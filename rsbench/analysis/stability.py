"""Stability metrics, computed from the stored slopes at the end of a run."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rsbench.core.contracts import Stability
from rsbench.core.messages import say
from rsbench.core.samples import SUPPORT_THRESHOLD, USABLE, Array
from rsbench.errors import describe
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import Manifest
from rsbench.storage.slots import Integers

COLUMNS = ["scenario", "other", "method", "metric", "mean", "mcse", "spread", "minimum", "n_ok"]
# Fits are compared within blocks of about this many replications, which keeps the cost linear.
_BLOCK = 500

Slopes = tuple[Integers, Array]
# From a scenario and a replication.
TrueSlopes = Callable[[int, int], Array | None]


def between_replications(metric: Stability, slopes: Array) -> dict[str, float] | None:
    """The mean over pairs, with the standard error of a U-statistic: twice that of each fit's own mean."""
    similarities = []
    moments = np.zeros(3)
    lowest = math.inf
    for block in np.array_split(slopes, max(1, round(len(slopes) / _BLOCK))):
        similarity = np.array(metric.similarity(block, block), dtype=np.float64)
        defined = np.isfinite(similarity)
        np.fill_diagonal(defined, False)
        lowest = min(lowest, similarity.min(where=defined, initial=math.inf))
        similarity[~defined] = 0.0
        counts = defined.sum(axis=1)
        sums = similarity.sum(axis=1)
        similarities.append(sums[counts > 0] / counts[counts > 0])
        moments += counts.sum() / 2, sums.sum() / 2, np.vdot(similarity, similarity) / 2
    means = np.concatenate(similarities)
    pairs, total, squares = moments
    if not pairs:
        return None
    return {
        "mean": total / pairs,
        "mcse": 2 * means.std(ddof=1) / math.sqrt(means.size) if means.size > 2 else math.nan,
        "spread": math.sqrt(max(squares - total**2 / pairs, 0.0) / (pairs - 1)) if pairs > 1 else math.nan,
        "minimum": lowest,
        "n_ok": means.size,
    }


def between_scenarios(metric: Stability, left: Slopes, right: Slopes) -> dict[str, float] | None:
    """The mean over replications of the similarity between the two fits to one clean sample."""
    _, first, second = np.intersect1d(left[0], right[0], return_indices=True)
    pieces = [
        np.diagonal(metric.similarity(left[1][first[start : start + 64]], right[1][second[start : start + 64]]))
        for start in range(0, first.size, 64)
    ]
    values = np.concatenate([np.empty(0), *pieces])
    values = values[np.isfinite(values)]
    if not values.size:
        return None
    spread = values.std(ddof=1) if values.size > 1 else math.nan
    return {
        "mean": values.mean(),
        "mcse": spread / math.sqrt(values.size),
        "spread": spread,
        "minimum": values.min(),
        "n_ok": values.size,
    }


def _slopes(table: FitTable, usable: np.ndarray, scenario: int, selected: bool) -> dict[int, Slopes]:
    """For each method with coefficients, its replications and their slopes, or those of the ``selected`` columns."""
    layout = table.layout
    slots, coef = table.vectors("coef", layout.offsets[scenario] + np.flatnonzero(layout.block(usable, scenario)))
    _, replications, methods = layout.locate(slots)
    slopes = coef[:, 1:]
    if selected:
        # A selected column whose slope is zero must still count.
        least = np.where(np.abs(slopes) > SUPPORT_THRESHOLD, slopes, 2 * SUPPORT_THRESHOLD)
        slopes = least * table.supports(slots, slopes)
    return {int(m): (replications[methods == m], slopes[methods == m]) for m in np.unique(methods)}


def _block_norms(fits: Slopes, blocks: list[str]) -> Slopes:
    members = np.array(blocks)[:, None] == np.unique(blocks)
    return fits[0], np.sqrt(fits[1] ** 2 @ members)


def _errors(fits: dict[int, Slopes], scenario: int, truth: TrueSlopes) -> dict[int, Slopes]:
    """Each method's slopes less the true ones, if those are known."""
    errors_of = {}
    for method, (replications, slopes) in fits.items():
        true = [truth(scenario, int(replication)) for replication in replications]
        if all(beta is not None for beta in true):
            errors_of[method] = replications, slopes - np.array(true)
    return errors_of


def _family_rows(
    manifest: Manifest, slopes: dict[int, dict[int, Slopes]], metric: Stability, truth: TrueSlopes
) -> Iterator[tuple[int, int, int, Any]]:
    """(scenario, other scenario or -1, method, statistics) among scenarios that share their clean samples."""
    first = manifest.scenarios[next(iter(slopes))]
    if metric.errors:
        # Folds are not independent, and each has units of its own.
        drawn = next(iter(slopes))
        slopes = {} if first.folds else {s: _errors(by_method, drawn, truth) for s, by_method in slopes.items()}
    if metric.blocks:
        blocks = first.data and manifest.datasets[first.data].blocks
        if not blocks:
            return
        slopes = {
            s: {m: _block_norms(fits, blocks) for m, fits in by_method.items()} for s, by_method in slopes.items()
        }
    if metric.across == "clean":
        clean = [s for s in slopes if manifest.scenarios[s].is_clean][:1]
        pairs = [(s, other) for other in clean for s in slopes if s != other]
    else:
        for s, by_method in slopes.items():
            yield from ((s, -1, m, between_replications(metric, fits[1])) for m, fits in by_method.items())
        pairs = [(s, other) for other, s in itertools.combinations(slopes, 2)] if first.folds else []
    for s, other in pairs:
        for m in sorted(slopes[s].keys() & slopes[other].keys()):
            yield s, other, m, between_scenarios(metric, slopes[s][m], slopes[other][m])


def stability_table(
    manifest: Manifest, table: FitTable, metrics: Sequence[Stability], truth: TrueSlopes = lambda *_: None
) -> pd.DataFrame:
    """Scenarios and methods are given by key. ``other`` is empty for a comparison between replications."""
    families: dict[str, list[int]] = {}
    for index, scenario in enumerate(manifest.scenarios if metrics else ()):
        families.setdefault(scenario.clean_key, []).append(index)
    keys = [*(scenario.key for scenario in manifest.scenarios), ""]
    usable = table.has_status(*USABLE)
    rows = []
    broken = set()
    for family in families.values():
        forms = {metric.selected for metric in metrics}
        slopes = {form: {scenario: _slopes(table, usable, scenario, form) for scenario in family} for form in forms}
        own_truth = cache(truth)
        for metric in (metric for metric in metrics if metric.name not in broken):
            try:
                rows += [
                    {
                        "scenario": keys[s],
                        "other": keys[other],
                        "method": table.layout.method_keys[m],
                        "metric": metric.name,
                        **similarities,
                    }
                    for s, other, m, similarities in _family_rows(manifest, slopes[metric.selected], metric, own_truth)
                    if similarities
                ]
            except Exception as error:
                broken.add(metric.name)
                say(f"The metric {metric.name} failed, and is left out: {describe(error)}")
    return pd.DataFrame([row for row in rows if row["metric"] not in broken], columns=COLUMNS)
