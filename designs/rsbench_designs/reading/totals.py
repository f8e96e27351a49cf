"""Rows that summarise the others. They are known by their arithmetic, since their label can be in any language."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rsbench import Array

# How many rows at the foot of a table may be summaries.
_FOOT = 6
_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "means": lambda rows: np.nanmean(rows, axis=0),
    "standard deviations": lambda rows: np.nanstd(rows, axis=0, ddof=1),
}


def _last_place(values: Array) -> Array:
    """For each column, the size of the last decimal place that it uses, or zero for whole numbers."""
    places = np.full(values.shape[1], 1e-9)
    for digits in range(8, -1, -1):
        rounded = np.all(np.isnan(values) | (np.abs(values - values.round(digits)) < 1e-11), axis=0)
        places[rounded] = 10.0**-digits if digits else 0.0
    return places


def _matches(row: Array, expected: Array, slack: Array) -> NDArray[np.bool_]:
    return np.abs(row - expected) <= slack + 1e-9 * np.abs(expected)


def _is_sum(row: Array, others: Array, places: Array) -> bool:
    """The first column is the response. A sum may be of values that were rounded only afterwards."""
    same = _matches(row, np.nansum(others, axis=0), places * (0.5 + np.sqrt(len(others))))
    if not same[0] or row[0] == 0:
        return False
    beyond = len(others) >= 10 and abs(row[0]) > 2 * np.nanmax(np.abs(others[:, 0]), initial=0.0)
    return bool(beyond or np.count_nonzero(same & (row != 0)) > max(1, np.count_nonzero(np.abs(row) > 0) / 2))


def _summary(row: Array, others: Array, places: Array) -> str | None:
    if np.isnan(row[0]) or np.count_nonzero(~np.isnan(others[:, 0])) < 3:
        return None
    if _is_sum(row, others, places):
        return "sums"
    usable = ~np.isnan(row) & (np.count_nonzero(~np.isnan(others), axis=0) > 1)
    row, others = row[usable], others[:, usable]
    spread = np.nanstd(others, axis=0)
    slack = np.minimum(np.maximum(_last_place(row[None]) / 2, places[usable] / 2), 0.02 * spread)
    for name, statistic in _STATISTICS.items():
        same = _matches(row, statistic(others), slack) & (spread > 0)
        # The centre of a designed experiment is at the mean of each column too, but hardly at the response's.
        if same[0] and np.count_nonzero(same) > max(1, np.count_nonzero(spread) / 2):
            return name
    return None


def _subtotals(values: Array, places: Array) -> list[int]:
    """Rows that each sum the rows since the last such row. There must be several, to the foot of the table."""
    subtotals: list[int] = []
    response = np.nan_to_num(values[:, 0]).tolist()
    start, running = 0, 0.0
    for k, value in enumerate(response):
        near = abs(value - running) <= places[0] * (k - start) + 1e-9 * abs(running)
        # A group of one row cannot be told from a repeated row, except among other groups.
        if near and k - start > (not subtotals) and _is_sum(values[k], values[start:k], places):
            subtotals.append(k)
            start, running = k + 1, 0.0
        else:
            running += value
    return subtotals if len(subtotals) > 1 and subtotals[-1] >= len(values) - 1 - _FOOT else []


def summary_rows(values: Array) -> dict[int, str]:
    """By position, what each summary row holds. ``values`` has the response first, and NaN for what is no number."""
    places = _last_place(values[: max(len(values) - _FOOT, 3)][1:200])
    summaries = dict.fromkeys(_subtotals(values, places), "sums")
    positions = np.setdiff1d(np.arange(len(values)), list(summaries))
    # Each row of a block at the foot summarises the rows above the block.
    for depth in range(min(_FOOT, len(positions) - 3), 0, -1):
        body = values[positions[:-depth]]
        if _summary(values[positions[-depth]], body, places):
            kinds = {int(k): _summary(values[k], body, places) for k in positions[-depth:]}
            summaries |= {k: kind for k, kind in kinds.items() if kind}
            positions = np.setdiff1d(positions, list(summaries))
            break
    if len(positions) > 3 and (kind := _summary(values[positions[0]], values[positions[1:]], places)):
        summaries[int(positions[0])] = kind
    return summaries
