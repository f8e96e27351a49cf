"""Resolving a study's methods: registered names, import paths, estimator objects and functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rsbench.core.adapters import Recipe, import_regressor, make_recipe, method_parameters
from rsbench.core.contracts import Method
from rsbench.core.messages import say
from rsbench.core.registry import Origin, Registry, load_registry
from rsbench.errors import UsageError, suggest
from rsbench.planning.ingredients import method_ingredients
from rsbench.planning.study_file import StudyFile
from rsbench.storage.manifest import Ingredients, MethodRecord


@dataclass(frozen=True, eq=False)
class PlannedMethod:
    record: MethodRecord
    recipe: Recipe
    origin: Origin | None
    ingredients: Ingredients


def find_method(name: Any, registry: Registry) -> tuple[Method, Origin | None]:
    """The entry for a name or an object, and the plugin that registered it, if one did."""
    if isinstance(name, Method):
        return name, None
    if not isinstance(name, str):
        return Method(getattr(name, "__name__", type(name).__name__), name), None
    if name not in registry.entries["methods"] and ("." in name or ":" in name) and "-" not in name:
        return Method(name, import_regressor(name)), None
    return registry.get("methods", name), registry.origins["methods", name]


def _recipe(method: Method, overrides: Mapping[str, Any]) -> Recipe:
    try:
        return make_recipe(method, overrides)
    except UsageError as error:
        raise UsageError(f"method '{method.name}': {error}") from None


def plan_method(entry: Any, registry: Registry) -> PlannedMethod:
    """``entry`` is a name or an object, or a table with that as ``name``, a ``label`` and parameters."""
    overrides = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in overrides:
        raise UsageError(f"the method {entry!r:.80} needs the key 'name'")
    method, origin = find_method(overrides.pop("name"), registry)
    label = overrides.pop("label", method.name)
    if not isinstance(label, str) or not label.strip():
        raise UsageError(f"the label {label!r} of method '{method.name}' must be text")
    recipe = _recipe(method, overrides)
    params = {name: parameter.default for name, parameter in method_parameters(method).items()} | overrides
    params = {name: value for name, value in params.items() if name not in recipe.seeded}
    ingredients = method_ingredients(method, origin, recipe, params, registry)
    record = MethodRecord(
        label=label,
        name=method.name,
        key=ingredients.key,
        version=str(method.version),
        params=ingredients.params,
        package=f"{origin.package} {origin.version}" if origin else "",
        oracle="truth" in method.needs,
        unavailable=method.unavailable and method.unavailable(),
    )
    return PlannedMethod(record, recipe, origin, ingredients)


def make_method(name: str, /, **params: Any) -> Any:
    """A registered method, or a regressor named by its import path, as an unfitted estimator."""
    params.pop("label", None)
    return _recipe(find_method(name, load_registry())[0], params).build()


def plan_methods(
    study: StudyFile, chosen: Sequence[Any] | None, registry: Registry
) -> tuple[list[PlannedMethod], list[list[str]]]:
    """All the methods, and the labels that each grid runs. A grid names the study's methods by label."""
    known: dict[str, PlannedMethod] = {}

    def labels(entries: Sequence[Any], by_label: bool) -> list[str]:
        found = []
        for entry in entries:
            method = (
                known[entry] if by_label and isinstance(entry, str) and entry in known else plan_method(entry, registry)
            )
            label = method.record.label
            if label in found or known.setdefault(label, method).record.key != method.record.key:
                raise UsageError(f"two methods have the label '{label}'; give each its own label")
            found.append(label)
        return found

    def label_of(entry: Any) -> Any:
        return entry.get("label", entry.get("name")) if isinstance(entry, Mapping) else entry

    if chosen is None:
        common = labels(study.methods, by_label=False)
        per_grid = [labels(grid.methods, by_label=True) if grid.methods else common for grid in study.grid]
    else:
        listed = [entry for grid in study.grid for entry in grid.methods or () if isinstance(entry, Mapping)]
        own = {label_of(entry): entry for entry in reversed([*study.methods, *listed])}
        for entry in chosen:
            if (
                isinstance(entry, str)
                and entry not in own
                and entry not in registry.entries["methods"]
                and "." not in entry
            ):
                valid = [*filter(lambda label: isinstance(label, str), own), *registry.entries["methods"]]
                raise UsageError(
                    f"unknown method '{entry}'. {suggest(entry, valid)} {' '.join(registry.problems)}".strip()
                )
        per_grid = [labels([own.get(e, e) if isinstance(e, str) else e for e in chosen], by_label=False)] * len(
            study.grid
        )
    if study.skip_unavailable and chosen is None:
        for label, method in known.items():
            if method.record.unavailable:
                say(f"Skipping {label}: {method.record.unavailable}")
                per_grid = [[other for other in grid if other != label] for grid in per_grid]
        if not all(per_grid):
            raise UsageError("a grid has no method that is available")
    used = {label for grid in per_grid for label in grid}
    return [method for label, method in known.items() if label in used], per_grid
