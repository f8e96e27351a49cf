"""Programs written against a release keep working."""

import importlib
import json
import pickle
import pkgutil

import numpy as np
import pytest
from sklearn.base import clone

from released import surface
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from support import UCI

RELEASES = {path.parent.name: json.loads(path.read_text()) for path in surface.HERE.glob("*/surface.json")}
# This kernel followed the structure of code under the GPL. The option that used it still works.
DELETED = "rsbench_methods.kernels.smoothed_median"
every_release = pytest.mark.parametrize("release", RELEASES)


def broken_calls(old, new):
    """The parameters through which a call that suited the ``old`` signature fails under the ``new`` one."""
    now = {name: (position, kind, default) for position, (name, kind, default) in enumerate(new)}
    broken = [name for name, kind, default in new if default is None and not kind.startswith("VAR")]
    broken = [name for name in broken if name not in [parameter[0] for parameter in old]]
    for position, (name, kind, default) in enumerate(old):
        new_position, new_kind, new_default = now.get(name, (None, None, None))
        moved = kind.startswith("POSITIONAL") and new_position != position
        if moved or new_kind != kind or (default is not None and new_default is None):
            broken.append(name)
    return broken


def test_broken_calls_are_noticed():
    old = surface.signature(lambda a, b=1, *, c=2: None)
    assert broken_calls(old, surface.signature(lambda a, b=1, d=0, *, e=3, c=2: None)) == []
    assert broken_calls(old, surface.signature(lambda a, d=0, b=1, *, e, c: None)) == ["e", "b", "c"]


@every_release
def test_exported_names_keep_their_members_and_arguments(release):
    for name, members in RELEASES[release]["exports"].items():
        now = surface.exported(pkgutil.resolve_name(name))
        for member, old in members.items():
            assert member in now and not broken_calls(old, now[member]), (name, member)


@every_release
def test_import_paths_keep_working(release):
    missing = {
        f"{module}.{name}"
        for module, names in RELEASES[release]["modules"].items()
        for name in (names if module != DELETED else ())
        if not hasattr(importlib.import_module(module), name)
    }
    assert not missing


@every_release
def test_commands_keep_their_flags(release):
    now = surface.commands()
    for command, flags in RELEASES[release]["commands"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("path", sorted(surface.HERE.glob("*/studies/*.toml")), ids=lambda path: path.stem)
def test_study_files_plan(path):
    reads_data = path.stem in ("superconductivity", "uci-x")
    if reads_data and not UCI.exists():
        pytest.skip("needs the superconductivity archive")
    assert make_plan(path, Overrides(data=str(UCI) if reads_data else None), load_registry()).scenarios


@every_release
@pytest.mark.filterwarnings("ignore")
def test_pickled_estimators_predict_and_refit(release):
    for name, (packed, expected) in pickle.loads((surface.HERE / release / "estimators.pickle").read_bytes()).items():
        model, (X, y) = pickle.loads(packed), surface.sample(curve="spline" in name)
        np.testing.assert_allclose(model.predict(X), expected, rtol=1e-10, err_msg=name)
        if not name.startswith("r-"):
            np.testing.assert_allclose(model.fit(X, y).predict(X), clone(model).fit(X, y).predict(X), err_msg=name)
