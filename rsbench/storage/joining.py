"""One manifest for several directories, and which stored row serves for each of its fits."""

from collections.abc import Iterator

import numpy as np

from rsbench.core.samples import Status
from rsbench.errors import UsageError
from rsbench.storage.agreement import samples_differ
from rsbench.storage.conflicts import Part, compare_repeats, what_differs
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING
from rsbench.storage.manifest import FORMAT_VERSION, Manifest, MethodRecord, ScenarioRecord
from rsbench.storage.slots import Integers, Layout

# These depend on the run's limits, and give way to a finished fit.
_UNFINISHED = (Status.TIMEOUT, Status.CRASHED)
_BLOCK = 20_000


def _difference(name: str, left: Part, right: Part) -> str:
    return what_differs(left.manifest.ingredients.get(name), right.manifest.ingredients.get(name))


def _why_other_samples(left: Part, right: Part, scenario: int) -> str:
    theirs, ours = left.manifest.ingredients, right.manifest.ingredients
    for name in right.manifest.scenarios[scenario].entries(ours):
        if name in theirs and (theirs[name].key, theirs[name].version) != (ours[name].key, ours[name].version):
            return f"the {name} differs in {_difference(name, left, right)}"
    return "its design, its contamination or its data differ"


def _check_samples(first: tuple[Part, int], second: tuple[Part, int]) -> None:
    """Keys may differ for equal samples, since a plugin design's key covers its libraries' versions."""
    (left, i), (right, j) = first, second
    sums = left.checksums(i), right.checksums(j)
    shared = sorted(sums[0].keys() & sums[1].keys())
    differing = [k for k in shared if samples_differ(sums[0][k], sums[1][k])]
    if differing or (not shared and left.manifest.scenarios[i].key != right.manifest.scenarios[j].key):
        seeds = [part.manifest.study["seed"] for part in (left, right)]
        cause = (
            f"their seeds are {seeds[0]} and {seeds[1]}" if seeds[0] != seeds[1] else _why_other_samples(left, right, j)
        )
        raise UsageError(f"{left.name} and {right.name} did not draw the same samples for '{right.names[j]}': {cause}")


def _join_scenarios(parts: list[Part]) -> list[ScenarioRecord]:
    scenarios: list[ScenarioRecord] = []
    members: list[list[tuple[Part, int]]] = []
    by_key: dict[str, int] = {}
    by_description: dict[str, int] = {}
    families: dict[str, str] = {}
    for part in parts:
        for index, record in enumerate(part.manifest.scenarios):
            place = by_key.get(record.key, by_description.get(record.description, len(scenarios)))
            if place == len(scenarios):
                scenarios.append(record.model_copy(deep=True))
                members.append([])
            for other in members[place]:
                _check_samples(other, (part, index))
            members[place].append((part, index))
            by_key[record.key] = by_description[record.description] = place
            joined = scenarios[place]
            families.setdefault(record.clean_key, families.get(joined.clean_key, joined.clean_key))
            joined.replications = max(joined.replications, record.replications)
            joined.methods = list(dict.fromkeys((*joined.methods, *record.methods)))
            joined.capped = joined.capped if joined.capped == record.capped else None
            part.places.append(place)
    for scenario in scenarios:
        scenario.clean_key = families[scenario.clean_key]
    return scenarios


def _join_methods(parts: list[Part]) -> list[MethodRecord]:
    by_label: dict[str, tuple[MethodRecord, Part]] = {}
    for part in parts:
        for method in part.manifest.methods:
            first, home = by_label.setdefault(method.label, (method, part))
            if first.key != method.key:
                raise UsageError(
                    f"the method '{method.label}' is not the same in {home.name} and {part.name}: it differs in "
                    f"{_difference(f'method {method.label}', home, part)}. "
                    "To keep both, give one of them another label, which refits nothing."
                )
    return [method for method, _ in by_label.values()]


def join_manifests(parts: list[Part]) -> Manifest:
    """It has the metrics that all have, since a method with no score would count as the worst."""
    first = parts[0].manifest
    keys: dict[str, tuple[str, Part]] = {}
    for part in parts:
        for metric in part.manifest.metrics:
            key, home = keys.setdefault(metric.name, (metric.key, part))
            if key != metric.key:
                raise UsageError(
                    f"the metric '{metric.name}' is not the same in {home.name} and {part.name}: it differs in "
                    f"{_difference(f'metric {metric.name}', home, part)}"
                )
    shared = set.intersection(*({metric.name for metric in part.manifest.metrics} for part in parts))
    metrics = [metric for metric in first.metrics if metric.name in shared]
    if not metrics:
        raise UsageError(
            "the directories have no metric in common. Run one again with the other's, which refits nothing."
        )
    studies = {record.model_dump_json(): record for part in parts for record in part.manifest.studies}
    update = {
        "scenarios": _join_scenarios(parts),
        "methods": _join_methods(parts),
        "metrics": metrics,
        "merged": list(studies.values()),
        **{
            name: {key: value for part in reversed(parts) for key, value in getattr(part.manifest, name).items()}
            for name in ("datasets", "versions", "ingredients", "installed")
        },
    }
    return first.model_copy(
        update=update | {"shard": None, "kept": [], "advice": None, "format_version": FORMAT_VERSION}
    )


def _slots_in(layout: Layout, part: Part) -> tuple[Integers, Integers]:
    """The slots of a directory's stored rows, and theirs in the joined layout."""
    part_slots = np.flatnonzero(part.table.status != MISSING)
    scenario, replication, method = part.table.layout.locate(part_slots)
    columns = np.array([layout.method_keys.index(key) for key in part.table.layout.method_keys])
    return part_slots, layout.slots(np.array(part.places)[scenario], replication, columns[method])


class Selection:
    """For each slot of the joined manifest, the directory whose row counts, or -1, and that row's slot there.

    Attributes
    ----------
    repeated, differing : how many fits are held more than once, and how many of those rounding has changed much
    """

    def __init__(self, manifest: Manifest, parts: list[Part]) -> None:
        self.layout = Layout(manifest)
        self.metrics = {metric.key: metric.name for metric in manifest.metrics if metric.key}
        self.parts = parts
        self.home = np.full(self.layout.size, -1)
        self.slot = np.zeros(self.layout.size, np.int64)
        self.repeated = self.differing = 0
        unfinished = np.zeros(self.layout.size, bool)
        for number, part in enumerate(parts):
            part_slots, slots = _slots_in(self.layout, part)
            is_weak = part.table.has_status(*_UNFINISHED)[part_slots]
            is_taken = self.home[slots] >= 0
            self.repeated += int(is_taken.sum())
            contested = is_taken & ~is_weak & ~unfinished[slots]
            self._compare(part, part_slots[contested], slots[contested])
            wins = ~is_taken | (unfinished[slots] & ~is_weak)
            self.home[slots[wins]] = number
            self.slot[slots[wins]] = part_slots[wins]
            unfinished[slots[wins]] = is_weak[wins]

    def _compare(self, part: Part, part_slots: Integers, slots: Integers) -> None:
        for number in np.unique(self.home[slots]):
            other = self.parts[number]
            shared = self.home[slots] == number
            metrics = list(self.metrics.values())
            self.differing += compare_repeats(other, part, self.slot[slots[shared]], part_slots[shared], metrics)

    def rows(self) -> Iterator[list[Row]]:
        """The rows that count, with their scores and their joined places, a block at a time."""
        for number, part in enumerate(self.parts):
            chosen = np.flatnonzero(self.home == number)
            for slots in np.array_split(chosen, 1 + chosen.size // _BLOCK) if chosen.size else ():
                places = zip(*(positions.tolist() for positions in self.layout.locate(slots)), strict=True)
                rows = part.table.scored_rows(self.slot[slots], list(self.metrics.values()))
                yield [
                    row._replace(scenario=scenario, replication=replication, method=method)
                    for row, (scenario, replication, method) in zip(rows, places, strict=True)
                ]
