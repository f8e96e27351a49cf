"""Picks the stored fits for a spot check: from each run a quick one, then others from the scenarios least like it."""

from itertools import islice
from typing import Any

import numpy as np

from rsbench.core.samples import USABLE
from rsbench.planning.likeness import most_unlike_first
from rsbench.storage.fit_table import STATUSES, FitTable
from rsbench.storage.slots import Integers

# Checks may take this share of the time that the fits took, or these seconds in all if that is more.
_SHARE, _FREE_SECONDS = 0.05, 2.0
# What drawing and scoring a sample is taken to cost.
_OVERHEAD_SECONDS = 0.02
_MAX_SCENARIOS = 40
# Of this many of the quickest fits, the one with the most slopes is repeated. A null model would hide most changes.
_SHORTLIST = 20


def _telling(table: FitTable, slots: Integers) -> int:
    shortlist = slots[np.argsort(table.scores["seconds"][slots], kind="stable")[:_SHORTLIST]]
    sizes = [np.count_nonzero(np.frombuffer(row.coef or b"")) for row in table.rows(shortlist)]
    return int(shortlist[np.argmax(sizes)])


def _preferring_usable(table: FitTable, slots: Integers) -> Integers:
    usable = slots[np.isin(table.status[slots], [STATUSES.index(status) for status in USABLE])]
    return usable if usable.size else slots


def spread_picks(table: FitTable, slots: Integers, refit: bool, sharers: int) -> list[int]:
    """One of the slots from each of some scenarios. The free time is split among so many ``sharers``."""

    def cost(chosen: Integers | int) -> Any:
        return refit * np.nan_to_num(table.scores["seconds"][chosen]) + _OVERHEAD_SECONDS

    picks = [_telling(table, _preferring_usable(table, slots))]
    left = max(_SHARE * np.nansum(table.scores["seconds"][slots]), _FREE_SECONDS / sharers) - cost(picks[0])
    scenario = table.layout.locate(slots)[0]
    present = np.unique(scenario).tolist()
    first = present.index(scenario[slots == picks[0]][0])
    for position in islice(most_unlike_first([table.layout.scenarios[k] for k in present], first), 1, _MAX_SCENARIOS):
        in_scenario = _preferring_usable(table, slots[scenario == present[position]])
        affordable = in_scenario[cost(in_scenario) <= left]
        if affordable.size:
            picks.append(_telling(table, affordable))
            left -= cost(picks[-1])
    return picks
