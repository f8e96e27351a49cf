"""Figures for real data: selection frequencies, stability, and the frontier of size, error and fidelity."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rsbench.report.figures.style import WIDTH, Exhibit, legend, literal, method_looks, panels, scale
from rsbench.report.tables.real_data import Family

_MAX_COLUMNS = 40


def selection_figure(family: Family) -> Figure:
    table = family.selection
    sparse = table.groupby("method")["frequency"].transform("min") < 1
    ranking = (table[sparse] if sparse.any() else table).groupby("column")[["frequency", "size"]].mean()
    columns = list(ranking.sort_values(["frequency", "size"], ascending=False, kind="stable").index[:_MAX_COLUMNS])
    methods = list(dict.fromkeys(table["method"]))
    grid = table.set_index(["column", "method", "scenario"])["frequency"].to_dict()
    cells = [[grid.get((column, m, s), math.nan) for m in methods for s in family.scenarios] for column in columns]
    figure = Figure(figsize=(min(WIDTH, 4 + len(methods)), 1.8 + 0.19 * len(columns)), layout="constrained")
    axes = figure.add_subplot()
    width = len(family.scenarios)
    mesh = axes.pcolormesh(np.ma.masked_invalid(cells), cmap="Blues", vmin=0, vmax=1)
    axes.invert_yaxis()
    axes.vlines(np.arange(1, len(methods)) * width, 0, len(columns), color="white", linewidth=3)
    axes.set_yticks(np.arange(len(columns)) + 0.5, [literal(name, 40) for name in columns], fontsize=8)
    axes.xaxis.tick_top()
    axes.set_xticks(
        (np.arange(len(methods)) + 0.5) * width, [literal(m, 32) for m in methods], fontsize=8.5, rotation=35, ha="left"
    )
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    figure.colorbar(mesh, label="share of folds", shrink=min(1.0, 12 / len(columns))).ax.tick_params(labelsize=8)
    return figure


def frontier_figure(family: Family, metrics: list[str]) -> Figure:
    """Size across, and one row of panels for each metric. Variants of one method are joined."""
    summary = family.summary
    styles = method_looks(family.summary.results)
    scenarios = family.scenarios[:4]
    figure, axes = panels(len(metrics) * len(scenarios), len(scenarios), 2.4)
    kin: dict[str, list[str]] = {}
    for record in summary.results.manifest.methods:
        if record.label in family.methods:
            kin.setdefault(record.name, []).append(record.label)
    for k, panel in enumerate(axes):
        metric = metrics[k // len(scenarios)]
        index = scenarios[k % len(scenarios)]
        for labels in kin.values():
            points = {
                label: (summary.mean(index, label, "size"), summary.mean(index, label, metric)) for label in labels
            }
            panel.plot(*zip(*sorted(points.values()), strict=True), color="#b0b0b0", linewidth=0.8)
            for label, point in points.items():
                panel.plot(*point, markersize=6, **styles[label])
        scale(panel.yaxis, panel.set_yscale, [summary.mean(index, label, metric) for label in family.methods])
        panel.set_title(literal(f"{family.levels[index]}: {metric}"), fontsize=9, loc="left")
        if k >= len(axes) - len(scenarios):
            panel.set_xlabel("slopes selected", fontsize=9)
    legend(figure, {label: styles[label] for label in family.methods})
    return figure


def data_exhibits(families: list[Family]) -> Iterator[Exhibit]:
    for k, family in enumerate(families[:6]):
        suffix = f"-{k + 1}" if k else ""
        where = family.summary.results.names[family.scenarios[0]]
        where = f"Beginning with {where}. " if len(families) > 1 else ""
        if not family.selection.empty:
            caption = (
                f"{where}How often each column is selected, most often first ({_MAX_COLUMNS} at most). "
                f"Within each method, the cells run: {'; '.join(family.levels.values())}."
            )
            yield Exhibit(f"selection{suffix}", "data", caption, partial(selection_figure, family), k > 0)
        present = {
            name
            for (index, _, name), entry in family.summary.entries.items()
            if index in family.scenarios and entry["n_ok"]
        }
        metrics: list[str] = [name for name in ("rmse", "log_loss", "fidelity", "stability") if name in present]
        if metrics and "size" in present:
            caption = f"{where}The frontier: {', '.join(metrics)} against size. Grey lines join variants of one method."
            yield Exhibit(f"frontier{suffix}", "data", caption, partial(frontier_figure, family, metrics), k > 0)
