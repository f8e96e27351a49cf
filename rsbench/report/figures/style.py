"""How figures look. The methods of one figure differ in colour and in marker, and keep both throughout a report."""

import colorsys
import io
import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import printable
from rsbench.core.registry import installed_registry
from rsbench.report.labels import for_matplotlib, latex_labels, split_label
from rsbench.storage.manifest import MethodRecord

# Okabe and Ito's colour-blind safe palette without its yellow, then three of Tol's muted one.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000", "#332288", "#882255", "#999933")
# For more methods than that: the rest of Tol's, then some that only a marker tells apart for every reader.
_MORE = (
    *("#44AA99", "#AA4499", "#117733", "#888888", "#CC6677", "#DDCC77", "#661100", "#6699CC", "#EE3377", "#225555"),
    *("#FF9D9A", "#8CD17D", "#B07AA1", "#9D7660"),
)
_MARKERS = [*"osD^vPX<>ph*dx+1234|"]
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


def _colour(place: int) -> str:
    known = (*PALETTE, *_MORE)
    # Steps of the golden ratio keep any number of hues apart.
    if place < len(known):
        return known[place]
    return to_hex(colorsys.hsv_to_rgb(place * 0.618034 % 1, 0.75, 0.55 + 0.15 * (place % 3)))


def looks(
    labels: Sequence[str], latex: Mapping[str, str] | None = None, methods: Iterable[MethodRecord] = ()
) -> dict[str, Look]:
    """Each has a colour and a marker of its own. Its ``label`` is its name as matplotlib is to set it."""
    wanted = {name: method.colour for name, method in installed_registry().entries["methods"].items()}
    wanted |= {method.label: method.colour for method in methods if method.colour is not None}
    places: dict[str, int] = {}
    for label, place in wanted.items():
        if label in labels and place is not None and place not in places.values():
            places[label] = place
    free = (place for place in itertools.count() if place not in set(places.values()))
    places |= {label: next(free) for label in labels if label not in places}
    styles = {}
    for label in labels:
        place = places[label]
        explicit, rest = split_label(label, latex or {})
        shown = explicit and for_matplotlib(explicit)
        styles[label] = {
            "color": _colour(place),
            "marker": _MARKERS[place] if place < len(_MARKERS) else f"${place + 1}$",
            "label": f"{shown} {literal(rest, 40)}".strip() if shown else literal(label, 40),
        }
    return styles


def method_looks(results: Analysis) -> dict[str, Look]:
    return looks(results.methods, latex_labels(results), results.manifest.methods)


class Picture(Figure):
    """A figure that a notebook shows, without pyplot."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=130)
        return buffer.getvalue()


def literal(text: Any, most: int = 60) -> str:
    """Text that matplotlib will not read as mathematics."""
    text = " ".join(printable(str(text)).split())
    return (text if len(text) <= most else text[: most - 3] + "...").replace("$", r"\$")


def panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Picture(figsize=(min(WIDTH, 3 + 3.6 * columns), 0.6 + height * rows), layout="constrained")
    axes = [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
    for axis in axes:
        axis.spines[["top", "right"]].set_visible(False)
        axis.tick_params(labelsize=8)
        axis.grid(color="#e6e6e6", linewidth=0.6)
        axis.set_axisbelow(True)
    return figure, axes


def scale(axis: Axis, set_scale: Callable[[str], Any], values: Iterable[float], is_log: bool | None = None) -> bool:
    """Returns whether it is a log scale. Unless told, it is one for positive values that span a factor of twenty."""
    finite = np.array([value for value in values if np.isfinite(value)])
    log = bool(finite.size and finite.min() > 0 and finite.max() > 20 * finite.min()) if is_log is None else is_log
    if log:
        set_scale("log")
        span = finite.max() / finite.min()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if span < 20 else (1, 3) if span < 1e3 else (1,), numticks=8))
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    return log


def legend(figure: Figure, styles: dict[str, Look], size: float = 8.5) -> None:
    handles = [Line2D([], [], linewidth=1, markersize=5, **look) for look in styles.values()]
    # matplotlib hides a label that starts with an underscore.
    labels = [re.sub("^_", " _", look.get("label") or literal(name, 40)) for name, look in styles.items()]
    longest = max(len(re.sub(r"\\[A-Za-z]+|[${}^]", "", label)) for label in labels)
    most = max(1, min(len(styles), int(figure.get_figwidth() * 119 / size / (longest + 7))))
    rows = -(-len(styles) // most)
    figure.set_figheight(figure.get_figheight() + size / 48 * (rows - 0.5))
    columns = -(-len(styles) // rows)
    figure.legend(
        handles,
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=size,
        columnspacing=1.2,
        handletextpad=0.5,
    )


def evenly(items: Sequence[Any], most: int) -> list[Any]:
    return [items[k] for k in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]
