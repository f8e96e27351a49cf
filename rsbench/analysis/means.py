"""Means with their Monte Carlo standard errors, and counts of what went wrong."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rsbench.analysis.intervals import interval
from rsbench.core.samples import FAILED, USABLE, Array, Status
from rsbench.storage.fit_table import FitTable
from rsbench.storage.manifest import Manifest

BASIC = ["mean", "mcse", "n_ok", "n_failed", "n_skipped"]
DETAIL = ["spread", "median", "n_unconverged", "dominated", "lower", "upper", "n_warned", "n_metric_failed"]


def mean_and_error(values: Array) -> tuple[float, float, float]:
    """The mean, its standard error and the standard deviation."""
    if values.size < 2:
        return float(values[0]) if values.size else math.nan, math.nan, math.nan
    # Scaling keeps the squares of an exploded fit's errors from overflowing.
    size = max(float(np.abs(values).max()), 1e-300)
    size = size if size > 1e100 else 1.0
    spread = float((values / size).std(ddof=1)) * size
    return float((values / size).mean()) * size, spread / math.sqrt(values.size), spread


def median_and_error(values: Array) -> tuple[float, float]:
    """The error is McKean and Schrader's: the width of the order statistics' 95% interval, over 2 times 1.96."""
    if values.size < 2:
        return float(values[0]) if values.size else math.nan, math.nan
    ordered = np.sort(values)
    k = max(round((values.size + 1) / 2 - 0.98 * math.sqrt(values.size)), 1)
    return float(np.median(ordered)), float(ordered[-k] - ordered[k - 1]) / 3.92


def dominated(ordered: Array) -> bool:
    """Whether the largest 2% of sorted, nonnegative values, and at least one, make up half of their sum."""
    if ordered.size < 10 or ordered[0] < 0 or ordered[ordered.size // 2] <= 0:
        return False
    return bool(ordered[-max(1, ordered.size // 50) :].sum() > 0.5 * ordered.sum())


def summarize(manifest: Manifest, table: FitTable, stability: pd.DataFrame | None) -> pd.DataFrame:
    """One row for each scenario, method and metric that applies. A method with no usable fit keeps its rows."""
    layout = table.layout
    flags = {
        "usable": table.has_status(*USABLE),
        "failed": table.has_status(*FAILED),
        "skipped": table.has_status(Status.NOT_APPLICABLE),
        "warned": table.has_status(Status.OK) & table.warned,
        "unconverged": table.has_status(Status.NOT_CONVERGED),
    }
    wanted = {metric.name: metric.across == "clean" for metric in manifest.metrics if metric.across}
    pairs = {
        (row["scenario"], row["method"], row["metric"]): row
        for row in ([] if stability is None else stability.to_dict("records"))
        if wanted.get(row["metric"]) == bool(row["other"])
    }
    rows = []
    for index, scenario in enumerate(manifest.scenarios):
        counts = {name: layout.block(flag, index).sum(axis=0) for name, flag in flags.items()}
        summaries: dict[tuple[str, str], dict[str, Any]] = {}
        for label in scenario.methods:
            column = layout.column_of[label]
            usable = layout.block(flags["usable"], index)[:, column]
            for metric in manifest.metrics:
                if metric.across:
                    if pair := pairs.get((scenario.key, layout.method_keys[column], metric.name)):
                        summaries[label, metric.name] = {
                            name: pair[name] for name in ("mean", "mcse", "spread", "n_ok")
                        }
                    continue
                values = layout.block(table.scores[metric.name], index)[:, column]
                values = values[usable & ~np.isnan(values)]
                broken = table.failed_metrics.get(metric.name)
                n_broken = 0 if broken is None else int(layout.block(broken, index)[:, column].sum())
                if values.size or n_broken:
                    ordered = np.sort(values)
                    summaries[label, metric.name] = {
                        **dict(zip(("mean", "mcse", "spread"), mean_and_error(values), strict=True)),
                        "median": ordered[(values.size - 1) // 2] / 2 + ordered[values.size // 2] / 2
                        if values.size
                        else math.nan,
                        "dominated": dominated(ordered),
                        "n_ok": values.size,
                        "broken": n_broken,
                    }
        applying = {name for _, name in summaries} or {metric.name for metric in manifest.metrics if not metric.across}
        for label in scenario.methods:
            column = layout.column_of[label]
            silent = not any((label, name) in summaries for name in applying)
            for metric in manifest.metrics:
                if (label, metric.name) not in summaries and not (silent and metric.name in applying):
                    continue
                row = {"n_ok": 0, "dominated": False, **summaries.get((label, metric.name), {})}
                broken_count = row.pop("broken", 0)
                undefined = counts["usable"][column] - row["n_ok"] - broken_count
                rows.append(
                    {
                        "scenario": index,
                        "method": label,
                        "metric": metric.name,
                        **row,
                        "n_failed": counts["failed"][column] + broken_count,
                        "n_skipped": counts["skipped"][column] + undefined,
                        "n_warned": counts["warned"][column],
                        "n_metric_failed": broken_count,
                        "n_unconverged": counts["unconverged"][column],
                    }
                )
    summary = pd.DataFrame(rows, columns=["scenario", "method", "metric", *BASIC, *DETAIL])
    folds = np.array([scenario.folds for scenario in manifest.scenarios])[summary["scenario"].to_numpy(np.int64)]
    summary["mcse"], summary["spread"] = summary["mcse"].mask(folds), summary["spread"].where(folds)
    bounds = {metric.name: metric.bounds for metric in manifest.metrics}
    ends = [
        interval(mean, mcse, n, bounds[name])
        for mean, mcse, n, name in summary[["mean", "mcse", "n_ok", "metric"]].itertuples(index=False, name=None)
    ]
    summary[["lower", "upper"]] = np.array(ends).reshape(-1, 2)
    return summary
