"""Repeats a few stored fits before the rest are reused, since no key covers such things as an environment variable.

It stops at 5% of the time that the stored fits took, or at two seconds if that is more. A repeat that fails stops the
run. One that passes a limit of time or memory, or that differs each time, leaves the rows in use with a warning. Two
repeats that agree with each other, and not with the stored fit, set the entry's rows aside. In another environment one
fit in a scenario may differ, or a tenth of them, and four more are repeated to find that out.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from rsbench.core.messages import say
from rsbench.execution.job import Unit
from rsbench.execution.reuse.spot_comparer import Change, Comparer, Subject
from rsbench.execution.reuse.spot_picks import spread_picks
from rsbench.planning.plan import Plan
from rsbench.storage.agreement import in_one_environment, is_beyond_rounding
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable

Perform = Callable[[list[Unit]], list[Row]]

# A fit from another environment that comes out otherwise is judged together with this many of its neighbours.
_NEIGHBOURS = 4
_RANDOM = (
    "Warning: the {name} gives other results each time, so it draws random numbers that the harness does not seed. "
    "Its stored fits are reused unchecked. Draw from rng or random_state, and after a change use --refit."
)


def repeat(check: Comparer, perform: Perform, refits: Mapping[int, bool]) -> dict[int, tuple[Row, Row]]:
    """The stored and the new row at each slot, fitted again or only scored again. A failure stops the run."""
    if not refits:
        return {}
    stored = dict(zip(refits, check.stored(np.array(list(refits))), strict=True))
    rows = {row.place: row for row in perform([check.unit(stored[slot], refits[slot]) for slot in refits])}
    pairs = {slot: (old, rows[old.place]) for slot, old in stored.items()}
    for old, new in pairs.values():
        check.stop_if_failed(old, new)
    return pairs


def _is_confirmed(check: Comparer, perform: Perform, change: Change, refit: bool) -> bool:
    table = check.table
    scenario, _, method = (int(axis[0]) for axis in table.layout.locate(np.array([change.slot])))
    slots = np.arange(table.layout.offsets[scenario] + method, table.layout.offsets[scenario + 1], table.layout.width)
    slots = slots[check.repeatable[slots] & (slots != change.slot)]
    neighbours = slots[table.runs(slots) == table.runs(np.array([change.slot]))][:_NEIGHBOURS]
    pairs = repeat(check, perform, dict.fromkeys(neighbours.tolist(), refit))
    differing = sum(change.subject in [other.subject for other in check.compare(*pair)] for pair in pairs.values())
    return is_beyond_rounding(1 + differing, 1 + len(pairs))


class SpotChecks:
    """Each earlier run is checked once for each subject, although a session may complete many plans."""

    def __init__(self, own_run: int = -1) -> None:
        self._own_run = own_run
        self._passed: set[tuple[str, int, str]] = set()
        self._random: set[Subject] = set()

    def run(self, plan: Plan, table: FitTable, perform: Perform, also: Iterable[int] = ()) -> list[Change]:
        """What no longer gives its stored rows. After those are set aside, run this again for the rest.

        ``also`` gives slots that are to be fitted again in any case.
        """
        check = Comparer(plan, table)
        waiting = {
            (subject.key, run, software): (members, refit)
            for subject, slots, refit in check.subjects()
            for (run, software), members in check.groups(slots, refit).items()
            if run != self._own_run and (subject.key, run, software) not in self._passed
        }
        picks = {group: spread_picks(table, *waiting_fits, len(waiting)) for group, waiting_fits in waiting.items()}
        refits = dict.fromkeys(also, True)
        for group, slots in picks.items():
            refits |= {slot: refits.get(slot, False) or waiting[group][1] for slot in slots}
        changes: dict[Subject, Change] = {}
        spoilt = set()
        for slot, (old, new) in repeat(check, perform, refits).items():
            suspected = [replace(change, slot=slot) for change in check.compare(old, new)]
            if all(change.subject in changes for change in suspected):
                spoilt |= {slot} if suspected else set()
                continue
            for change in self._steady(check, perform, suspected, new, refits[slot]):
                if in_one_environment(old, new) or _is_confirmed(check, perform, change, refits[slot]):
                    changes[change.subject] = change
                    spoilt.add(slot)
        self._passed |= {group for group, slots in picks.items() if spoilt.isdisjoint(slots)}
        return list(changes.values())

    def _steady(
        self, check: Comparer, perform: Perform, suspected: list[Change], new: Row, refit: bool
    ) -> list[Change]:
        """Those of one fit's changes that a second repeat shows not to be chance."""
        suspected = [change for change in suspected if change.subject not in self._random]
        for _, again in repeat(check, perform, {change.slot: refit for change in suspected}).values():
            for change in check.compare(new, again):
                if change.subject not in self._random:
                    self._random.add(change.subject)
                    say(_RANDOM.format(name=change.subject.name))
        return [change for change in suspected if change.subject not in self._random]
