"""Whether directories that are to be joined agree, on their inputs and on the fits that they share."""

import json
from dataclasses import dataclass, field

import numpy as np

from rsbench.core.inputs import Input
from rsbench.errors import UsageError
from rsbench.storage.agreement import (
    Spread,
    fits_differ,
    in_one_environment,
    is_beyond_rounding,
    samples_differ,
    scores_that_differ,
)
from rsbench.storage.fit_row import Row
from rsbench.storage.fit_table import MISSING, FitTable
from rsbench.storage.manifest import Ingredients, Manifest
from rsbench.storage.set_aside import CHANGING, Inputs
from rsbench.storage.slots import Integers

_BLOCK = 20_000


@dataclass(eq=False)
class Part:
    """One directory.

    Attributes
    ----------
    names : its scenarios', for people
    places : their positions in the joined manifest
    inputs : those that its fits used, for each run that counts
    """

    name: str
    manifest: Manifest
    table: FitTable
    names: list[str]
    places: list[int] = field(default_factory=list)
    inputs: list[Inputs] = field(default_factory=list)

    def checksums(self, scenario: int) -> dict[int, float]:
        layout = self.table.layout
        slots = layout.offsets[scenario] + np.flatnonzero(layout.block(self.table.status, scenario) != MISSING)
        sums = self.table.checksums(slots)
        known = ~np.isnan(sums)
        return dict(zip(layout.locate(slots[known])[1].tolist(), sums[known].tolist(), strict=True))


def _other_versions(left: dict[str, str], right: dict[str, str]) -> list[str]:
    names = [name for name in left if right.get(name, left[name]) != left[name]]
    return [f"the {name}" if name.startswith("file ") else f"{name} ({left[name]} and {right[name]})" for name in names]


def what_differs(left: Ingredients | None, right: Ingredients | None) -> str:
    """For two entries of one name whose keys differ."""
    if left is None or right is None:
        return "its code, version, parameters or libraries"
    differences = _other_versions(
        {"its version": left.version, **left.software}, {"its version": right.version, **right.software}
    )
    differences += [
        f"its parameter {name}" for name, value in left.params.items() if right.params.get(name, value) != value
    ]
    return ", and in ".join(differences[:3]) or "its code, or a value that it reads"


def join_inputs(parts: list[Part]) -> Inputs:
    """All that the directories' fits used. One entry must not have found two contents under one name."""
    joined: Inputs = {}
    homes: dict[tuple[str, str], Part] = {}
    for part in parts:
        entries = {entry.key: name for name, entry in part.manifest.ingredients.items()}
        for owner, states in (item for inputs in part.inputs for item in inputs.items()):
            for name, state in states.items():
                first = joined.setdefault(owner, {}).setdefault(name, state)
                home = homes.setdefault((owner, name), part)
                what = f"{Input.parse(name)}, which the {entries.get(owner, 'method')} reads,"
                if state.digest == CHANGING:
                    raise UsageError(f"{what} changed during the run in {part.name}; run that again")
                if state.digest != first.digest:
                    raise UsageError(f"{what} was not the same in {home.name} and {part.name}")
    return joined


def _refusal(left: Part, right: Part, theirs: Row, ours: Row) -> UsageError:
    label = next(label for label, column in right.table.layout.column_of.items() if column == ours.method)
    what = "the sample that is" if samples_differ(theirs.sample, ours.sample) else f"the fit of '{label}' to"
    versions = _other_versions(json.loads(theirs.environment or "{}"), json.loads(ours.environment or "{}"))
    hidden = "a setting that could not be recorded, such as one that compiled code reads"
    cause = f"They differ in {', and in '.join(versions)}, or in {hidden}" if versions else f"The cause is {hidden}"
    return UsageError(
        f"{left.name} and {right.name} disagree on {what} replication {ours.replication} of "
        f"'{right.names[ours.scenario]}', by more than rounding. {cause}."
    )


def compare_repeats(left: Part, right: Part, theirs: Integers, ours: Integers, metrics: list[str]) -> int:
    """Refuse two directories whose rows at these slots disagree. Returns how many differ by chance of rounding."""
    scenario, _, method = right.table.layout.locate(ours)
    cells = scenario * right.table.layout.width + method
    compared = np.bincount(cells)
    samplers = {right.table.layout.column_of[m.label] for m in right.manifest.methods if m.monte_carlo}
    spreads: dict[int, Spread] = {}
    differing: dict[int, list[tuple[Row, Row]]] = {}
    for block in np.array_split(np.arange(ours.size), 1 + ours.size // _BLOCK):
        rows = left.table.scored_rows(theirs[block], metrics), right.table.scored_rows(ours[block], metrics)
        for cell, one, other in zip(cells[block].tolist(), *rows, strict=True):
            if samples_differ(one.sample, other.sample):
                raise _refusal(left, right, one, other)
            if (one.status, one.coef) == (other.status, other.coef) and str(one.scores) == str(other.scores):
                continue
            if cell not in spreads:
                spreads[cell] = Spread.of(left.table, one.scenario, one.method, metrics, other.method in samplers)
            if fits_differ(one, other, spreads[cell]) or scores_that_differ(one, other, spreads[cell]):
                differing.setdefault(cell, []).append((one, other))
    for cell, pairs in differing.items():
        if any(in_one_environment(*pair) for pair in pairs) or is_beyond_rounding(len(pairs), compared[cell]):
            raise _refusal(left, right, *pairs[0])
    return sum(map(len, differing.values()))
