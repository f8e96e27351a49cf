"""Deciding which stored rows hold: first by the files that they read, and then by repeating a few.

Nothing is written here. If a repeat fails, the run stops with the directory as it was.
"""

import numpy as np

from rsbench.core.messages import say
from rsbench.execution.reuse.file_ledger import FileLedger
from rsbench.execution.reuse.reasons import not_reused
from rsbench.execution.reuse.spot_checks import Perform, SpotChecks, repeat
from rsbench.execution.reuse.spot_comparer import Change, Comparer
from rsbench.planning.plan import Plan
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.manifest import Manifest
from rsbench.storage.set_aside import Doubt

# Of the sets of rows that failed earlier spot checks, this many of the latest are tried again.
_SECOND_CHANCES = 3


def _held(plan: Plan, table: FitTable) -> dict[str, int]:
    """How many rows or scores there are under each key that can be set aside."""
    return {subject.key: slots.size for subject, slots, _ in Comparer(plan, table).subjects()}


class Review:
    def __init__(self, store: Store, files: FileLedger) -> None:
        self._store = store
        self._files = files
        self._checks = SpotChecks(store.run)
        self._tried: set[tuple[str, tuple[int, ...]]] = set()

    def rows_that_hold(self, plan: Plan, manifest: Manifest, perform: Perform) -> FitTable:
        """It says why, for each entry that has lost rows."""
        aside = self._store.set_aside
        table = FitTable(self._store, manifest)
        before = _held(plan, table)
        slots = [table.layout.slot_of(*fit) for fit in self._files.in_doubt(plan)]
        check = Comparer(plan, table)
        repeat(check, perform, {slot: True for slot in slots if slot >= 0 and check.repeatable[slot]})
        reasons: dict[str, str] = {}
        trials: list[int] = []
        read, is_checked = aside.model_copy(deep=True), False
        while True:
            # A repeat tells of files too, so they are looked at again after each round.
            for owner, reason in self._files.set_aside_outdated(plan).items():
                reasons = dict.fromkeys(owner.rows, not_reused(owner.name, reason)) | reasons
            if aside != read:
                table = FitTable(self._store, manifest)
                read, is_checked = aside.model_copy(deep=True), False
            if not trials and (trials := self._bring_back(plan, manifest, table)):
                continue
            if is_checked:
                break
            for change in self._checks.run(plan, table, perform, trials):
                self._doubt(change, table)
                reasons.setdefault(change.subject.key, not_reused(change.subject.name, change.reason))
            trials, is_checked = [], True
        self._files.settle(plan)
        after = _held(plan, table)
        for line in dict.fromkeys(line for key, line in reasons.items() if after.get(key, 0) < before.get(key, 1)):
            say(line)
        return table

    def _doubt(self, change: Change, table: FitTable) -> None:
        """Set aside all the subject's earlier rows, whichever study they belong to."""
        key = change.subject.key
        aside = self._store.set_aside
        runs = sorted(self._files.earlier.keys() - aside.runs_of(key))
        place = (int(axis[0]) for axis in table.layout.locate(np.array([change.slot])))
        aside.doubted.setdefault(key, []).append(Doubt(runs=runs, fit=table.layout.keys_of(*place)))
        self._tried.add((key, tuple(runs)))

    def _bring_back(self, plan: Plan, manifest: Manifest, table: FitTable) -> list[int]:
        """Let doubted rows count again where no others do. Returns the slots that showed their doubts, to repeat."""
        doubted = self._store.set_aside.doubted
        brought = []
        for key, count in _held(plan, table).items():
            doubts = [
                doubt
                for doubt in doubted.get(key, [])[-_SECOND_CHANCES:]
                if (key, tuple(doubt.runs)) not in self._tried
            ]
            doubts = [doubt for doubt in doubts if table.layout.slot_of(*doubt.fit) >= 0]
            if doubts and not count:
                self._tried.add((key, tuple(doubts[-1].runs)))
                doubted[key].remove(doubts[-1])
                brought.append((key, doubts[-1]))
        if not brought:
            return []
        status = FitTable(self._store, manifest).status
        slots = []
        for key, doubt in brought:
            slot = table.layout.slot_of(*doubt.fit)
            if status[slot] == MISSING:
                doubted[key].append(doubt)
            else:
                slots.append(slot)
        return slots
