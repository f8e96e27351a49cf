"""What an entry's rows are keyed by.

A built-in entry is known by its name, version and parameters. Any other is also known by its code, and by the versions
of the libraries that this code reaches.
"""

import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rsbench.core.adapters import Recipe, import_regressor, is_instance, method_parameters
from rsbench.core.code_digest import Reading, read_code
from rsbench.core.contracts import Method
from rsbench.core.keys import content_key, is_plain, plain
from rsbench.core.registry import Origin, Registry, singular
from rsbench.core.software import BUILT_IN, distributions_of, version_of
from rsbench.errors import UsageError
from rsbench.storage.manifest import Ingredients

# Raise it when the harness scores what a plugin returns in another way, or records more of its inputs.
_CONTRACT = 2


def _built_in_versions(reading: Reading, registry: Registry) -> dict[str, str]:
    """For code that uses built-in entries as objects, which do not carry their versions."""
    if not (reading.packages & (BUILT_IN - {"rsbench"}) or "make_method" in reading.names):
        return {}
    entries = [(key, registry.entries[key[0]][key[1]]) for key, origin in registry.origins.items() if origin.built_in]
    raised = sorted((*key, str(entry.version)) for key, entry in entries if str(entry.version) != "1")
    return {"rsbench": version_of("rsbench"), "the set of built-in entries": content_key(raised)[:6]}


def _software(reading: Reading, origin: Origin | None, registry: Registry) -> dict[str, str]:
    names = distributions_of(reading.packages)
    if origin and not origin.file and not origin.built_in:
        names.add(origin.package)
    versions = {name: version_of(name) for name in sorted(names)}
    return versions | reading.software | _built_in_versions(reading, registry)


def _loaded_versions(reading: Reading) -> dict[str, str]:
    """A library that was upgraded after it was imported still runs the old code in this process."""
    packages = reading.packages - BUILT_IN - sys.stdlib_module_names
    loaded = {name: getattr(sys.modules.get(name), "__dict__", {}).get("__version__") for name in packages}
    return {name: version for name, version in loaded.items() if isinstance(version, str)}


def _home(target: Any, origin: Origin | None) -> str:
    """The folder of the file that defines an entry, if it may find other files from there."""
    if origin and origin.file:
        sources = [origin.file, *(sibling for _, sibling in origin.file.siblings)]
        looks_around = not origin.file.is_python or any(b"__file__" in source.source for source in sources)
        return str(Path(origin.file.path).parent) if looks_around else ""
    with suppress(AttributeError, KeyError, OSError, TypeError):
        module = sys.modules[target.__module__]
        file = Path(module.__file__ or "").resolve()
        if module.__name__.partition(".")[0] not in BUILT_IN and b"__file__" in file.read_bytes():
            return str(file.parent)
    return ""


def outside_software(model: Any) -> dict[str, str]:
    """What an estimator says that it wraps."""
    return dict(model.software_versions()) if hasattr(model, "software_versions") else {}


def _named_regressors(params: Mapping[str, Any]) -> list[Any]:
    """The classes that parameters name by their import paths."""
    classes = []
    for value in params.values():
        if isinstance(value, str) and "." in value and value.replace(":", ".").replace(".", "_").isidentifier():
            with suppress(UsageError):
                classes.append(import_regressor(value))
    return classes


def method_ingredients(
    method: Method, origin: Origin | None, recipe: Recipe, params: Mapping[str, Any], registry: Registry
) -> Ingredients:
    """``params`` has every parameter's value, the defaults included."""
    version = str(method.version)
    model = recipe.build()
    software = outside_software(model)
    # An import path is data to anyone else's method, but a built-in one fits the class that it names.
    named = _named_regressors(params) if type(model).__module__.partition(".")[0] in BUILT_IN else []
    # The functions that a built-in entry is made of are covered by its version.
    defaults = method_parameters(method) if origin and origin.built_in else {}
    keyed = {
        n: plain(v) if callable(v) and n in defaults and v is defaults[n].default else v for n, v in params.items()
    }
    if origin and origin.built_in and is_plain(keyed) and not named:
        key = content_key(method.name, version, software or None, keyed)
        return Ingredients(key=key, version=version, params=plain(params), software=software)
    # Of an estimator, only the unfitted clone will run.
    code = model if is_instance(method.estimator) else (method.estimator, params)
    home = _home(method.estimator, origin)
    reading = read_code((code, named, tuple(method.needs)), registry.plugin_packages, home)
    software |= _software(reading, origin, registry)
    key = content_key(
        method.name if origin else None, version, _CONTRACT, reading.digest, software, _loaded_versions(reading)
    )
    return Ingredients(
        key=key, version=version, code=reading.digest, params=plain(params), software=software, home=home
    )


def entry_ingredients(kind: str, entry: Any, function: Any, registry: Registry) -> Ingredients:
    """For a design, a contamination or a metric, and the function that does its work."""
    origin = registry.origins[kind, entry.name]
    version = str(entry.version)
    if origin.built_in:
        return Ingredients(key="", version=version)
    home = _home(function, origin)
    reading = read_code((function, getattr(entry, "needs", ())), registry.plugin_packages, home)
    software = _software(reading, origin, registry)
    key = content_key(_CONTRACT, reading.digest, software, _loaded_versions(reading))
    return Ingredients(key=key, version=version, code=reading.digest, software=software, home=home)


class Identities:
    """The designs', contaminations' and metrics' parts of keys. Each entry's code is read once.

    ``functions`` holds those that are not built in, by their keys.
    """

    def __init__(self, registry: Registry) -> None:
        self.registry = registry
        self.ingredients: dict[str, Ingredients] = {}
        self.functions: dict[str, Any] = {}

    def of(self, kind: str, entry: Any, function: Any, params: Any = None) -> list[str | None]:
        name = f"{singular(kind)} {entry.name}"
        if name not in self.ingredients:
            self.ingredients[name] = entry_ingredients(kind, entry, function, self.registry)
        code = self.ingredients[name].key
        if code:
            self.functions[code] = function
        # To code that is not ours, 1 and 1.0 may be different values.
        return [entry.name, str(entry.version), code + read_code(params).digest if code else None]
