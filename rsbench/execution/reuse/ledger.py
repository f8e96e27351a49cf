"""Keeps account of the inputs that fits have used. It stores those of this run, and checks those of earlier runs.

Rows that found other content are set aside, and count again if the old content returns. If an input changes during a
run, the next run computes those rows again. A remote worker's inputs must be this machine's.
"""

import json
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

from rsbench.core.files import MISSING_FILE
from rsbench.core.inputs import Input, how_changed
from rsbench.core.messages import say
from rsbench.core.samples import Status
from rsbench.core.software import ABSENT
from rsbench.errors import RunError
from rsbench.planning.plan import Plan
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import STOPPED, Row, UsedInput
from rsbench.storage.set_aside import CHANGING, Inputs, InputState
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


class Ledger:
    """``stopped`` says, by a method's key, which of a worker's inputs is not the client's."""

    def __init__(self, store: Store, is_remote: bool = False) -> None:
        self.stopped: dict[str, str] = {}
        self._store = store
        self._is_remote = is_remote
        self._owners: dict[str, Owner] = {}
        self._software: dict[str, tuple[str, dict[str, str]]] = {}
        self._used: Inputs = defaultdict(dict)
        self._outputs: set[str] = set()
        self._settled: set[str] = set()
        self._last: tuple[UsedInput, ...] = ()
        self._environments: set[tuple[str, str]] = set()
        self._digest = cache(Input.digest)
        self._lock = threading.Lock()

    @cached_property
    def earlier(self) -> dict[int, Inputs]:
        """The inputs of each run before this one."""
        return {run: inputs for run, inputs in self._store.inputs_by_run().items() if run != self._store.run}

    def _states(self, plan: Plan) -> Iterator[tuple[Owner, int, str, InputState]]:
        """Each input that an earlier run's fits used, with their entry and that run."""
        for owner in _owners(plan):
            for run, inputs in self.earlier.items():
                for name, state in inputs.get(owner.key, {}).items():
                    yield owner, run, name, state

    def _here(self, owner: Owner, name: str) -> str:
        return self._digest(Input.parse(name).located(owner.home))

    def _counts(self, owner: Owner, run: int) -> bool:
        return any(run not in self._store.set_aside.runs_of(key) for key in owner.rows)

    def set_aside_outdated(self, plan: Plan) -> dict[Owner, str]:
        """Set aside the runs that found other content, and bring back those that found today's. Returns the reasons."""
        self._owners |= {owner.key: owner for owner in _owners(plan)}
        self._software |= {m.record.key: (m.record.label, m.ingredients.software) for m in plan.methods}
        runs: dict[str, set[int]] = {key: set() for owner in _owners(plan) for key in owner.rows}
        reasons = {}
        for owner, run, name, state in self._states(plan):
            now = self._here(owner, name)
            if now != state.digest and name not in self._outputs:
                for key in owner.rows:
                    runs[key].add(run)
                if self._counts(owner, run):
                    reasons[owner] = f"{Input.parse(name)}, which it reads, {how_changed(state.digest, now)}"
        outdated = self._store.set_aside.outdated
        for key in runs.keys() - self._settled:
            outdated.pop(key, None)
            outdated |= {key: sorted(runs[key])} if runs[key] else {}
        return reasons

    def settle(self, plan: Plan) -> None:
        """The reused rows are now part of this run, which may store them again with new scores. So are their inputs."""
        for owner, run, name, state in self._states(plan):
            if self._counts(owner, run) and name not in self._outputs:
                self._used[owner.key].setdefault(name, state)
        self._settled |= {key for owner in _owners(plan) for key in owner.rows}

    def read(self, rows: Iterable[Row], layout: Layout) -> list[Row]:
        """Take in the rows' inputs. Returns the rows, with an error in place of each of a stopped method's."""
        checked = []
        for row in rows:
            # Neighbours mostly name the very same.
            if row.inputs is not self._last:
                self._last = row.inputs
                with self._lock:
                    for used in sorted(row.inputs, key=lambda used: bool(used.digest)):
                        self._note(used, layout)
            key = layout.method_keys[row.method]
            if self._is_remote and (key, row.environment) not in self._environments:
                self._environments.add((key, row.environment))
                self._check_software(key, json.loads(row.environment or "{}"))
            checked.append(self.stopped_row(row.place, key) if key in self.stopped else row)
        return checked

    def stopped_row(self, place: tuple[int, int, int], key: str) -> Row:
        return Row(*place, Status.ERROR.value, STOPPED + self.stopped[key])

    def _stop(self, key: str, difference: str) -> None:
        if key not in self.stopped:
            self.stopped[key] = difference
            say(f"The method {self._software[key][0]} is {STOPPED}{difference}. Make them equal, and run it again.")

    def _check_software(self, key: str, on_worker: dict[str, str]) -> None:
        """A cluster may have a package that this machine lacks."""
        for name, version in self._software[key][1].items():
            if version != ABSENT and on_worker.get(name, version) != version:
                self._stop(key, f"{name} is {on_worker[name]} there, and {version} here")

    def _note(self, used: UsedInput, layout: Layout) -> None:
        owner = self._owners[used.owner]
        heard = Input.parse(used.name).portable(owner.home)
        name = heard.name
        if not used.digest:
            self._outputs.add(name)
        if name in self._outputs:
            return
        if self._is_remote and (here := self._here(owner, name)) != used.digest:
            places = {MISSING_FILE: "is missing here"}.get(here, "differs")
            difference = f"{heard} {'is missing there' if used.digest == MISSING_FILE else places}"
            if owner.key not in self._software:
                raise RunError(f"the {owner.name} is {STOPPED}{difference}")
            self._stop(owner.key, difference)
            return
        known = self._used[owner.key].setdefault(name, InputState(used.digest, layout.keys_of(*used.place)))
        if known.digest not in (used.digest, CHANGING):
            self._used[owner.key][name] = known._replace(digest=CHANGING)
            say(
                f"Warning: {heard}, which the {owner.name} reads, has changed during this run. These results mix "
                "both contents, and the same command will compute them again."
            )

    def so_far(self) -> Inputs:
        """A copy, without the files that fits write to. Those are logs and caches."""
        with self._lock:
            kept = {
                owner: {name: state for name, state in states.items() if name not in self._outputs}
                for owner, states in self._used.items()
            }
        return {owner: states for owner, states in kept.items() if states}
