"""How figures look. A method keeps one colour and marker throughout, and a built-in one in every report."""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rsbench.core.messages import printable

# Okabe and Ito's colour-blind safe palette without its yellow, then three of Tol's muted one.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#332288", "#882255", "#999933")
_MARKERS = "osD^vPX<>ph*"
# Positions in the palette, chosen so that methods which share a built-in study differ.
_FIXED = {
    "d-mm": 0,
    "scad-raw": 1,
    "d-huber": 2,
    "d-ols": 3,
    "d-lts": 4,
    "oracle-ls": 6,
    "ols": 3,
    "mm": 5,
    "huber": 8,
    "lasso-cv": 4,
    "auto-d-mm": 7,
    "screened-d-mm": 2,
    "ls-screened-d-mm": 3,
    "screened-mm": 5,
    "median-scad": 4,
    "huber-penalized": 9,
    "lsa-mm": 5,
    "lsa-ols": 1,
    "lsa-huber": 4,
    "sparse-lts": 6,
    "rlars-mm": 8,
    "adapense": 3,
    "adapense-tau": 9,
    "null": 9,
}
WIDTH = 10.5

Look = dict[str, Any]


@dataclass(frozen=True)
class Exhibit:
    """A figure that has yet to be drawn. The report folds away those that are ``extra``."""

    name: str
    section: str
    caption: str
    draw: Callable[[], Figure]
    extra: bool = False


def looks(labels: Sequence[str]) -> dict[str, Look]:
    """Other labels start from a colour of their own, and move on to one that the study uses least."""
    colours = {label: _FIXED[label] for label in labels if label in _FIXED}
    markers = {label: list(_FIXED).index(label) for label in colours}
    for label in sorted(set(labels) - colours.keys()):
        start = zlib.crc32(label.encode())
        used = list(colours.values())
        colours[label] = min(((start + k) % len(PALETTE) for k in range(len(PALETTE))), key=used.count)
        taken = [markers[other] % len(_MARKERS) for other in markers if colours[other] == colours[label]]
        markers[label] = min(((start + k) % len(_MARKERS) for k in range(len(_MARKERS))), key=taken.count)
    return {
        label: {"color": PALETTE[colours[label]], "marker": _MARKERS[markers[label] % len(_MARKERS)]}
        for label in labels
    }


def literal(text: Any, most: int = 60) -> str:
    """Text that matplotlib will not read as mathematics."""
    text = " ".join(printable(str(text)).split())
    return (text if len(text) <= most else text[: most - 3] + "...").replace("$", r"\$")


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(min(WIDTH, 3 + 3.6 * columns), 0.6 + height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8)
        axis.grid(color="#e6e6e6", linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes


def scale(axis: Axis, set_scale: Callable[[str], Any], values: Iterable[float]) -> bool:
    """Use a log scale for positive values that span more than a factor of twenty. Returns whether it did."""
    finite = np.array([value for value in values if np.isfinite(value)])
    log = bool(finite.size and finite.min() > 0 and finite.max() > 20 * finite.min())
    if log:
        set_scale("log")
        axis.set_major_locator(LogLocator(subs=(1, 3) if finite.max() < 1e3 * finite.min() else (1,), numticks=8))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return log


def legend(figure: Figure, styles: dict[str, Look]) -> None:
    handles = [Line2D([], [], linewidth=1, markersize=5, **look) for look in styles.values()]
    longest = max(len(literal(label, 40)) for label in styles)
    columns = max(1, min(len(styles), int(figure.get_figwidth() * 14 / (longest + 9))))
    figure.set_figheight(figure.get_figheight() + 0.2 * (len(styles) // columns))
    labels = [literal(label, 40) + " " if not label.startswith("_") else " " + literal(label, 40) for label in styles]
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5)


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]
