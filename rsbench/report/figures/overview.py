"""Figures across all scenarios: the heat map, paired differences, and accuracy against time."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from rsbench.analysis.scenario_names import name_parts
from rsbench.report.figures.style import (
    WIDTH,
    Exhibit,
    Look,
    Picture,
    evenly,
    legend,
    literal,
    method_looks,
    panels,
    scale,
)
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import number

_MAX_ROWS = 80
_MAX_PAGES = 8
_FOREST_PANELS = 12


def relative_to_best(summary: Summary) -> np.ndarray:
    """How many times worse than the best each method's mean is, on each scenario's first metric."""
    results = summary.results
    ratios = np.full((len(results.names), len(results.methods)), np.nan)
    for index, metric in enumerate(results.headline):
        means = np.array([summary.mean(index, method, metric) for method in results.methods])
        winners = summary.best(index, metric) if metric in summary.metrics else []
        if winners and np.nanmin(means) >= 0:
            best = summary.mean(index, winners[0], metric)
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios[index] = np.where(
                    means == best, 1.0, means / best if results.metric(metric).better == "lower" else best / means
                )
    return np.clip(ratios, 1e-12, 1e12)


def heat_map(summary: Summary, rows: dict[str, dict[str, int]], ratios: np.ndarray) -> Figure:
    """``rows`` maps each row's name to its scenarios. Each method gets one cell for each of their keys."""
    results = summary.results
    levels = list(dict.fromkeys(level for row in rows.values() for level in row))
    cells = np.full((len(rows), len(results.methods), len(levels)), np.nan)
    for r, row in enumerate(rows.values()):
        for level, index in row.items():
            cells[r, :, levels.index(level)] = ratios[index]
    annotated = len(levels) == 1 and len(results.methods) <= 14
    figure = Picture(figsize=(WIDTH, 1.9 + len(rows) * (0.27 if annotated else 0.14)), layout="constrained")
    axes = figure.add_subplot()
    top = float(np.clip(np.nanmax(cells, initial=1.0), 1.5, 30))
    norm, colours = LogNorm(1, top, clip=True), colormaps["cividis_r"].with_extremes(bad="#ffffff")
    mesh = axes.pcolormesh(np.ma.masked_invalid(cells.reshape(len(rows), -1)), norm=norm, cmap=colours)
    axes.invert_yaxis()
    axes.vlines(np.arange(1, len(results.methods)) * len(levels), 0, len(rows), color="white", linewidth=2.5)
    axes.set_yticks(np.arange(len(rows)) + 0.5, [literal(name) for name in rows], fontsize=8.5 if annotated else 7)
    slant: Look = {"rotation": 35, "ha": "left"} if sum(map(len, results.methods)) > 55 else {}
    axes.xaxis.tick_top()
    axes.set_xticks(
        (np.arange(len(results.methods)) + 0.5) * len(levels),
        [look["label"] for look in method_looks(results).values()],
        fontsize=8.5,
        **slant,
    )
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for r, row in enumerate(rows.values() if annotated else ()):
        for c, method in enumerate(results.methods):
            index = row[levels[0]]
            text = number(summary.mean(index, method, results.headline[index]))
            dark = cells[r, c, 0] > top**0.45
            axes.text(c + 0.5, r + 0.5, text, ha="center", va="center", fontsize=8, color="white" if dark else "black")
    ticks = [tick for tick in (1, 1.2, 1.5, 2, 3, 5, 10, 30) if tick <= top and (top < 5 or tick != 1.2)]
    bar = figure.colorbar(
        mesh,
        location="bottom",
        ticks=ticks,
        format="%g",
        shrink=0.4,
        aspect=30,
        fraction=0.3 / figure.get_figheight(),
        pad=0.15 / figure.get_figheight(),
        extend="max",
    )
    bar.minorticks_off()
    bar.ax.tick_params(labelsize=8)
    bar.set_label("times the best mean", fontsize=8.5)
    return figure


def _heat_exhibits(summary: Summary, ratios: np.ndarray) -> Iterator[Exhibit]:
    results = summary.results
    parts = name_parts(summary.results.manifest)
    levels = list(dict.fromkeys(level for _, level in parts))
    rows: dict[str, dict[str, int]] = {}
    packed = len(parts) > 24 and len(levels) <= 8 and len(set(parts)) == len(parts)
    for index, (design, level) in enumerate(parts):
        rows.setdefault(design if packed else results.names[index], {})[level if packed else ""] = index
    metrics = " or ".join(dict.fromkeys(results.headline))
    caption = f"Mean {metrics}, coloured by its ratio to the scenario's best, oracles aside. White means no value."
    caption += f" Within each method, the cells run: {'; '.join(levels)}." if packed else ""
    pages = [dict(list(rows.items())[start : start + _MAX_ROWS]) for start in range(0, len(rows), _MAX_ROWS)]
    caption += f" The first {_MAX_PAGES * _MAX_ROWS} rows are drawn." if len(pages) > _MAX_PAGES else ""
    for k, page in enumerate(pages[:_MAX_PAGES]):
        yield Exhibit(
            "heat-map" + (f"-{k + 1}" if k else ""),
            "overview",
            caption,
            partial(heat_map, summary, page, ratios),
            k > 0,
        )


def forest(summary: Summary, reference: str, scenarios: list[int]) -> Figure:
    results = summary.results
    styles = method_looks(summary.results)
    others = [method for method in results.methods if method != reference]
    figure, axes = panels(len(scenarios), 3 if len(scenarios) != 4 else 2, 0.75 + 0.17 * len(others))
    for panel, index in zip(axes, scenarios, strict=True):
        metric = results.headline[index]
        for row, method in enumerate(others):
            if comparison := results.compare(index, method, reference, metric):
                reach = np.fmax(comparison["upper"] - comparison["difference"], comparison["spread"])
                clear = comparison["p_value"] <= 0.05 or abs(comparison["difference"]) > comparison["spread"]
                look = {
                    **styles[method],
                    "markerfacecolor": styles[method]["color"] if clear else "white",
                }
                panel.hlines(
                    row,
                    comparison["difference"] - reach,
                    comparison["difference"] + reach,
                    color=look["color"],
                    linewidth=1.2,
                )
                panel.plot(comparison["difference"], row, markersize=5, **look)
        panel.axvline(0, color="#555555", linewidth=0.8)
        first = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        panel.set_yticks(range(len(others)), [styles[method]["label"] if first else "" for method in others])
        panel.set_ylim(len(others) - 0.4, -0.6)
        scale(panel.xaxis, panel.set_xscale, [0.0])
        panel.set_title(textwrap.fill(literal(f"{results.names[index]}: {metric}", 100), 38), fontsize=8, loc="left")
    figure.supxlabel(f"method minus {literal(reference)}", fontsize=9)
    return figure


def accuracy_against_time(summary: Summary, ratios: np.ndarray, seconds: np.ndarray) -> Figure:
    figure, (axes,) = panels(1, 1, 3.4)
    styles = method_looks(summary.results)
    points = {}
    for k, method in enumerate(summary.results.methods):
        known = np.isfinite(ratios[:, k]) & (seconds[:, k] > 0)
        if known.any():
            points[method] = [math.exp(np.log(values[known, k]).mean()) for values in (seconds, ratios)]
            axes.plot(
                seconds[known, k],
                ratios[known, k],
                linestyle="none",
                markersize=3,
                alpha=0.25,
                rasterized=known.sum() > 50,
                **styles[method],
            )
            axes.plot(*points[method], markersize=9, zorder=3, **styles[method])
    scale(axes.xaxis, axes.set_xscale, seconds.ravel())
    scale(axes.yaxis, axes.set_yscale, ratios.ravel())
    axes.set_xlabel("seconds a fit", fontsize=9)
    axes.set_ylabel("times the best mean", fontsize=9)
    legend(figure, {method: styles[method] for method in points})
    return figure


def _mean_seconds(summary: Summary, scenario: int, method: str) -> float:
    """Time is stored even if the study does not list it, and so may be missing from the summary."""
    seconds = summary.results.values(scenario, method, "seconds")
    known = seconds[np.isfinite(seconds)]
    return float(known.mean()) if known.any() else math.nan


def overview_exhibits(summary: Summary) -> Iterator[Exhibit]:
    results = summary.results
    ratios = relative_to_best(summary)
    if not np.isfinite(ratios).any():
        return
    yield from _heat_exhibits(summary, ratios)
    ranked = [index for index in range(len(results.names)) if np.isfinite(ratios[index]).any()]
    leads = Counter(summary.best(index, results.headline[index])[0] for index in ranked)
    reference = leads.most_common(1)[0][0]
    shared = [
        i
        for i in ranked
        if np.isfinite(ratios[i]).sum() > 1 and np.isfinite(ratios[i, results.methods.index(reference)])
    ]
    if shared:
        shown = evenly(shared, _FOREST_PANELS)
        caption = (
            f"Paired differences from {reference}, which leads most often, with 95% intervals (for folds, one standard "
            "deviation). A marker is hollow where a sign-flip test at 5% "
            "finds no difference (for folds, where the bar covers zero)."
        )
        caption += f" These are {len(shown)} of {len(shared)} scenarios." if len(shown) < len(shared) else ""
        yield Exhibit("paired-differences", "paired", caption, partial(forest, summary, reference, shown))
    seconds = np.array([[_mean_seconds(summary, i, m) for m in results.methods] for i in range(len(results.names))])
    if (np.isfinite(ratios) & np.isfinite(seconds)).any():
        caption = "Accuracy against time. Small markers are scenarios, and large ones their geometric means."
        yield Exhibit(
            "accuracy-against-time", "paired", caption, partial(accuracy_against_time, summary, ratios, seconds)
        )
