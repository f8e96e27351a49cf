"""Which figures a set of results gets."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rsbench.analysis.frames import Analysis
from rsbench.errors import UsageError
from rsbench.report.figures.by_axis import axis_exhibits, sweep_exhibits
from rsbench.report.figures.diagnostics import advice_exhibits
from rsbench.report.figures.overview import overview_exhibits
from rsbench.report.figures.real_data import data_exhibits
from rsbench.report.figures.style import Exhibit, legend, method_looks, panels, scale
from rsbench.report.tables.real_data import Family
from rsbench.report.tables.summary import Summary


def stress_figure(results: Analysis) -> Figure:
    stress = results.manifest.stress or {}
    styles = method_looks(results)
    figure, (errors, broken) = panels(2, 2, 3.6)
    seen = []
    for label, conclusion in stress["methods"].items():
        share, mean, mcse, count, trials = (
            np.array([point[name] for point in conclusion["curve"]], dtype=float)
            for name in ("fraction", "mean", "mcse", "broken", "trials")
        )
        errors.plot(100 * share, mean, linewidth=1.2, markersize=4, **styles[label])
        errors.vlines(
            100 * share,
            np.maximum(mean - 1.96 * mcse, mean / 3),
            mean + 1.96 * mcse,
            color=styles[label]["color"],
            linewidth=1,
        )
        broken.plot(100 * share, count / np.maximum(trials, 1), linewidth=1.2, markersize=4, **styles[label])
        seen += list(mean)
    errors.axhline(stress["null_error"], color="#555555", linestyle="--", linewidth=0.8)
    scale(errors.yaxis, errors.set_yscale, seen)
    for panel, title in ((errors, "worst-case MSE"), (broken, "share of fits broken")):
        panel.set_title(title, fontsize=10, loc="left")
        panel.set_xlabel("most rows contaminated, %", fontsize=9)
    legend(figure, styles)
    return figure


def gallery(summary: Summary, families: list[Family] | None = None) -> list[Exhibit]:
    if summary.results.manifest.stress:
        caption = "Each method under its worst contamination, with 95% intervals. The dashed line is the null model."
        return [Exhibit("stress", "overview", caption, partial(stress_figure, summary.results))]
    families = Family.all_in(summary) if families is None else families
    return [
        *advice_exhibits(summary.results.manifest.advice),
        *overview_exhibits(summary),
        *sweep_exhibits(summary),
        *axis_exhibits(summary),
        *data_exhibits(families),
    ]


def export_figures(results: Analysis, suffix: str, folder: Path | None = None) -> Path:
    folder = folder or results.directory / "figures"
    try:
        folder.mkdir(exist_ok=True)
        for exhibit in gallery(Summary.of(results)):
            exhibit.draw().savefig(folder / f"{exhibit.name}.{suffix}", dpi=150)
    except OSError as error:
        raise UsageError(f"cannot write to {folder}: {error.strerror}") from None
    return folder
