"""The one figure that an author asks for: a metric against an axis, as lines or as boxes, in facets."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsbench.analysis.chosen_cells import (
    Cell,
    Conditions,
    Names,
    as_names,
    choose_cells,
    hidden_axes,
    level_text,
    levels,
    shared_place,
)
from rsbench.analysis.frames import Analysis
from rsbench.core.files import why_not_written
from rsbench.errors import UsageError
from rsbench.report.figures.lines import Series, draw_lines, fit_values, is_numeric
from rsbench.report.figures.style import PALETTE, Look, Picture, legend, literal, looks
from rsbench.report.labels import for_matplotlib
from rsbench.report.names import Namer
from rsbench.report.tables.summary import Summary

# In inches: a journal's column, and its page.
COLUMN, PAGE = 3.4, 6.5
MAX_FACETS = 12
FONT = 8


@dataclass(frozen=True)
class Captions:
    """What replaces a figure's own title, labels and scales. An empty text leaves that one out."""

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: str | None = None
    yscale: str | None = None

    def __post_init__(self) -> None:
        for given in (self.xscale, self.yscale):
            if given not in (None, "linear", "log"):
                raise UsageError(f"a scale is 'linear' or 'log', not {given!r:.40}")


def drawn(text: str, most: int = 300) -> str:
    """Its LaTeX if it has some, and else its characters."""
    source = getattr(text, "latex", None)
    if source and for_matplotlib(source) is None and source == text:
        raise UsageError(f"a figure cannot set the LaTeX {source}")
    return (source and for_matplotlib(source)) or literal(text, most)


def _set_scales(panels: list[Axes], captions: Captions, order: list[Any], seen: list[float], kind: str) -> None:
    if captions.yscale == "log" and not np.nanmin(seen) > 0:
        raise UsageError(f"a log scale cannot show the value {np.nanmin(seen):g}")
    fit_values(panels[0], seen, None if captions.yscale is None else captions.yscale == "log")
    if captions.xscale is None:
        return
    if kind == "box" or not is_numeric(order) or (captions.xscale == "log" and min(order) <= 0):
        raise UsageError("xscale needs lines along a numeric axis, and a log scale needs its values to be positive")
    for panel in panels:
        ticks, labels = panel.get_xticks(), [label.get_text() for label in panel.get_xticklabels()]
        panel.set_xscale(captions.xscale)
        panel.minorticks_off()
        panel.set_xticks(ticks, labels)


def _name_ticks(panel: Axes, x: str, order: list[Any], namer: Namer) -> None:
    names = {literal(level_text(level), most): level for level in order for most in (24, 32)}
    texts = [label.get_text() for label in panel.get_xticklabels()]
    if x != "method" and all(text in names for text in texts):
        panel.set_xticklabels([drawn(namer.level(x, names[text]), 32) for text in texts])


def wrapped(title: str, width: int) -> str:
    """No line ends between a name and its value, or inside mathematics."""
    kept = re.sub(r"(?<!\\)\$.*?(?<!\\)\$| = ", lambda match: match[0].replace(" ", "\0"), title)
    width += len("".join(re.findall(r"(?<!\\)\$|\\[a-z]+", title)))
    return textwrap.fill(kept, width, break_long_words=False, break_on_hyphens=False).replace("\0", " ")


def _default_axis(cells: list[Cell]) -> str:
    """The numeric one with the most levels, else any that varies, else the methods themselves."""
    names = [
        name
        for name in dict.fromkeys(name for cell in cells for name in cell.place)
        if name not in ("scenario", "method")
    ]
    counts = {
        name: (is_numeric(axis_levels), len(axis_levels))
        for name in names
        if len(axis_levels := levels(cells, name)) > 1
    }
    return max(counts, key=counts.__getitem__, default="method")


def _series(cells: Sequence[Cell], x: str, order: list[Any]) -> Series:
    """A method that lacks the swept parameter on the axis has the same value at all its levels."""
    series: dict[str, dict[Any, tuple[int, str]]] = {}
    for cell in cells:
        for level in [cell.place[x]] if x in cell.place else order:
            series.setdefault(cell.place["method"], {})[level] = cell.scenario, cell.label
    return {name: {level: points[level] for level in order if level in points} for name, points in series.items()}


def _draw_boxes(
    axes: Axes, results: Analysis, metric: str, series: Series, styles: Mapping[str, Look], order: list[Any]
) -> list[float]:
    seen: list[float] = []
    side_by_side = max(sum(level in points for points in series.values()) for level in order) > 1
    width = 0.8 / len(series) if side_by_side else 0.6
    for k, (name, points) in enumerate(series.items()):
        colour = styles[name]["color"]
        line = {"color": colour, "linewidth": 0.8}
        for level, (scenario, label) in points.items():
            values = results.values(scenario, label, metric)
            values = values[~np.isnan(values)]
            position = order.index(level) + side_by_side * width * (k - (len(series) - 1) / 2)
            if values.size:
                fliers = {"marker": ".", "markersize": 2, "markeredgecolor": colour, "markerfacecolor": colour}
                axes.boxplot(
                    values,
                    positions=[position],
                    widths=0.8 * width,
                    manage_ticks=False,
                    showcaps=False,
                    boxprops=line,
                    whiskerprops=line,
                    medianprops=line,
                    flierprops=fliers,
                )
                axes.plot(position, np.median(values), linestyle="none", markersize=3.5, **styles[name])
                seen += [values.min(), values.max()]
    texts = [styles[level]["label"] if level in styles else literal(level_text(level), 24) for level in order]
    slant: Look = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 32 else {}
    axes.set_xticks(range(len(order)), texts, **slant)
    axes.set_xlim(-0.5, len(order) - 0.5)
    axes.grid(False, axis="x")
    return seen


def panel_grid(count: int, width: float | None, shares_y: bool = True) -> tuple[Figure, list[Axes], int]:
    if width is not None and not 1.5 <= width <= 30:
        raise UsageError(f"the width is in inches, from 1.5 to 30, not {width}")
    width = width or (COLUMN if count == 1 else PAGE)
    most = min(count, max(1, int(width / 1.6)))
    rows = -(-count // most)
    columns = -(-count // rows)
    figure = Picture(figsize=(width, 0.5 + rows * min(2.1, 0.95 * width / columns)), layout="constrained")
    panels: list[Axes] = []
    for k in range(count):
        panel = figure.add_subplot(rows, columns, k + 1, sharey=panels[0] if panels and shares_y else None)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=FONT - 1, labelleft=k % columns == 0 or not shares_y)
        panel.grid(color="#e6e6e6", linewidth=0.5)
        panel.set_axisbelow(True)
        panels.append(panel)
    return figure, panels, columns


def draw_figure(
    results: Analysis,
    metric: str | None,
    x: str | None,
    kind: str,
    methods: Names,
    where: Conditions,
    facets: Names,
    width: float | None,
    latex: Mapping[str, str] | Namer,
    captions: Captions | None = None,
) -> Figure:
    namer, captions = latex if isinstance(latex, Namer) else Namer({}, latex), captions or Captions()
    if kind not in ("line", "box"):
        raise UsageError(
            f"the kind of figure is 'line' or 'box', or 'path', 'tuning' or 'sensitivity', not {kind!r:.40}"
        )
    metric = metric or results.headline[0]
    summary = Summary.of(results, [metric])
    x = x or _default_axis(choose_cells(results, [], methods, where))
    split = as_names(facets)
    cells = choose_cells(results, [x, *split], methods, where)
    is_swept = any(x in swept for swept in results.swept.values())
    cells = [
        c
        for c in cells
        if (is_swept or x in c.place) and summary.entries.get((c.scenario, c.label, metric), {}).get("n_ok")
    ]
    if not levels(cells, x):
        raise UsageError(f"no fit among those chosen has a value of {metric} along {x}")
    split += hidden_axes(cells, [x, "method", *split])
    ranks = {name: [None, *levels(cells, name)] for name in split}
    groups: dict[tuple[Any, ...], list[Cell]] = {}
    for cell in sorted(cells, key=lambda cell: [ranks[name].index(cell.place.get(name)) for name in split]):
        groups.setdefault(tuple(map(cell.place.get, split)), []).append(cell)
    if len(groups) > MAX_FACETS:
        raise UsageError(
            f"the figure would have {len(groups)} panels, by {' and '.join(split)}. Fix some with --where."
        )
    names = levels(cells, "method")
    # Colours agree between a paper's figures, while there are few enough methods for the clearest ones.
    is_few = len(results.methods) <= len(PALETTE) and set(names) <= set(results.methods)
    styles = looks(results.methods if is_few else names, namer.latex, results.manifest.methods)
    for name in names:
        if (text := namer.method(name)) != name and text.latex is None:
            styles[name]["label"] = literal(text)
    xlabel = drawn(namer.title(x) if captions.xlabel is None else captions.xlabel)
    ylabel = drawn(namer.title(metric) if captions.ylabel is None else captions.ylabel)
    figure, panels, columns = panel_grid(len(groups), width)
    order = levels(cells, x)
    seen = []
    for k, (panel, (key, panel_cells)) in enumerate(zip(panels, groups.items(), strict=True)):
        series = _series(panel_cells, x, order)
        if kind == "box":
            seen += _draw_boxes(panel, results, results.metric(metric).name, series, styles, order)
        else:
            seen += draw_lines(panel, summary, metric, series, styles)
        _name_ticks(panel, x, order, namer)
        title = drawn(namer.place(dict(zip(split, key, strict=True))), 120)
        panel.set_title(wrapped(title, int(15 * figure.get_figwidth() / columns)), fontsize=FONT)
        panel.set_ylabel(ylabel if k % columns == 0 else "", fontsize=FONT)
        panel.set_xlabel(
            xlabel if k + columns >= len(panels) and (x != "method" or captions.xlabel) else "", fontsize=FONT
        )
    _set_scales(panels, captions, order, seen, kind)
    if fixed := namer.place(shared_place(results, cells, [x, *split])) if captions.title is None else captions.title:
        figure.suptitle(wrapped(drawn(fixed), int(16 * figure.get_figwidth())), fontsize=FONT)
    if x != "method":
        legend(figure, {name: styles[name] for name in names}, FONT)
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in (".pdf", ".svg", ".png"):
        raise UsageError(f"{path} must end in .pdf, .svg or .png")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Journals refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42}):
            figure.savefig(path, dpi=300)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {why_not_written(error)}") from None
