"""Each metric against each axis that the study varies."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from rsbench.analysis.scenario_names import name_parts
from rsbench.report.figures.lines import Series, draw_lines, fit_values
from rsbench.report.figures.style import Exhibit, evenly, legend, literal, looks, panels
from rsbench.report.labels import latex_labels
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import DASH
from rsbench.storage.manifest import ScenarioRecord

_SLICES = 3
_MAX_METRICS = 16

Levels = dict[int, Any]


def _coordinates(summary: Summary) -> list[dict[str, Any]]:
    """Each scenario's place. A contamination is one level of one axis, unless some of its own parameters vary."""
    results = summary.results
    schemes = {(s.contamination, repr(s.contamination_params)) for s in results.manifest.scenarios}
    if len(schemes) > len({name for name, _ in schemes}):
        return results.settings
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


def _with_clean(summary: Summary, axis: str, levels: Levels) -> Levels:
    """The clean scenario is the fraction zero, and a level beside the contaminations."""
    records = summary.results.manifest.scenarios
    family = records[next(iter(levels))].clean_key
    clean = [k for k, record in enumerate(records) if record.clean_key == family and record.contamination == "none"]
    level = {"fraction": 0, "contamination": "clean"}.get(axis)
    return (
        levels
        if level is None or not clean or clean[0] in levels or level in levels.values()
        else {clean[0]: level} | levels
    )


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
        complete = [(fixed, levels) for fixed, levels in groups.items() if len(set(levels.values())) == len(levels) > 1]
        if complete:
            yield axis, complete


def series_figure(summary: Summary, axis: str, series: Series, metrics: list[str], title: str = "") -> Figure:
    figure, axes = panels(len(metrics), 3 if len(metrics) != 4 else 2, 2.5)
    results = summary.results
    styles = looks(
        results.methods if series.keys() <= set(results.methods) else list(series),
        latex_labels(results),
        results.manifest.methods,
    )
    for panel, metric in zip(axes, metrics, strict=True):
        fit_values(panel, draw_lines(panel, summary, metric, series, styles))
        panel.set_title(literal(metric), fontsize=10, loc="left")
    for panel in axes[-3:]:
        panel.set_xlabel(literal(axis), fontsize=9)
    if title:
        figure.suptitle(literal(title, 140), fontsize=9)
    legend(figure, {name: styles[name] for name in series})
    return figure


def axis_figure(summary: Summary, axis: str, levels: Levels, metrics: list[str], title: str = "") -> Figure:
    series: dict[str, dict[Any, tuple[int, str]]] = {}
    for index, level in levels.items():
        for label in summary.results.manifest.scenarios[index].methods:
            series.setdefault(label, {})[level] = index, label
    return series_figure(summary, axis, series, metrics, title)


def _file_name(axis: str, k: int) -> str:
    return "by-" + "".join(c if c.isalnum() else "-" for c in axis) + (f"-{k + 1}" if k else "")


def _bars(record: ScenarioRecord) -> str:
    return "one standard deviation across folds" if record.folds else "95% Monte Carlo intervals"


def sweep_exhibits(summary: Summary) -> Iterator[Exhibit]:
    """Each metric against each swept parameter, in a few scenarios."""
    results = summary.results
    records = results.manifest.scenarios
    for axis in dict.fromkeys(name for swept in results.swept.values() for name in swept):
        having = [index for index, s in enumerate(records) if any(axis in results.swept[m] for m in s.methods)]
        chosen = evenly(having, _SLICES)
        for k, index in enumerate(chosen):
            series: dict[str, dict[Any, tuple[int, str]]] = {}
            for label in records[index].methods:
                if axis in results.swept[label]:
                    series.setdefault(results.series_of(label, axis), {})[results.swept[label][axis]] = index, label
            labels = [label for points in series.values() for _, label in points.values()]
            metrics = [m for m in summary.metrics if any(summary.text(index, label, m) != DASH for label in labels)]
            others = f" This is one of {len(having)} scenarios." if len(having) > len(chosen) else ""
            caption = f"Against the methods' {axis} ({results.names[index]}). Bars are {_bars(records[index])}.{others}"
            if metrics:
                draw = partial(series_figure, summary, axis, series, metrics[:_MAX_METRICS], results.names[index])
                yield Exhibit(_file_name(axis, k), "axes", caption, draw, extra=k > 0)


def axis_exhibits(summary: Summary) -> Iterator[Exhibit]:
    present = {(index, metric) for (index, _, metric), entry in summary.entries.items() if entry["n_ok"]}
    for axis, groups in slices(_coordinates(summary)):
        # Errors on different data sets are in different units, and do not belong on one axis.
        records = summary.results.manifest.scenarios
        groups = [(fixed, levels) for fixed, levels in groups if len({records[index].data for index in levels}) == 1]
        groups = [(fixed, _with_clean(summary, axis, levels)) for fixed, levels in groups]
        longest = max((len(levels) for _, levels in groups), default=0)
        chosen = evenly([item for item in groups if len(item[1]) == longest or len(groups) <= _SLICES], _SLICES)
        for k, (fixed, levels) in enumerate(chosen):
            metrics = [name for name in summary.metrics if any((index, name) in present for index in levels)][
                :_MAX_METRICS
            ]
            bars = _bars(records[next(iter(levels))])
            where = f" ({fixed})" if fixed else ""
            others = f" This is one of {len(groups)} such slices of the grid." if len(groups) > len(chosen) else ""
            name = _file_name(axis, k)
            if metrics:
                caption = f"Against {axis}{where}. Bars are {bars}.{others}"
                yield Exhibit(
                    name, "axes", caption, partial(axis_figure, summary, axis, levels, metrics, fixed), extra=k > 0
                )
