"""The figures of one sample: each method's path, its tuning curve, and its error as one bad row moves away."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rsbench.analysis.chosen_cells import Conditions, Names, choose_cells
from rsbench.analysis.frames import Analysis
from rsbench.core.messages import say
from rsbench.core.samples import Array, Fit, Sample
from rsbench.errors import UsageError, describe
from rsbench.execution.fitting.closer_look import DISTANCES, Refitter
from rsbench.report.figures.custom import FONT, MAX_FACETS, Captions, drawn, panel_grid, wrapped
from rsbench.report.figures.lines import fit_values
from rsbench.report.figures.style import PALETTE, Look, legend, literal, looks, scale
from rsbench.report.names import Namer

KINDS = ("path", "tuning", "sensitivity")
_CHOICE: Look = {"color": "black", "linestyle": "--"}
_CRITERIA = {"bic": "BIC", "gic": "GIC", "validation": "Validation loss", "oracle": "Error of the slopes"}


@dataclass(frozen=True, eq=False)
class _Traced:
    """A fit with a path. ``places`` are its penalties, or else the steps."""

    fit: Fit
    sample: Sample
    rule: str
    slopes: Array
    places: Array
    has_penalties: bool
    selected: int


def _traced(refitter: Refitter, kind: str) -> _Traced:
    try:
        fit = refitter.fit()
    except Exception as error:
        raise UsageError(f"it gives no fit to this sample ({describe(error)})") from None
    path, p = np.asarray(getattr(fit.model, "coef_path_", ()), dtype=np.float64), refitter.sample.X.shape[1]
    if path.ndim != 2 or path.shape[1] != p + 1 or fit.coef is None:
        raise UsageError("it has no coef_path_")
    if kind == "tuning" and np.shape(getattr(fit.model, "criterion_", ())) != (len(path),):
        raise UsageError("it has no criterion_ along its path; give it a rule, such as tuning = 'cv'")
    penalties = np.asarray(getattr(fit.model, "lambdas_", getattr(getattr(fit.model, "path_", None), "lambdas", ())))
    known = penalties.shape == (len(path),) and bool((penalties > 0).all() and np.diff(penalties).all())
    selected = getattr(fit.model, "selected_", np.argmin(np.abs(path[:, 1:] - fit.coef).sum(axis=1)))
    rule = str(refitter.recipe.tuning or getattr(fit.model, "tuning", ""))
    return _Traced(
        fit,
        refitter.sample,
        rule,
        path[:, 1:],
        penalties if known else np.arange(1, len(path) + 1, dtype=np.float64),
        known,
        int(selected),
    )


def _draw_path(panel: Axes, traced: _Traced, colour: str) -> dict[str, Look]:
    truth = traced.sample.truth
    beta = None if truth is None else truth.beta
    marked = np.asarray(traced.fit.support if beta is None else beta != 0)
    names = ("Selected", "Not selected") if beta is None else ("True column", "Null column")
    point: Look = {"marker": "." if len(traced.places) == 1 else None}
    panel.plot(
        traced.places, traced.slopes[:, ~marked & traced.slopes.any(axis=0)], color="#b0b0b0", linewidth=0.5, **point
    )
    panel.plot(traced.places, traced.slopes[:, marked], color=PALETTE[0], linewidth=1, **point)
    keys: dict[str, Look] = {names[0]: {"color": PALETTE[0]}, names[1]: {"color": "#b0b0b0"}}
    if beta is not None:
        keys["True slope"] = {"color": PALETTE[1], "marker": "<", "linestyle": "none"}
        edge = np.full(marked.sum(), 0.985)
        panel.plot(edge, beta[marked], markersize=4, transform=panel.get_yaxis_transform(), **keys["True slope"])
    return keys


def _draw_tuning(panel: Axes, traced: _Traced, colour: str) -> dict[str, Look]:
    criterion = np.array(traced.fit.model.criterion_, dtype=np.float64)
    criterion[~np.isfinite(criterion)] = np.nan
    panel.plot(traced.places, criterion, color=colour, linewidth=1, marker=".", markersize=2)
    panel.plot(traced.places[traced.selected], criterion[traced.selected], "o", color=colour, markersize=4)
    errors = getattr(traced.fit.model, "criterion_errors_", None)
    if errors is not None:
        panel.fill_between(traced.places, criterion - errors, criterion + errors, color=colour, alpha=0.2, linewidth=0)
    name = "Held-out loss ± SE" if errors is not None else _CRITERIA.get(traced.rule, "Criterion")
    panel.set_ylabel(name, fontsize=FONT)
    scale(panel.yaxis, panel.set_yscale, criterion.tolist(), bool(np.nanmax(criterion) > 4 * np.nanmin(criterion) > 0))
    return {}


def _paths(
    refitters: Mapping[str, Refitter], kind: str, styles: Mapping[str, Look], width: float | None, strict: bool
) -> tuple[Figure, list[Axes]]:
    traces = {}
    for label, refitter in refitters.items():
        try:
            traces[label] = _traced(refitter, kind)
        except UsageError as error:
            if strict:
                raise UsageError(f"'{label}' cannot be shown, since {error}") from None
            say(f"'{label}' is left out, since {error}.")
    if not 0 < len(traces) <= MAX_FACETS:
        raise UsageError(f"{len(traces)} methods have a path, and a figure takes 1 to {MAX_FACETS}. Use --methods.")
    figure, panels, columns = panel_grid(len(traces), width, shares_y=kind == "path")
    keys: dict[str, Look] = {}
    for k, (panel, (label, traced)) in enumerate(zip(panels, traces.items(), strict=True)):
        keys |= (_draw_path if kind == "path" else _draw_tuning)(panel, traced, styles[label]["color"])
        panel.axvline(traced.places[traced.selected], linewidth=0.8, **_CHOICE)
        panel.set_title(styles[label]["label"], fontsize=FONT)
        panel.set_xlabel("Penalty" if traced.has_penalties else "Step along the path", fontsize=FONT)
        if kind == "path" and k % columns == 0:
            panel.set_ylabel("Slope", fontsize=FONT)
        if traced.has_penalties:
            panel.set_xscale("log")
            panel.minorticks_off()
            panel.invert_xaxis()
    legend(figure, keys | {"Chosen": _CHOICE}, FONT)
    return figure, panels


def _sensitivity(
    refitters: Mapping[str, Refitter], name: str, title: str, styles: Mapping[str, Look], width: float | None
) -> tuple[Figure, list[Axes]]:
    figure, panels, _ = panel_grid(2, width)
    seen: list[float] = []
    for panel, (heading, in_x) in zip(
        panels, {"A bad response": False, "A bad leverage point": True}.items(), strict=True
    ):
        for label, refitter in refitters.items():
            metric = next((metric for metric in refitter.plan.scorers.values() if metric.name == name), None)
            if metric is None:
                raise UsageError(f"{name} is not a score of a fit's accuracy; choose another metric")
            values = refitter.sensitivity(metric, in_x)
            if missing := int(np.isnan(values).sum()):
                say(f"{heading}: '{label}' has no {name} at {missing} of the {values.size} distances.")
            panel.plot(DISTANCES, values, linewidth=1, markersize=3.5, **styles[label])
            seen += values.tolist()
        panel.set_xscale("symlog", linthresh=1, linscale=0.4)
        panel.set_xticks([0, 1, 10, 100, 1000], ["0", "1", "10", "100", "1000"])
        panel.minorticks_off()
        panel.set_title(heading, fontsize=FONT)
        panel.set_xlabel("Distance of one row, in MADs", fontsize=FONT)
    if np.isnan(seen).all():
        raise UsageError(f"no method has a value of {name} on this sample")
    panels[0].set_ylabel(title, fontsize=FONT)
    fit_values(panels[0], seen)
    legend(figure, {label: styles[label] for label in refitters}, FONT)
    return figure, panels


def draw_one_sample(
    results: Analysis,
    refitter_of: Callable[[str, int, int], Refitter],
    kind: str,
    chosen: Mapping[str, Any],
    namer: Namer,
    captions: Captions,
) -> Figure:
    """``chosen`` holds the arguments of ``Results.plot``. Of the scenarios that they leave, the first is shown."""
    if chosen["x"] or chosen["facets"]:
        raise UsageError(f"a {kind} figure shows one sample, so it takes no x or facets. Choose with --where.")
    methods: Names = chosen["methods"]
    where: Conditions = chosen["where"]
    cells = choose_cells(results, [], methods, where)
    scenario, replication = cells[0].scenario, chosen["replication"] or 0
    results.check_place(scenario, replication)
    refitters = {
        cell.label: refitter_of(cell.label, scenario, replication) for cell in cells if cell.scenario == scenario
    }
    styles = looks(results.methods, namer.latex, results.manifest.methods)
    for label in refitters:
        if (text := namer.method(label)) != label and text.latex is None:
            styles[label]["label"] = literal(text)
    if kind == "sensitivity":
        metric = results.metric(chosen["metric"] or results.headline[scenario]).name
        figure, panels = _sensitivity(refitters, metric, drawn(namer.title(metric)), styles, chosen["width"])
    else:
        figure, panels = _paths(refitters, kind, styles, chosen["width"], bool(methods))
    given = {name: value for name, value in vars(captions).items() if value is not None and name != "title"}
    for panel in panels:
        panel.set(**{name: drawn(value) if "label" in name else value for name, value in given.items()})
    title = f"{results.names[scenario]}, replication {replication}" if captions.title is None else captions.title
    if title:
        figure.suptitle(wrapped(drawn(title), int(16 * figure.get_figwidth())), fontsize=FONT)
    return figure
