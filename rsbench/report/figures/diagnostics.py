"""The recommended model's diagnostic plot, its calibration, and its path."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scipy.stats import binomtest

from rsbench.report.figures.style import PALETTE, Exhibit, Look, legend, literal, panels
from rsbench.storage.manifest import AdviceRecord, ClassesRecord, RefitRecord

_LABELLED = 8


def outlier_map(refit: RefitRecord, is_binary: bool = False) -> Figure:
    figure, (axes,) = panels(1, 1, 3.8)
    lines, distances, residuals = np.array(refit.points).T
    rejected, remote = np.abs(residuals) > refit.cutoff, distances > refit.remote
    kinds = {
        "regular": (~rejected & ~remote, "#8c8c8c", "o"),
        "good leverage": (~rejected & remote, PALETTE[0], "s"),
        "mislabelled" if is_binary else "vertical outlier": (rejected & ~remote, PALETTE[3], "^"),
        "bad leverage": (rejected & remote, PALETTE[1], "D"),
    }
    looks: dict[str, Look] = {
        name: {"color": colour, "marker": marker, "linestyle": "none"}
        for name, (rows, colour, marker) in kinds.items()
        if rows.any()
    }
    # A few rows that are very far out would squeeze all the others into a corner.
    if np.abs(residuals).max() > 20 * refit.cutoff:
        axes.set_yscale("symlog", linthresh=10, linscale=1.5)
    if distances.max() > 10 * refit.remote:
        axes.set_xscale("symlog", linthresh=10, linscale=1.5)
    for name, look in looks.items():
        rows = kinds[name][0]
        axes.plot(distances[rows], residuals[rows], markersize=3.5, alpha=0.75, rasterized=rows.sum() > 500, **look)
    for level in (-refit.cutoff, refit.cutoff):
        axes.axhline(level, color="#555555", linestyle="--", linewidth=0.8)
    axes.axvline(refit.remote, color="#555555", linestyle="--", linewidth=0.8)
    axes.set_xlim(left=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    places = axes.transLimits.transform(axes.transScale.transform(np.column_stack((distances, residuals))))
    named: list[int] = []
    for k in np.argsort(-np.abs(residuals))[: rejected.sum()]:
        if len(named) < _LABELLED and all(np.abs(places[k] - places[other]).max() > 0.05 for other in named):
            named.append(k)
            axes.annotate(
                f"{lines[k]:.0f}", (distances[k], residuals[k]), (3, 3), textcoords="offset points", fontsize=7.5
            )
    axes.set_xlabel("robust distance in the selected columns", fontsize=9)
    axes.set_ylabel("Pearson residual" if is_binary else "residual, in robust scales", fontsize=9)
    legend(figure, looks)
    return figure


def calibration_figure(classes: ClassesRecord) -> Figure:
    figure, (axes,) = panels(1, 1, 3.4)
    chances, shares, counts = np.array(classes.calibration).T
    ends = [
        binomtest(round(share * count), int(count)).proportion_ci(0.95, "wilson")
        for share, count in zip(shares, counts, strict=True)
    ]
    axes.plot([0, 1], [0, 1], color="#555555", linestyle="--", linewidth=0.8)
    axes.vlines(chances, *np.transpose(ends), color=PALETTE[0], linewidth=1)
    axes.plot(chances, shares, "o", color=PALETTE[0], markersize=4)
    name = literal(list(classes.counts)[1], 30)
    axes.set_xlabel(f"predicted probability of {name}", fontsize=9)
    axes.set_ylabel(f"observed share of {name}", fontsize=9)
    return figure


def path_figure(refit: RefitRecord) -> Figure:
    figure, (axes,) = panels(1, 1, 3.4)
    chosen = [name for name in refit.path if name in refit.slopes][: len(PALETTE) - 1]
    looks: dict[str, Look] = {name: {"color": colour} for name, colour in zip(chosen, PALETTE, strict=False)}
    for name, slopes in reversed(refit.path.items()):
        axes.plot(slopes, linewidth=1.5 if name in looks else 0.7, **looks.get(name, {"color": "#b0b0b0"}))
    axes.axvline(refit.selected or 0, color="#555555", linestyle="--", linewidth=0.8)
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set_xlabel("step of the path, from the sparsest fit", fontsize=9)
    axes.set_ylabel("slope, in MADs", fontsize=9)
    legend(figure, looks | ({"other columns": {"color": "#b0b0b0"}} if len(looks) < len(refit.path) else {}))
    return figure


def advice_exhibits(advice: AdviceRecord | None) -> Iterator[Exhibit]:
    if advice is None or advice.refit is None:
        return
    refit = advice.refit
    thinned = (
        f" It shows {len(refit.points):,} rows, the most extreme among them." if len(refit.points) < refit.rows else ""
    )
    caption = (
        f"Residuals of {advice.recommended} against MCD distances. Rows beyond the horizontal lines are rejected, and "
        f"some are labelled with their line in the file.{thinned}"
    )
    if advice.classes:
        about = "Calibration on groups of held-out rows, with 95% intervals. True probabilities lie on the line."
        yield Exhibit("calibration", "advice", about, partial(calibration_figure, advice.classes))
    # An archive without the data has no points.
    if refit.points:
        yield Exhibit("outlier-map", "advice", caption, partial(outlier_map, refit, bool(advice.classes)))
    if refit.path:
        caption = (
            f"The path of {advice.recommended} on all rows, for up to 40 columns. The dashed line is the chosen fit."
        )
        yield Exhibit("path", "advice", caption, partial(path_figure, refit))
