"""Resolving a study's methods: registered names, import paths, estimator objects and functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rsbench.core.adapters import Recipe, import_regressor, make_recipe, method_parameters
from rsbench.core.contracts import Method
from rsbench.core.keys import content_key, plain
from rsbench.core.registry import Origin, Registry, load_registry
from rsbench.errors import UsageError
from rsbench.storage.manifest import MethodRecord


@dataclass(frozen=True, eq=False)
class PlannedMethod:
    record: MethodRecord
    recipe: Recipe
    origin: Origin | None


def find_method(name: Any, registry: Registry) -> tuple[Method, Origin | None]:
    """The entry for a name or an object, and the plugin that registered it, if one did."""
    if isinstance(name, Method):
        return name, None
    if not isinstance(name, str):
        return Method(getattr(name, "__name__", type(name).__name__), name), None
    if name not in registry.entries["methods"] and ("." in name or ":" in name) and "-" not in name:
        return Method(name, import_regressor(name)), None
    return registry.get("methods", name), registry.origins["methods", name]


def plan_method(entry: Any, registry: Registry) -> PlannedMethod:
    """``entry`` is a name or an object, or a table with that as ``name``, a ``label`` and parameters."""
    overrides = dict(entry) if isinstance(entry, Mapping) else {"name": entry}
    if "name" not in overrides:
        raise UsageError(f"the method {entry!r:.80} needs the key 'name'")
    method, origin = find_method(overrides.pop("name"), registry)
    label = overrides.pop("label", method.name)
    if not isinstance(label, str) or not label.strip():
        raise UsageError(f"the label {label!r} of method '{method.name}' must be text")
    try:
        recipe = make_recipe(method, overrides)
    except UsageError as error:
        raise UsageError(f"method '{method.name}': {error}") from None
    params = {name: parameter.default for name, parameter in method_parameters(method).items()} | overrides
    params = {name: value for name, value in params.items() if name not in recipe.seeded}
    code = method.estimator if origin is None else origin.file and origin.version
    record = MethodRecord(
        label=label,
        name=method.name,
        key=content_key(method.name if origin else None, str(method.version), code, params),
        version=str(method.version),
        params=plain(params),
        package=f"{origin.package} {origin.version}" if origin else "",
        oracle="truth" in method.needs,
        unavailable=method.unavailable and method.unavailable(),
    )
    return PlannedMethod(record, recipe, origin)


def make_method(name: str, /, **params: Any) -> Any:
    """A registered method, or a regressor named by its import path, as an unfitted estimator."""
    return plan_method({**params, "name": name}, load_registry()).recipe.build()
