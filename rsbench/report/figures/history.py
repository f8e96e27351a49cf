"""A method's time, memory and error by commit, and its error against its time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsbench.analysis.commit_history import RELATIVE_TIME, Record, curve_points, levels
from rsbench.analysis.version_changes import MEMORY, TIME
from rsbench.report.figures.style import WIDTH, evenly, legend, literal, looks, panels, scale

_MOST_SCENARIOS, _MOST_LABELS = 10, 30


def _mark_commits(axis: Axes, record: Record, places: dict[str, int]) -> None:
    for link in record.links:
        if link.is_step:
            colour = "#D55E00" if link.is_worse else "#009E73"
            axis.axvspan(places[link.old.hash], places[link.new.hash], color=colour, alpha=0.13, linewidth=0)
    for commit in record.broken:
        axis.axvline(places[commit.hash], color="#777777", linestyle=":", linewidth=1)


def draw_history(record: Record) -> Figure:
    """Only the commits that were tried have a place, at even steps, so that a bisected step stays visible."""
    by_commit = levels(record)
    tried = [commit for commit in record.commits if commit in by_commit or commit in record.broken]
    places = {commit.hash: k for k, commit in enumerate(tried)}
    metric = record.error_metric(record.links[-1].fits)
    titles = {TIME: ("time of one fit (ms)", 1e3), MEMORY: ("peak memory (MB)", 1e-6)}
    titles |= {metric: (literal(metric), 1.0)} if metric else {}
    figure, axes = panels(len(titles), 1, 2.1)
    figure.set_figwidth(WIDTH if len(tried) > 2 else 0.7 * WIDTH)
    shown = evenly(range(len(record.scenarios)), _MOST_SCENARIOS)
    styles = looks([record.scenarios[index] for index in shown])
    x = [places[commit.hash] for commit in by_commit]
    for axis, (measure, (title, factor)) in zip(axes, titles.items(), strict=True):
        values = factor * np.array(
            [level.reindex(index=shown, columns=[measure])[measure] for level in by_commit.values()]
        )
        for column, look in zip(values.T, styles.values(), strict=True):
            axis.plot(x, column, linewidth=1.2, markersize=5, **look)
        if not scale(axis.yaxis, axis.set_yscale, values.ravel()) and np.nanmin(values, initial=0.0) >= 0:
            axis.set_ylim(0, 1.08 * np.nanmax(values, initial=0.0) or 1.0)
        axis.set_ylabel(title, fontsize=9)
        _mark_commits(axis, record, places)
        ticks = evenly(range(len(tried)), _MOST_LABELS)
        names = [literal(tried[k].name) if axis is axes[-1] else "" for k in ticks]
        axis.set_xticks(ticks, names, rotation=45 * (len(tried) > 8), ha="right" if len(tried) > 8 else "center")
    first = next(iter(by_commit.values()))
    if TIME in first:
        unit = 1e3 * (first[TIME] / first[RELATIVE_TIME]).mean()
        other = axes[0].secondary_yaxis("right", functions=(lambda ms: ms / unit, lambda ratio: ratio * unit))
        other.set_ylabel(f"times that of {literal(record.reference)}", fontsize=9)
        other.tick_params(labelsize=8)
    legend(figure, styles)
    return figure


def draw_curves(record: Record) -> Figure:
    assert record.curves is not None
    points = curve_points(record)
    shown = evenly(list(points["scenario"].unique()), 9)
    figure, axes = panels(max(len(shown), 1), 3, 3.0)
    styles = looks(list(record.curves["curve"].unique()))
    for axis, scenario in zip(axes, shown, strict=False):
        in_scenario = points[points["scenario"] == scenario]
        for name, curve in in_scenario.groupby("curve", sort=False):
            look = {**styles[name], "linewidth": 1.2, "markersize": 5, "elinewidth": 0.6}
            axis.errorbar(1e3 * curve["seconds"], curve["error"], curve["mcse"], **look)
        first = in_scenario[in_scenario["curve"] == in_scenario["curve"].iloc[0]]
        for point in first.iloc[[0, -1]].itertuples() if len(first) > 1 else ():
            place = 1e3 * point.seconds, point.error
            side = (
                "left" if point.seconds**2 <= in_scenario["seconds"].min() * in_scenario["seconds"].max() else "right"
            )
            axis.annotate(
                literal(point.setting),
                place,
                (5 if side == "left" else -5, 4),
                textcoords="offset points",
                fontsize=7.5,
                ha=side,
            )
        axis.margins(y=0.1)
        scale(axis.xaxis, axis.set_xscale, 1e3 * in_scenario["seconds"])
        scale(axis.yaxis, axis.set_yscale, in_scenario["error"])
        axis.set_title(literal(record.scenarios[scenario], 45), fontsize=9)
        axis.set_xlabel("time of one fit (ms)", fontsize=9)
        axis.set_ylabel(literal(record.error_metric(record.curves)), fontsize=9)
    legend(figure, styles)
    return figure
