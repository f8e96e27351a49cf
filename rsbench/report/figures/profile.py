"""The performance profile of Dolan and More: the share of scenarios within each regret."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator, PercentFormatter

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.report.figures.style import Look, legend, looks, panels

_LEADERS = 7
_TICKS = (1, 1.3, 2, 3, 5, 10, 30)


def draw_profile(board: Leaderboard, label: str | None = None) -> Figure:
    """The leaders and the method are named, and the rest are grey."""
    order = board.table()["method"].tolist()
    styles = looks([name for place, name in enumerate(order) if place < _LEADERS or name == label])
    figure, (axis,) = panels(1, 1, 3.6)
    count = len(board.regret)
    for name in reversed(order):
        regrets = np.sort(board.regret[:, board.labels.index(name)])
        steps = np.concatenate(([1.0], regrets, [max(regrets[-1], _TICKS[-1])]))
        shares = np.minimum(np.arange(count + 2), count) / count
        if name not in styles:
            axis.step(steps, shares, where="post", color="#d5d5d5", linewidth=0.7, zorder=1)
            continue
        is_own = name == label
        marks: Look = {"markevery": slice(3, -1, 6), "markersize": 4}
        axis.step(steps, shares, where="post", linewidth=1.2 + 1.4 * is_own, zorder=2 + is_own, **marks, **styles[name])
    axis.set(xscale="log", xlim=(0.98, _TICKS[-1]), ylim=(0, 1.02), xticks=_TICKS)
    axis.xaxis.set_minor_locator(NullLocator())
    axis.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.yaxis.set_major_formatter(PercentFormatter(1))
    axis.set_xlabel("Regret: mean risk over the scenario's best", fontsize=9)
    axis.set_ylabel(f"Share of the {count} scenarios within it", fontsize=9)
    others = {"color": "#d5d5d5", "label": f"{len(order) - len(styles)} others"}
    legend(figure, styles | ({"": others} if len(order) > len(styles) else {}))
    return figure
