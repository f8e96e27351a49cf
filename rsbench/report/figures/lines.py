"""One panel of means against an axis, with a line for each series."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import ScaledTranslation

from rsbench.analysis.intervals import Bounds
from rsbench.report.figures.style import Look, evenly, literal, scale
from rsbench.report.tables.summary import Summary

# For each series, and each level of the axis, the scenario and the method whose mean is drawn.
Series = Mapping[str, Mapping[Any, tuple[int, str]]]


def _bar(entry: dict[str, Any], bounds: Bounds) -> tuple[float, float]:
    """The 95% interval or, for folds, one standard deviation each way as far as the metric can go."""
    if math.isnan(entry.get("spread", math.nan)):
        return entry.get("lower", math.nan), entry.get("upper", math.nan)
    low, high = bounds or (None, None)
    lower, upper = entry["mean"] - entry["spread"], entry["mean"] + entry["spread"]
    return lower if low is None else max(lower, low), upper if high is None else min(upper, high)


def is_numeric(levels: Iterable[Any]) -> bool:
    return all(isinstance(level, int | float) and not isinstance(level, bool) for level in levels)


def _set_ticks(axes: Axes, levels: list[Any], positions: np.ndarray, styles: Mapping[str, Look]) -> None:
    numeric = is_numeric(levels)
    is_log = numeric and positions[0] > 0 and positions[-1] >= 4 * positions[0] and len(levels) > 2
    # Evenly spaced levels stay on a linear axis.
    if is_log and np.ptp(np.diff(np.log(positions))) / np.log(positions[-1] / positions[0]) < np.ptp(
        np.diff(positions)
    ) / np.ptp(positions):
        axes.set_xscale("log")
        axes.minorticks_off()
    shown = evenly(range(len(levels)), 8 if numeric else 24)
    labels = [
        f"{levels[k]:g}" if numeric else styles.get(levels[k], {}).get("label") or literal(levels[k], 32) for k in shown
    ]
    slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 32 else {}
    axes.set_xticks(positions[shown], labels, **slant)
    if not numeric:
        axes.grid(False, axis="x")
        axes.set_xlim(-0.5, len(levels) - 0.5)


def draw_lines(axes: Axes, summary: Summary, metric: str, series: Series, styles: Mapping[str, Look]) -> list[float]:
    """Numeric levels are placed by value and joined. Others stand side by side. Returns the means drawn.

    At a numeric level, the series stand a few points apart, so that no bar hides another.
    """
    levels = list(dict.fromkeys(level for points in series.values() for level in points))
    numeric = is_numeric(levels)
    levels = sorted(levels) if numeric else levels
    positions = np.array(levels if numeric else range(len(levels)), dtype=float)
    bounds = next(record.bounds for record in summary.results.manifest.metrics if record.name == metric)
    seen: list[float] = []
    for k, (name, points) in enumerate(series.items()):
        drawn = [place for place, level in enumerate(levels) if level in points]
        entries = [summary.entries.get((*points[levels[place]], metric), {}) for place in drawn]
        means = [entry.get("mean", math.nan) for entry in entries]
        lower, upper = np.array([_bar(entry, bounds) for entry in entries]).T
        x = positions[drawn] + (
            0.0 if numeric or levels == list(series) else 0.6 * (k - (len(series) - 1) / 2) / len(series)
        )
        shift = numeric * min(2.5, 14 / len(series)) * (k - (len(series) - 1) / 2)
        apart = axes.transData + ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
        axes.vlines(x, lower, upper, color=styles[name]["color"], linewidth=1).set_transform(apart)
        line = axes.plot(x, means, linestyle="-" if numeric else "none", linewidth=1, markersize=4, **styles[name])[0]
        line.set_transform(apart)
        seen += means
    axes.set_xmargin(0.08)
    _set_ticks(axes, levels, positions, styles if levels == list(series) else {})
    return seen


def fit_values(axes: Axes, seen: list[float], is_log: bool | None = None) -> None:
    """Choose the scale by the values ``seen``. A log scale has room for every bar, in this panel and its siblings."""
    if scale(axes.yaxis, axes.set_yscale, seen, is_log):
        bars = [bars for panel in axes.get_shared_y_axes().get_siblings(axes) for bars in panel.collections]
        ends = [y for each in bars if isinstance(each, LineCollection) for bar in each.get_segments() for _, y in bar]
        shown = np.array([*seen, *ends])
        shown = shown[np.isfinite(shown) & (shown > 0)]
        room = max(1.15, (shown.max() / shown.min()) ** 0.04)
        axes.set_ylim(shown.min() / room, shown.max() * room)
