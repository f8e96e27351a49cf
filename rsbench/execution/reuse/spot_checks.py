"""Repeats a few stored fits before the rest are reused, since some inputs cannot be watched.

A repeat that fails stops the run. One that passes a limit of time or memory, or that differs each time, leaves the rows
in use with a warning. Two repeats that agree with each other, and not with the stored fit, set the entry's rows aside.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from rsbench.core.messages import say
from rsbench.execution.job import Unit
from rsbench.execution.reuse.spot_comparer import Change, Comparer, Subject
from rsbench.planning.likeness import most_unlike_first
from rsbench.planning.plan import Plan
from rsbench.storage.agreement import in_one_environment, is_beyond_rounding
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable
from rsbench.storage.slots import Integers

Perform = Callable[[list[Unit]], list[Row]]

# Of an entry's rows from one run, at most so many are repeated, within this share of their time or these seconds.
_MOST_REPEATS, _SHARE, _FREE_SECONDS = 8, 0.05, 1.0
_RANDOM = (
    "Warning: the {name} gives other results each time, so it draws random numbers that the harness does not seed. "
    "Its stored fits are reused unchecked. Draw from rng or random_state, and after a change use --refit."
)


def _picks(table: FitTable, slots: Integers, refit: bool) -> list[int]:
    """The first two fits of each scenario, from the scenarios that are least alike."""
    scenario = table.layout.locate(slots)[0]
    present = np.unique(scenario)
    order = islice(most_unlike_first([table.layout.scenarios[k] for k in present]), _MOST_REPEATS)
    by_scenario = [slots[scenario == present[k]] for k in order]
    picks = np.array([own[k] for k in (0, 1) for own in by_scenario if k < own.size][:_MOST_REPEATS])
    seconds = np.nan_to_num(table.scores["seconds"]) * refit
    is_affordable = np.cumsum(seconds[picks]) <= max(_SHARE * seconds[slots].sum(), _FREE_SECONDS)
    return picks[: max(1, is_affordable.sum())].tolist()


def _repeated(check: Comparer, perform: Perform, stored: list[Row], refit: bool) -> list[Row]:
    rows = {row.place: row for row in perform([check.unit(row, refit) for row in stored])}
    for row in stored:
        check.stop_if_failed(row, rows[row.place])
    return [rows[row.place] for row in stored]


class SpotChecks:
    """Each earlier run is checked once for each subject, although a session may complete many plans."""

    def __init__(self, own_run: int = -1) -> None:
        self._own_run = own_run
        self._checked: set[tuple[str, int]] = set()
        self._random: set[Subject] = set()

    def run(self, plan: Plan, table: FitTable, perform: Perform) -> list[Change]:
        """What no longer gives its stored rows."""
        check = Comparer(plan, table)
        changes: dict[Subject, Change] = {}
        for subject, slots, refit in check.subjects():
            runs = table.runs(slots)
            for run in np.unique(runs).tolist():
                if run != self._own_run and (subject.key, run) not in self._checked and subject not in changes:
                    self._checked.add((subject.key, run))
                    picks = _picks(table, slots[runs == run], refit)
                    changes |= {change.subject: change for change in self._changes(check, perform, picks, refit)}
        return list(changes.values())

    def _changes(self, check: Comparer, perform: Perform, picks: list[int], refit: bool) -> Iterator[Change]:
        stored = check.stored(np.array(picks))
        differing: dict[Subject, list[tuple[Change, Row, Row]]] = {}
        for slot, old, new in zip(picks, stored, _repeated(check, perform, stored, refit), strict=True):
            for change in check.compare(old, new):
                differing.setdefault(change.subject, []).append((replace(change, slot=slot), old, new))
        for subject in differing.keys() - self._random:
            change, old, new = differing[subject][0]
            if check.compare(new, _repeated(check, perform, [old], refit)[0]):
                self._random.add(subject)
                say(_RANDOM.format(name=subject.name))
            elif in_one_environment(old, new) or is_beyond_rounding(len(differing[subject]), len(picks)):
                yield change
