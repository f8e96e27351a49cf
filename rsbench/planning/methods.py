"""Resolving a study's methods: registered names, import paths, estimator objects and functions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from rsbench.core.adapters import Recipe, import_regressor, make_recipe, method_parameters
from rsbench.core.contracts import Method
from rsbench.core.gaps import RULES, says_it_takes_nan
from rsbench.core.keys import content_key, plain
from rsbench.core.messages import say
from rsbench.core.registry import Origin, Registry, installed_registry
from rsbench.errors import UsageError, suggest
from rsbench.planning.ingredients import method_ingredients
from rsbench.planning.study_file import StudyFile
from rsbench.planning.sweeps import Variant, label_of, variants
from rsbench.storage.manifest import FIT_COLUMNS, Ingredients, MethodRecord


@dataclass(frozen=True, eq=False)
class PlannedMethod:
    record: MethodRecord
    recipe: Recipe
    origin: Origin | None
    ingredients: Ingredients

    @property
    def is_built_in(self) -> bool:
        return bool(self.origin and self.origin.built_in)

    @property
    def is_privileged(self) -> bool:
        """Whether it gets clean rows. No sample of a suite has groups, so one that asks for those gets nothing."""
        return "validation" in (*self.recipe.needs, self.recipe.tuning, self.record.params.get("tuning"))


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


def _rule_of(method: Method, recipe: Recipe) -> str:
    return "own" if method.takes_nan or says_it_takes_nan(recipe.build()) else "median"


def plan_method(entry: Any, registry: Registry, family: str | None = None, impute: str | None = None) -> PlannedMethod:
    """``entry`` is a name or an object, or a table with that as ``name``, a ``label`` and parameters.

    ``impute`` is the study's rule, for a method that has none in its table and no means of its own.
    """
    overrides = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in overrides:
        raise UsageError(f"the method {entry!r:.80} needs the key 'name'")
    method, origin = find_method(overrides.pop("name"), registry)
    label = overrides.pop("label", method.name)
    if not isinstance(label, str) or not label.strip():
        raise UsageError(f"the label {label!r} of method '{method.name}' must be text")
    if label in FIT_COLUMNS:
        raise UsageError(f"the label '{label}' is the name of a column of the results; give the method another label")
    # A label of the study's own says more than the method's name in LaTeX does.
    latex = method.latex if (family or label) == method.name else None
    if "latex" in overrides and "latex" not in method_parameters(method):
        latex = overrides.pop("latex")
        if not isinstance(latex, str) or not latex.strip():
            raise UsageError(f"latex = {latex!r:.80} of method '{method.name}' must be text")
    known = method_parameters(method)
    own_rule = None if "impute" in known else overrides.pop("impute", None)
    if own_rule not in (None, *RULES):
        raise UsageError(f"impute = {own_rule!r:.80} of method '{method.name}' must be {' or '.join(RULES)}")
    recipe = _recipe(method, overrides)
    if "tuning" not in known and (recipe.tuning or overrides.get("tuning") == "default"):
        del overrides["tuning"]
    params = {name: parameter.default for name, parameter in known.items()} | overrides
    unkeyed = [name for name in getattr(method.estimator, "_unkeyed", ()) if params.get(name) is None]
    params = {name: value for name, value in params.items() if name not in (*recipe.seeded, *unkeyed)}
    ingredients = method_ingredients(method, origin, recipe, params, registry)
    if "median" in (own_rule, impute) and (own_rule or _rule_of(method, recipe)) == "median":
        recipe, ingredients.key = replace(recipe, imputes=True), content_key(ingredients.key, "imputed")
        ingredients.params["impute"] = "median"
    if recipe.tuning:
        recipe = replace(recipe, path_key=ingredients.key)
        ingredients.key = content_key(ingredients.key, recipe.tuning)
        ingredients.params["tuning"] = recipe.tuning
    record = MethodRecord(
        label=label,
        name=method.name,
        key=ingredients.key,
        version=str(method.version),
        params=ingredients.params,
        package=f"{origin.package} {origin.version}" if origin else "",
        oracle=recipe.tuning == "oracle" or not {"truth", "contaminated"}.isdisjoint(recipe.needs),
        unavailable=method.unavailable and method.unavailable(),
        family=family,
        latex=latex,
        about=method.about,
        paper=method.paper,
        authors=method.authors,
        colour=method.colour if label == method.name else None,
        monte_carlo=method.monte_carlo,
    )
    return PlannedMethod(record, recipe, origin, ingredients)


def make_method(name: str, /, **params: Any) -> Any:
    """A registered method, or a regressor named by its import path, as an unfitted estimator."""
    params.pop("label", None)
    recipe = _recipe(find_method(name, installed_registry())[0], params)
    if recipe.tuning:
        raise UsageError(f"'{name}' has no parameter tuning: only a study can tune it on its coef_path_")
    return recipe.build()


def _plan_variant(variant: Variant, registry: Registry, impute: str | None) -> PlannedMethod:
    method = plan_method(variant.entry, registry, variant.family, impute)
    method.record.swept = plain(variant.swept)
    return method


def _sharing_paths(methods: list[PlannedMethod]) -> list[PlannedMethod]:
    """A method whose path the harness also tunes shares its fit with the tuned ones."""
    shared = {method.recipe.path_key for method in methods}
    return [
        replace(m, recipe=replace(m.recipe, path_key=m.record.key)) if m.record.key in shared else m for m in methods
    ]


def plan_methods(
    study: StudyFile, chosen: Sequence[Any] | None, registry: Registry
) -> tuple[list[PlannedMethod], list[list[str]]]:
    """All the methods, and the labels that each grid runs. A grid names the study's methods by label."""
    known: dict[str, PlannedMethod] = {}

    def labels(entries: Sequence[Any], by_label: bool) -> list[str]:
        resolved = []
        for entry in entries:
            named = [m for m in known.values() if isinstance(entry, str) and entry in (m.record.label, m.record.family)]
            for method in (
                named if by_label and named else [_plan_variant(v, registry, study.impute) for v in variants(entry)]
            ):
                label = method.record.label
                if label in resolved or known.setdefault(label, method).record.key != method.record.key:
                    raise UsageError(f"two methods have the label '{label}'; give each its own label")
                resolved.append(label)
        return resolved

    if chosen is None:
        common = labels(study.methods, by_label=False)
        per_grid = [labels(grid.methods, by_label=True) if grid.methods else common for grid in study.grid]
    else:
        listed = [entry for grid in study.grid for entry in grid.methods or () if isinstance(entry, Mapping)]
        listed_by_label: dict[Any, Any] = {}
        for entry in reversed([*study.methods, *listed]):
            listed_by_label |= {label_of(variant.entry): variant for variant in variants(entry)} | {
                label_of(entry): entry
            }
        for entry in chosen:
            if (
                isinstance(entry, str)
                and entry not in listed_by_label
                and entry not in registry.entries["methods"]
                and "." not in entry
            ):
                valid = [*filter(lambda label: isinstance(label, str), listed_by_label), *registry.entries["methods"]]
                raise UsageError(
                    f"unknown method '{entry}'. {suggest(entry, valid)} {' '.join(registry.problems)}".strip()
                )
        per_grid = [
            labels([listed_by_label.get(e, e) if isinstance(e, str) else e for e in chosen], by_label=False)
        ] * len(study.grid)
    if study.skip_unavailable and chosen is None:
        for label, method in known.items():
            if method.record.unavailable:
                say(f"Skipping {label}: {method.record.unavailable}")
                per_grid = [[other for other in grid if other != label] for grid in per_grid]
        if not all(per_grid):
            raise UsageError("a grid has no method that is available")
    used = {label for grid in per_grid for label in grid}
    return _sharing_paths([method for label, method in known.items() if label in used]), per_grid
