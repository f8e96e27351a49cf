"""The leaderboard's figures: the performance profile of Dolan and More, and regret against time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.core.registry import time_unit
from rsbench.report.figures.style import Look, legend, looks, panels

_LEADERS = 7
_GREY = "#d5d5d5"
_TICKS = (0.9, 1, 1.05, 1.1, 1.2, 1.5, 2, 3, 5, 10, 30, 100)
# The profile ends at this regret.
_WIDEST = 3


def _regret_axis(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_ticks([tick for tick in _TICKS if low <= tick <= high and (high < 4 or tick not in (1.05, 1.1))])
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _shown(board: Leaderboard, entrants: Sequence[str | None]) -> list[str]:
    """The methods that can fit p > n, and the user's, with the leader first."""
    return [row.method for row in board.table().itertuples() if not row.tall_only or row.method in entrants]


def _add_legend(figure: Figure, styles: dict[str, Look], count: int, **look: Any) -> None:
    others = {"color": _GREY, "label": f"{count - len(styles)} others", **look}
    legend(figure, styles | ({"": others} if count > len(styles) else {}))


def _looks(board: Leaderboard, labels: list[str]) -> dict[str, Look]:
    """A long label is cut, and the mark of an entry or a privileged method is added after that."""
    marks = {label: board.marked_name(label).removeprefix(label) for label in labels}
    return {label: look | {"label": look["label"] + marks[label]} for label, look in looks(labels).items()}


def draw_profile(board: Leaderboard, label: str | None = None, *others: str) -> Figure:
    """The share of scenarios within each regret. The leaders and these methods are named, and the rest are grey."""
    entrants = (label, *others)
    order = _shown(board, entrants)
    styles = _looks(board, [name for place, name in enumerate(order) if place < _LEADERS or name in entrants])
    figure, (axis,) = panels(1, 1, 3.6)
    count = len(board.regret)
    for name in reversed(order):
        regrets = np.sort(board.regret[:, board.labels.index(name)]).clip(1.0)
        steps = np.concatenate(([1.0], regrets, [max(regrets[-1], _WIDEST)]))
        shares = np.minimum(np.arange(count + 2), count) / count
        if name not in styles:
            axis.step(steps, shares, where="post", color=_GREY, linewidth=0.7, zorder=1)
            continue
        is_own = name in entrants
        marks: Look = {"markevery": slice(3, -1, 6), "markersize": 4}
        axis.step(steps, shares, where="post", linewidth=1.2 + 1.4 * is_own, zorder=2 + is_own, **marks, **styles[name])
    axis.set(xscale="log", xlim=(0.995, _WIDEST), ylim=(0, 1.02))
    _regret_axis(axis.xaxis)
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    axis.set_xlabel(f"Regret: test {board.error_name} over the reference's", fontsize=9)
    axis.set_ylabel(f"Share of the {count} scenarios within it", fontsize=9)
    _add_legend(figure, styles, len(order))
    return figure


def draw_against_time(board: Leaderboard, *entrant: str, is_narrow: bool = False) -> Figure:
    """Named are these methods, the leaders, and those that no quicker method beats. The null model is left out."""
    order = [name for name in _shown(board, entrant) if name != "null" or name in entrant]
    table = board.table().set_index("method").loc[order]
    is_named = (table["time"] <= table["time"].cummin()) | table.index.isin(
        [*order[:4], *entrant, time_unit(board.response)]
    )
    styles = _looks(board, table.index[is_named].tolist())
    figure, (axis,) = panels(1, 1, 3.6)
    if is_narrow:
        figure.set_size_inches(3.5, 3.6)
    axis.plot(table["time"][~is_named], table["regret"][~is_named], "o", color=_GREY, markersize=4)
    for name, look in styles.items():
        look["linestyle"] = "none"
        axis.plot(*table.loc[name, ["time", "regret"]], markersize=10 if name in entrant else 6, **look)
    axis.set(xscale="log", yscale="log")
    axis.set_ylim(bottom=min(1.0, axis.get_ylim()[0]))
    _regret_axis(axis.yaxis)
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_xlabel(f"Time, in fits of {time_unit(board.response)}", fontsize=9)
    axis.set_ylabel(f"Regret: test {board.error_name} over the reference's", fontsize=9)
    _add_legend(figure, styles, len(order), marker="o", linestyle="none")
    return figure
