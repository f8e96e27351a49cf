"""Repeating a few stored fits before the rest are reused, since reading code misses such things as a settings file."""

from collections.abc import Callable

import numpy as np

from rsbench.core.messages import say
from rsbench.execution.job import Unit
from rsbench.execution.spot_comparer import Change, Comparer, Subject
from rsbench.planning.plan import Plan
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import FitTable

Perform = Callable[[list[Unit]], list[Row]]


class SpotChecks:
    """Each subject is checked once, although a session may complete many plans."""

    def __init__(self) -> None:
        self._done: set[tuple[str, str]] = set()

    def trust(self, plan: Plan, table: FitTable) -> None:
        """From here on, the plan's rows have been checked or are this session's own."""
        self._done |= {(subject.key, "") for subject, _, _ in Comparer(plan, table).subjects()}

    def run(self, plan: Plan, table: FitTable, perform: Perform) -> list[Change]:
        """What no longer gives its stored rows. After those are discarded, run this again for the rest."""
        check = Comparer(plan, table)
        chosen: dict[int, bool] = {}
        covered: dict[int, list[tuple[str, str]]] = {}
        for subject, slots, refit in check.subjects():
            for group, slot in check.picks(slots, refit) if (subject.key, "") not in self._done else ():
                if (subject.key, group) not in self._done:
                    chosen[slot] = chosen.get(slot, False) or refit
                    covered.setdefault(slot, []).append((subject.key, group))
        if not chosen:
            return []
        stored = dict(zip(chosen, check.stored(np.array(list(chosen))), strict=True))

        def repeat(slots: list[int]) -> dict[int, Row]:
            rows = {row.place: row for row in perform([check.unit(stored[slot], chosen[slot]) for slot in slots])}
            return {slot: rows[stored[slot].place] for slot in slots}

        first = repeat(list(chosen))
        differing = {slot: found for slot in chosen if (found := check.compare(stored[slot], first[slot]))}
        second = repeat(list(differing)) if differing else {}
        changes: dict[Subject, Change] = {}
        for slot in chosen:
            random = check.compare(first[slot], second[slot]) if slot in differing else []
            for change in random:
                if (change.subject.key, "random") not in self._done:
                    self._done.add((change.subject.key, "random"))
                    say(_RANDOM.format(name=change.subject.name))
            steady = [c for c in differing.get(slot, ()) if c.subject not in [other.subject for other in random]]
            changes |= {change.subject: change for change in steady}
            if not steady:
                self._done.update(covered[slot])
        return list(changes.values())


_RANDOM = (
    "Warning: the {name} gives other results each time, so it draws random numbers that the harness does not seed. "
    "Its stored fits are reused unchecked. Draw from rng or random_state, and after a change use --refit."
)
