"""One manifest for several directories, and which stored row serves for each of its fits."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rsbench.core.samples import Status
from rsbench.errors import UsageError
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.manifest import FORMAT_VERSION, Manifest, MethodRecord, ScenarioRecord
from rsbench.storage.slots import Integers, Layout

# How far another processor's rounding may move a sample's checksum, and a fit's coefficients.
_SAME_SAMPLE, _SAME_FIT = 1e-6, 1e-4
# These depend on the run's limits, and give way to a finished fit.
_UNFINISHED = (Status.TIMEOUT, Status.CRASHED)
_BLOCK = 20_000


@dataclass(eq=False)
class Part:
    """One directory. ``names`` are its scenarios' for people, and ``places`` their positions in the joined manifest."""

    name: str
    manifest: Manifest
    table: FitTable
    names: list[str]
    places: list[int] = field(default_factory=list)

    def checksums(self, scenario: int) -> dict[int, float]:
        layout = self.table.layout
        slots = layout.offsets[scenario] + np.flatnonzero(layout.block(self.table.status, scenario) != MISSING)
        sums = self.table.checksums(slots)
        known = ~np.isnan(sums)
        return dict(zip(layout.locate(slots[known])[1].tolist(), sums[known].tolist(), strict=True))


def _description(scenario: ScenarioRecord) -> str:
    """What makes it the same scenario to a reader."""
    given = {**scenario.design_params, **scenario.contamination_params}
    changed = {name: given.get(name) for name in scenario.changed if name != "path"}
    return json.dumps(
        [scenario.design, scenario.contamination, changed, scenario.design_params.get("path")], sort_keys=True
    )


def _check_samples(first: tuple[Part, int], second: tuple[Part, int]) -> None:
    """Keys may differ for equal samples, since a plugin design's key covers its libraries' versions."""
    (left, i), (right, j) = first, second
    sums = left.checksums(i), right.checksums(j)
    shared = sorted(sums[0].keys() & sums[1].keys())
    differing = [k for k in shared if not np.isclose(sums[0][k], sums[1][k], rtol=_SAME_SAMPLE, atol=_SAME_SAMPLE)]
    if differing or (not shared and left.manifest.scenarios[i].key != right.manifest.scenarios[j].key):
        seeds = [part.manifest.study["seed"] for part in (left, right)]
        cause = (
            f"their seeds are {seeds[0]} and {seeds[1]}"
            if seeds[0] != seeds[1]
            else "its design, its contamination or its data differ"
        )
        raise UsageError(f"{left.name} and {right.name} did not draw the same samples for '{right.names[j]}': {cause}")


def _join_scenarios(parts: list[Part]) -> list[ScenarioRecord]:
    scenarios: list[ScenarioRecord] = []
    members: list[list[tuple[Part, int]]] = []
    by_key: dict[str, int] = {}
    by_description: dict[str, int] = {}
    families: dict[str, str] = {}
    for part in parts:
        for index, own in enumerate(part.manifest.scenarios):
            place = by_key.get(own.key, by_description.get(_description(own), len(scenarios)))
            if place == len(scenarios):
                scenarios.append(own.model_copy(deep=True))
                members.append([])
            # The shares of one run have no sample in common.
            for other in members[place]:
                if not (part.manifest.shard and _are_other_shares(part, other[0]) and own.key == scenarios[place].key):
                    _check_samples(other, (part, index))
            members[place].append((part, index))
            by_key[own.key] = by_description[_description(own)] = place
            joined = scenarios[place]
            families.setdefault(own.clean_key, families.get(joined.clean_key, joined.clean_key))
            joined.replications = max(joined.replications, own.replications)
            joined.methods = list(dict.fromkeys((*joined.methods, *own.methods)))
            joined.capped = joined.capped if joined.capped == own.capped else None
            part.places.append(place)
    for scenario in scenarios:
        scenario.clean_key = families[scenario.clean_key]
    return scenarios


def _are_other_shares(left: Part, right: Part) -> bool:
    one, other = left.manifest.shard, right.manifest.shard
    return bool(one and other and one != other and one[1] == other[1] and left.manifest.study == right.manifest.study)


def _join_methods(parts: list[Part]) -> list[MethodRecord]:
    found: dict[str, tuple[MethodRecord, Part]] = {}
    for part in parts:
        for method in part.manifest.methods:
            first, home = found.setdefault(method.label, (method, part))
            if first.key != method.key:
                raise UsageError(
                    f"the method '{method.label}' is not the same in {home.name} and {part.name}: its code, version, "
                    "parameters or libraries differ. Give one of them another label, which refits nothing."
                )
    return [method for method, _ in found.values()]


def join_manifests(parts: list[Part]) -> Manifest:
    """It has the metrics that all have, since a method with no score would count as the worst."""
    first = parts[0].manifest
    keys: dict[str, tuple[str, Part]] = {}
    for part in parts:
        for metric in part.manifest.metrics:
            key, home = keys.setdefault(metric.name, (metric.key, part))
            if key != metric.key:
                raise UsageError(f"the metric '{metric.name}' is not the same in {home.name} and {part.name}")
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
            for name in ("datasets", "versions", "ingredients")
        },
    }
    return first.model_copy(
        update=update | {"shard": None, "kept": [], "advice": None, "format_version": FORMAT_VERSION}
    )


def _slots_in(layout: Layout, part: Part) -> tuple[Integers, Integers]:
    """The slots of a directory's stored rows, and theirs in the joined layout."""
    own = np.flatnonzero(part.table.status != MISSING)
    scenario, replication, method = part.table.layout.locate(own)
    columns = np.array([layout.method_keys.index(key) for key in part.table.layout.method_keys])
    return own, layout.slots(np.array(part.places)[scenario], replication, columns[method])


def _agree(left: Row, right: Row, scores: tuple[np.ndarray, np.ndarray]) -> bool:
    if left.status != right.status or len(left.coef or b"") != len(right.coef or b""):
        return False
    # Of a method that only predicts, the scores are all that there is to compare.
    one, other = (np.frombuffer(left.coef), np.frombuffer(right.coef)) if left.coef and right.coef else scores
    return np.allclose(one, other, rtol=0, atol=_SAME_FIT * np.nanmax(np.abs(one), initial=0.0), equal_nan=True)


class Selection:
    """For each slot of the joined manifest, the directory whose row counts, or -1, and that row's slot there."""

    def __init__(self, manifest: Manifest, parts: list[Part]) -> None:
        self.layout = Layout(manifest)
        self.metrics = {metric.key: metric.name for metric in manifest.metrics if metric.key}
        self.parts = parts
        self.home = np.full(self.layout.size, -1)
        self.slot = np.zeros(self.layout.size, np.int64)
        self.repeated = 0
        unfinished = np.zeros(self.layout.size, bool)
        for number, part in enumerate(parts):
            own, slots = _slots_in(self.layout, part)
            is_weak = part.table.has_status(*_UNFINISHED)[own]
            is_taken = self.home[slots] >= 0
            self.repeated += int(is_taken.sum())
            contested = is_taken & ~is_weak & ~unfinished[slots]
            self._compare(part, own[contested], slots[contested])
            wins = ~is_taken | (unfinished[slots] & ~is_weak)
            self.home[slots[wins]] = number
            self.slot[slots[wins]] = own[wins]
            unfinished[slots[wins]] = is_weak[wins]

    def _scores(self, part: Part, slots: Integers) -> np.ndarray:
        return np.array([part.table.scores[name][slots] for name in self.metrics.values()]).reshape(-1, slots.size).T

    def _compare(self, part: Part, own: Integers, slots: Integers) -> None:
        for number in np.unique(self.home[slots]):
            other = self.parts[number]
            pairs = np.column_stack((self.slot[slots], own))[self.home[slots] == number]
            for theirs, ours in (block.T for block in np.array_split(pairs, 1 + len(pairs) // _BLOCK)):
                rows = other.table.rows(theirs), part.table.rows(ours)
                for left, right, *scores in zip(
                    *rows, self._scores(other, theirs), self._scores(part, ours), strict=True
                ):
                    if not _agree(left, right, tuple(scores)):
                        label = next(m for m, column in part.table.layout.column_of.items() if column == right.method)
                        raise UsageError(
                            f"{other.name} and {part.name} disagree on the fit of '{label}' to replication "
                            f"{right.replication} of '{part.names[right.scenario]}'"
                        )

    def rows(self) -> Iterator[list[Row]]:
        """The rows that count, with their scores and their joined places, a block at a time."""
        for number, part in enumerate(self.parts):
            chosen = np.flatnonzero(self.home == number)
            for slots in np.array_split(chosen, 1 + chosen.size // _BLOCK) if chosen.size else ():
                places = zip(*(positions.tolist() for positions in self.layout.locate(slots)), strict=True)
                scores = self._scores(part, self.slot[slots]).tolist()
                yield [
                    row._replace(scenario=scenario, replication=replication, method=method, scores=tuple(own))
                    for row, (scenario, replication, method), own in zip(
                        part.table.rows(self.slot[slots]), places, scores, strict=True
                    )
                ]
