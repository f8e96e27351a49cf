"""Each metric against each axis that the study varies."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsbench.analysis.intervals import Bounds
from rsbench.analysis.scenario_names import name_parts
from rsbench.report.figures.style import Exhibit, Look, evenly, legend, literal, looks, panels, scale
from rsbench.report.tables.summary import Summary

_SLICES = 3
_MAX_METRICS = 16

Levels = dict[int, Any]


def _coordinates(summary: Summary) -> list[dict[str, Any]]:
    """Each scenario's place: its design's parameters, and its contamination as one more axis."""
    results = summary.results
    return [
        {
            name: value
            for name, value in setting.items()
            if name == "design" or name.removeprefix("design_") in record.design_params
        }
        | {"contamination": parts[1]}
        for record, setting, parts in zip(
            results.manifest.scenarios, results.settings, name_parts(results.manifest), strict=True
        )
    ]


def _follows(places: list[dict[str, Any]], axis: str, other: str) -> bool:
    """Whether ``other`` is fixed by ``axis``, as the number of signal blocks can be by p."""
    pairs = {(place[axis], place.get(other)) for place in places if axis in place}
    return len(pairs) == len({level for level, _ in pairs})


def slices(places: list[dict[str, Any]]) -> Iterator[tuple[str, list[tuple[str, Levels]]]]:
    """For each axis, the sets of scenarios that differ only along it, with what each holds fixed."""
    names = list(dict.fromkeys(name for place in places for name in place))
    varying = [name for name in names if len({place[name] for place in places if name in place}) > 1]
    for k, axis in enumerate(varying):
        if any(_follows(places, axis, earlier) and _follows(places, earlier, axis) for earlier in varying[:k]):
            continue
        held = [name for name in varying if name != axis and not _follows(places, axis, name)]
        groups: dict[str, Levels] = {}
        for index, place in enumerate(places):
            fixed = (
                str(place[name]) if name in ("design", "contamination") else f"{name}={place[name]}"
                for name in held
                if name in place
            )
            if axis in place:
                groups.setdefault(", ".join(fixed), {})[index] = place[axis]
        found = [(fixed, levels) for fixed, levels in groups.items() if len(set(levels.values())) == len(levels) > 1]
        if found:
            yield axis, found


def _bar(entry: dict[str, Any], bounds: Bounds) -> tuple[float, float]:
    """The 95% interval or, for folds, one standard deviation each way as far as the metric can go."""
    if math.isnan(entry.get("spread", math.nan)):
        return entry.get("lower", math.nan), entry.get("upper", math.nan)
    low, high = bounds or (None, None)
    lower, upper = entry["mean"] - entry["spread"], entry["mean"] + entry["spread"]
    return lower if low is None else max(lower, low), upper if high is None else min(upper, high)


def _panel(axes: Axes, summary: Summary, metric: str, levels: Levels, methods: list[str]) -> None:
    numeric = all(isinstance(level, int | float) for level in levels.values())
    order = sorted(levels, key=levels.__getitem__) if numeric else list(levels)
    positions = np.array([levels[index] for index in order] if numeric else range(len(order)), dtype=float)
    log_x = numeric and positions[0] > 0 and positions[-1] >= 4 * positions[0]
    styles = looks(summary.results.methods)
    seen = []
    bounds = next(record.bounds for record in summary.results.manifest.metrics if record.name == metric)
    for k, method in enumerate(methods):
        entries = [summary.entries.get((index, method, metric), {}) for index in order]
        means = np.array([entry.get("mean", math.nan) for entry in entries])
        lower, upper = np.array([_bar(entry, bounds) for entry in entries]).T
        nudge = 0.5 * (k - (len(methods) - 1) / 2) / len(methods) if not numeric else 0.0
        axes.vlines(positions + nudge, lower, upper, color=styles[method]["color"], linewidth=1)
        axes.plot(
            positions + nudge, means, linestyle="-" if numeric else "none", linewidth=1, markersize=4, **styles[method]
        )
        seen += list(means)
    if log_x:
        axes.set_xscale("log")
        axes.minorticks_off()
    shown = evenly(range(len(order)), 8 if numeric else 24)
    labels = [literal(levels[order[k]], 32) for k in shown]
    slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 32 else {}
    axes.set_xticks(positions[shown], labels, **slant)
    if not numeric:
        axes.grid(False, axis="x")
        axes.set_xlim(-0.5, len(order) - 0.5)
    if scale(axes.yaxis, axes.set_yscale, seen):
        axes.set_ylim(np.nanmin(seen) / 1.6, np.nanmax(seen) * 1.6)
    axes.set_title(literal(metric), fontsize=10, loc="left")


def axis_figure(summary: Summary, axis: str, levels: Levels, metrics: list[str]) -> Figure:
    records = summary.results.manifest.scenarios
    methods = list(dict.fromkeys(label for index in levels for label in records[index].methods))
    figure, axes = panels(len(metrics), 3 if len(metrics) != 4 else 2, 2.5)
    for panel, metric in zip(axes, metrics, strict=True):
        _panel(panel, summary, metric, levels, methods)
    for panel in axes[-3:]:
        panel.set_xlabel(literal(axis), fontsize=9)
    styles = looks(summary.results.methods)
    legend(figure, {method: styles[method] for method in methods})
    return figure


def axis_exhibits(summary: Summary) -> Iterator[Exhibit]:
    present = {(index, metric) for (index, _, metric), entry in summary.entries.items() if entry["n_ok"]}
    for axis, found in slices(_coordinates(summary)):
        # Errors on different data sets are in different units, and do not belong on one axis.
        records = summary.results.manifest.scenarios
        found = [(fixed, levels) for fixed, levels in found if len({records[index].data for index in levels}) == 1]
        longest = max((len(levels) for _, levels in found), default=0)
        chosen = evenly([item for item in found if len(item[1]) == longest or len(found) <= _SLICES], _SLICES)
        for k, (fixed, levels) in enumerate(chosen):
            metrics = [name for name in summary.metrics if any((index, name) in present for index in levels)][
                :_MAX_METRICS
            ]
            folds = records[next(iter(levels))].folds
            bars = "one standard deviation across folds" if folds else "95% Monte Carlo intervals"
            where = f" ({fixed})" if fixed else ""
            others = f" This is one of {len(found)} such slices of the grid." if len(found) > len(chosen) else ""
            name = "by-" + "".join(c if c.isalnum() else "-" for c in axis) + (f"-{k + 1}" if k else "")
            if metrics:
                caption = f"Against {axis}{where}. Bars are {bars}.{others}"
                yield Exhibit(name, "axes", caption, partial(axis_figure, summary, axis, levels, metrics), extra=k > 0)
