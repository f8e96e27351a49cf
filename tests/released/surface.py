"""What a release offers to programs, by the rule in docs/upgrading.md.

To record one, install it and run: python surface.py COMMIT. The first two records also hold every module's names.
"""

import importlib
import inspect
import json
import pickle
import re
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import typer

import rsbench

HERE = Path(__file__).parent
PACKAGES = ("rsbench", "rsbench_methods", "rsbench_r", "rsbench_designs", "rsbench_metrics", "rsbench_runs")


def signature(function):
    """Each parameter's name, kind and default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters]


def exported(value):
    """The signatures of a function, or of a class and its public members."""
    found = {"": signature(value)} if callable(value) else {}
    for name in dir(value) if inspect.isclass(value) else ():
        member = inspect.getattr_static(value, name)
        home = next((base.__module__ for base in value.__mro__ if name in vars(base)), "")
        if not name.startswith("_") and home.startswith("rsbench") and not name.endswith("_request"):
            found[name] = signature(member) if inspect.isfunction(member) else []
    return found


def shown_in_manual(root):
    """The names that the manual's code imports from a module below one of the packages."""
    names = {}
    for page in [
        root / "README.md",
        root / "CONTRIBUTING.md",
        *(root / "docs").glob("*.md"),
        *(root / "docs").glob("*.ipynb"),
    ]:
        for module, imported in re.findall(r"from (rsbench\w*(?:\.\w+)+) import ([\w, ]+)", page.read_text()):
            names[module] = sorted({*names.get(module, ()), *imported.replace(",", " ").split()})
    return names


def commands():
    """Each command's arguments and flags."""
    from rsbench.cli import app

    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts)
        for name, command in typer.main.get_command(app).commands.items()
    }


def sample(curve=False):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 1 if curve else 3))
    return X, 2 * X[:, 0] + rng.standard_normal(30) + 9 * (np.arange(30) < 3)


def _fitted_estimators():
    from rsbench.core.registry import load_registry

    warnings.simplefilter("ignore")
    fitted = {}
    for name in load_registry().entries["methods"]:
        if not name.startswith("r-") or name == "r-rlm-mm":
            model, data = rsbench.make_method(name), sample(curve="spline" in name)
            model.set_params(**{"random_state": 0} if "random_state" in model.get_params() else {})
            fitted[name] = pickle.dumps(model.fit(*data)), model.predict(data[0]).tolist()
    return fitted


def record(folder):
    packages = [importlib.import_module(name) for name in PACKAGES]
    surface = {
        "exports": {
            f"{top.__name__}.{name}": exported(getattr(top, name))
            for top in packages
            for name in getattr(top, "__all__", ())
        },
        "modules": shown_in_manual(Path(rsbench.__file__).parent.parent),
        "commands": commands(),
    }
    (folder / "studies").mkdir(parents=True)
    parts = (
        f'"{part}": {{\n' + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in found.items()) + "\n}"
        for part, found in surface.items()
    )
    (folder / "surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")
    (folder / "estimators.pickle").write_bytes(pickle.dumps(_fitted_estimators()))
    for study in Path(packages[-1].__path__[0]).glob("*.toml"):
        shutil.copy(study, folder / "studies")


if __name__ == "__main__":
    record(HERE / sys.argv[1])
