"""Keeps account of the files that fits have opened. It stores those of this run, and checks those of earlier runs.

Rows that read other content are set aside, and count again if the old content returns. If a file is missing, a fit that
read it is repeated first. If one changes during a run, the next run computes those rows again.
"""

import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from rsbench.core.files import MISSING_FILE, file_digest
from rsbench.core.homes import located, portable, shown
from rsbench.core.messages import say
from rsbench.planning.plan import Plan
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import OpenedFile, Row
from rsbench.storage.set_aside import CHANGING, FileRecord, Files, FitKeys
from rsbench.storage.slots import Layout


@dataclass(frozen=True)
class Owner:
    """An entry that is not built in. ``rows`` holds the keys of the method, scenarios or metric that it decides."""

    key: str
    name: str
    home: str
    rows: tuple[str, ...]


def _owners(plan: Plan) -> Iterator[Owner]:
    rows = defaultdict(list)
    for scenario in plan.scenarios:
        for name in scenario.entries(plan.ingredients):
            rows[name].append(scenario.key)
    for key, metric in plan.scorers.items():
        rows[f"metric {metric.name}"].append(key)
    for name, entry in plan.ingredients.items():
        if entry.code:
            yield Owner(entry.key, name, entry.home, tuple(rows.get(name, [entry.key])))


class FileLedger:
    """A worker's word on a file goes before this machine's, since a remote one may have its own copy."""

    def __init__(self, store: Store, is_remote: bool = False) -> None:
        self._store = store
        self._is_remote = is_remote
        self._owners: dict[str, Owner] = {}
        self._opened: Files = defaultdict(dict)
        self._outputs: set[str] = set()
        self._settled: set[str] = set()
        self._last: tuple[OpenedFile, ...] = ()
        self._on_disk = cache(file_digest)
        self._lock = threading.Lock()

    @cached_property
    def earlier(self) -> dict[int, Files]:
        """The files of each run before this one."""
        return {run: files for run, files in self._store.files_by_run().items() if run != self._store.run}

    def _records(self, plan: Plan) -> Iterator[tuple[Owner, int, str, FileRecord]]:
        """Each file that an earlier run's fits opened, with their entry and that run."""
        for owner in _owners(plan):
            self._owners[owner.key] = owner
            for run, files in self.earlier.items():
                for name, record in files.get(owner.key, {}).items():
                    yield owner, run, name, record

    def _now(self, owner: Owner, name: str) -> str:
        record = self._opened[owner.key].get(name)
        return record.digest if record else self._on_disk(located(name, owner.home))

    def _counts(self, owner: Owner, run: int) -> bool:
        return any(run not in self._store.set_aside.runs_of(key) for key in owner.rows)

    def in_doubt(self, plan: Plan) -> list[FitKeys]:
        """Fits to repeat, which shows whether they can do without a missing file, or what a remote worker's holds."""
        fits = {}
        for owner, run, name, record in self._records(plan):
            now = self._now(owner, name)
            is_doubtful = now != record.digest and (self._is_remote or now == MISSING_FILE)
            if is_doubtful and name not in self._opened[owner.key] and self._counts(owner, run):
                fits[owner.key, name] = record.fit
        return list(dict.fromkeys(fits.values()))

    def set_aside_outdated(self, plan: Plan) -> dict[Owner, str]:
        """Set aside the runs that read other content, and bring back those that read today's. Returns the reasons."""
        runs: dict[str, set[int]] = {key: set() for owner in _owners(plan) for key in owner.rows}
        reasons = {}
        for owner, run, name, record in self._records(plan):
            now = self._now(owner, name)
            if now == record.digest or name in self._outputs:
                continue
            for key in owner.rows:
                runs[key].add(run)
            if self._counts(owner, run):
                change = "has appeared" if record.digest == MISSING_FILE else "has changed"
                change = "is missing" if now == MISSING_FILE else change
                reasons[owner] = f"the file {shown(name)}, which it reads, {change}"
        outdated = self._store.set_aside.outdated
        for key in runs.keys() - self._settled:
            outdated.pop(key, None)
            outdated |= {key: sorted(runs[key])} if runs[key] else {}
        return reasons

    def settle(self, plan: Plan) -> None:
        """The reused rows are now part of this run, which may store them again with new scores. So are their files."""
        for owner, run, name, record in self._records(plan):
            if self._counts(owner, run) and name not in self._outputs:
                self._opened[owner.key].setdefault(name, record)
        self._settled |= {key for owner in _owners(plan) for key in owner.rows}

    def read(self, rows: Iterable[Row], layout: Layout) -> None:
        """Take in the files that these rows name. Neighbours mostly name the very same."""
        for row in rows:
            if row.opened is not self._last:
                self._last = row.opened
                with self._lock:
                    for opened in row.opened:
                        self._note(opened, layout)

    def _note(self, opened: OpenedFile, layout: Layout) -> None:
        owner = self._owners[opened.owner]
        name = portable(opened.path, owner.home)
        if not opened.digest:
            self._outputs.add(name)
        known = self._opened[owner.key].setdefault(name, FileRecord(opened.digest, layout.keys_of(*opened.place)))
        if known.digest not in (opened.digest, CHANGING) and name not in self._outputs:
            self._opened[owner.key][name] = known._replace(digest=CHANGING)
            say(
                f"Warning: the file {shown(name)}, which the {owner.name} reads, has changed during this run or "
                "differs between workers. These results mix both, and the same command will compute them again."
            )

    def opened(self) -> Files:
        """A copy, without the files that fits write to. Those are logs and caches."""
        with self._lock:
            kept = {
                owner: {name: record for name, record in opened.items() if name not in self._outputs}
                for owner, opened in self._opened.items()
            }
        return {owner: records for owner, records in kept.items() if records}
