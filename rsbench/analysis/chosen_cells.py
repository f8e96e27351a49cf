"""The scenarios and methods that a table or a figure shows, each with its place along every axis."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rsbench.analysis.frames import Analysis
from rsbench.analysis.scenario_names import varying
from rsbench.errors import UsageError, suggest

Names = str | Sequence[str] | None
Conditions = str | Sequence[str] | Mapping[str, Any] | None


@dataclass(frozen=True)
class Cell:
    """``place`` has the scenario's settings and name, the method's name, and its swept parameters."""

    scenario: int
    label: str
    place: dict[str, Any]


def as_names(names: Names) -> list[str]:
    return [name.strip() for name in names.split(",") if name.strip()] if isinstance(names, str) else list(names or ())


def as_conditions(conditions: Conditions) -> dict[str, list[Any]]:
    """From a mapping, or from text such as ``n=90,errors=normal,t3``, where a value without a name is one more."""
    if isinstance(conditions, Mapping):
        return {name: list(v) if isinstance(v, list | tuple) else [v] for name, v in conditions.items()}
    by_axis: dict[str, list[Any]] = {}
    for text in [conditions] if isinstance(conditions, str) else conditions or ():
        name = ""
        for piece in as_names(text):
            if "=" in piece:
                name, _, piece = (part.strip() for part in piece.partition("="))
            if not name:
                raise UsageError(f"'{text}' is not a condition such as n=90 or errors=normal,t3")
            by_axis.setdefault(name, []).append(piece)
    return by_axis


def is_equal(given: Any, value: Any) -> bool:
    try:
        return math.isclose(float(given), float(value), abs_tol=1e-12)
    except (TypeError, ValueError):
        return str(given).lower() == str(value).lower() if isinstance(value, bool) else str(given) == str(value)


def level_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def levels(cells: Iterable[Cell], axis: str) -> list[Any]:
    """Numbers rise, and anything else keeps the study's order."""
    distinct = list(dict.fromkeys(cell.place[axis] for cell in cells if axis in cell.place))
    return sorted(distinct) if all(isinstance(value, int | float) for value in distinct) else distinct


def _scenario_places(results: Analysis, shares_clean: bool) -> list[tuple[int, dict[str, Any]]]:
    """A clean scenario has the fraction zero. With ``shares_clean``, it is that level of each contamination."""
    records = results.manifest.scenarios
    has_fractions = any("fraction" in setting for setting in results.settings)
    places = []
    for index, (record, setting) in enumerate(zip(records, results.settings, strict=True)):
        coordinates = {**setting, "scenario": results.names[index]}
        if record.contamination == "none" and has_fractions:
            family = [s for r, s in zip(records, results.settings, strict=True) if r.clean_key == record.clean_key]
            zeros = [{**other, "fraction": 0} for other in family if other.get("fraction")] if shares_clean else []
            distinct = [
                dict(items)
                for items in dict.fromkeys(tuple(zero.items()) for zero in zeros)
                if dict(items) not in family
            ]
            places += (
                [(index, {**coordinates, **zero}) for zero in distinct]
                if zeros
                else [(index, {**coordinates, "fraction": 0})]
            )
        else:
            places.append((index, coordinates))
    return places


def _chosen_methods(results: Analysis, methods: Names) -> list[str]:
    """A sweep's label stands for all its methods."""
    labels = []
    for name in as_names(methods):
        matching = [record.label for record in results.manifest.methods if name in (record.label, record.family)]
        if not matching:
            raise UsageError(f"these results have no method '{name}'. {suggest(name, results.methods)}")
        labels += matching
    return list(dict.fromkeys(labels)) or results.methods


def choose_cells(results: Analysis, axes: Sequence[str], methods: Names, where: Conditions) -> list[Cell]:
    """In the order of ``methods``. One without a swept parameter that ``where`` names is not filtered by it."""
    conditions = as_conditions(where)
    swept = list(dict.fromkeys(name for swept in results.swept.values() for name in swept))
    known = [*dict.fromkeys(name for setting in results.settings for name in setting), "scenario", "method", *swept]
    for name in (*axes, *conditions):
        if name not in known:
            raise UsageError(f"these results have no axis '{name}'. {suggest(name, known)}")
    places = _scenario_places(results, "fraction" in axes and "none" not in conditions.get("contamination", ()))
    cells = [
        Cell(index, label, {**place, **results.swept[label], "method": results.series_of(label, *axes)})
        for label in _chosen_methods(results, methods)
        for index, place in places
        if label in results.manifest.scenarios[index].methods
    ]
    for name, wanted in conditions.items():
        present = levels(cells, name)
        for value in wanted:
            if not any(is_equal(value, level) for level in present):
                raise UsageError(f"nothing has {name} = {value}. Its values are {', '.join(map(level_text, present))}.")
        cells = [
            cell
            for cell in cells
            if (any(is_equal(value, cell.place[name]) for value in wanted) if name in cell.place else name in swept)
        ]
    return cells


def hidden_axes(cells: Sequence[Cell], axes: Sequence[str]) -> list[str]:
    """The fewest further axes, in the study's order, that give every cell a place of its own."""

    def count(names: Sequence[str]) -> int:
        return len({tuple(cell.place.get(name) for name in names) for cell in cells})

    added: list[str] = []
    for name in (*dict.fromkeys(name for cell in cells for name in cell.place if name != "scenario"), "scenario"):
        if count([*axes, *added]) < count([*axes, *added, name]):
            added.append(name)
    return added


def shared_place(results: Analysis, cells: Sequence[Cell], axes: Sequence[str]) -> dict[str, Any]:
    """The values that all these cells share, of what the study varies or changes from its default."""
    notable = {*varying(results.settings), *varying(list(results.swept.values())), "n", "p", "contamination"}
    if any(results.manifest.scenarios[cell.scenario].data for cell in cells):
        is_named = any("path" in cell.place or "dataset" in cell.place for cell in cells)
        notable |= {"path", "dataset"} if is_named else {"design"}
    notable |= {
        name for index in {cell.scenario for cell in cells} for name in results.manifest.scenarios[index].changed
    }
    shared = {
        name: axis_levels[0]
        for name in dict.fromkeys(name for cell in cells for name in cell.place)
        if name in notable
        and name not in (*axes, "beta", "response_path")
        and len(axis_levels := levels(cells, name)) == 1
    }
    return dict(sorted(shared.items(), key=lambda item: item[0] not in ("design", "path", "dataset", "n", "p")))


def slice_text(results: Analysis, cells: Sequence[Cell], axes: Sequence[str]) -> str:
    return place_text(shared_place(results, cells, axes))


def place_text(place: Mapping[str, Any]) -> str:
    is_clean = place.get("contamination") == "none"
    return ", ".join(
        ("clean" if value == "none" else str(value))
        if name in ("design", "contamination", "scenario", "method")
        else f"{name} = {level_text(value)}"
        for name, value in place.items()
        if value is not None and not (is_clean and name == "fraction")
    )
