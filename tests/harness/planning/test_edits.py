"""After any edit or upgrade a rerun equals a fresh run, and an unchanged rerun computes nothing."""

import importlib
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.tree import DecisionTreeRegressor

import rsbench
import rsbench_methods
from rsbench.storage.manifest import FORMAT_VERSION
from support import ROOT, assert_same_results, install, needs, outcome, python, run, study

HEAD = "import functools, json, dataclasses, threading, numpy as np, rsbench\n"
HOOK = "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', fit)]\n"
FIT = "def fit(X, y):\n    return np.full(X.shape[1], {})\n"
CLASS = "class fit:\n    TABLE = {}\n    def fit(self, X, y):\n        self.coef_ = np.full(X.shape[1], {})\n"
HELPER = "LEVEL = $\ndef level():\n    return LEVEL\ndef unused():\n    return 7\n"
# Each case is the plugin's body and its helper module. The edit changes what stands at $.
CASES = {
    "the function": (FIT.format("$"), ""),
    "a helper imported by name": ("from helpers import level\n" + FIT.format("level()"), HELPER),
    "a helper's attribute": ("import helpers\n" + FIT.format("helpers.level()"), HELPER),
    "a helper passed around": ("import helpers\n" + FIT.format("getattr(helpers, 'lev' + 'el')()"), HELPER),
    "an import inside": ("def fit(X, y):\n    import helpers\n    return X[0] * helpers.level()\n", HELPER),
    "a name imported inside": ("def fit(X, y):\n    from helpers import level\n    return X[0] * level()\n", HELPER),
    "a list in a class": (CLASS.format("[$]", "self.TABLE[0]"), ""),
    "a dict in a class": (CLASS.format("{'a': $}", "self.TABLE['a']"), ""),
    "a fitted estimator": (
        "from sklearn.linear_model import Ridge\nPILOT = Ridge().fit([[0], [1]], [0, $])\n" + FIT.format("PILOT.coef_"),
        "",
    ),
    "a bound method": (
        "class Box:\n    def go(self, X, y):\n        return X[0] * self.a\nbox = Box()\nbox.a = $\nfit = box.go\n",
        "",
    ),
    "a cached function": ("@functools.cache\ndef level():\n    return $\n" + FIT.format("level()"), ""),
    "a partial": ("fit = functools.partial(lambda a, X, y: X[0] * a, $)\n", ""),
    "globals()": ("LEVEL = $\n" + FIT.format("globals()['LEVEL']"), ""),
}


@pytest.fixture(autouse=True)
def forget_modules(tmp_path, monkeypatch):
    """Stands in for a new process."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", [str(tmp_path), str(tmp_path / "site-packages"), *sys.path])
    Path("site-packages").mkdir()

    def forget():
        for name in ("mine", "helpers", "wrapped"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()

    yield forget
    forget()


def check_edit(write, capsys, reason, spec=None, **options):
    """``write(level)`` puts one version of the code in place."""
    spec = spec or study(["mine", "ols"], 2)
    write(1.5)
    before = outcome(run(spec, **options))
    write(1.5)
    capsys.readouterr()
    unchanged = run(spec, **options).manifest.run
    assert (unchanged.computed, unchanged.rescored) == (0, 0) and "Not reusing" not in capsys.readouterr().err
    write(2.5)
    rerun = run({**spec, "replications": 3}, **options)
    lines = [line for line in capsys.readouterr().err.splitlines() if "Not reusing" in line]
    assert len(lines) == 1 and reason in lines[0], lines
    assert_same_results(rerun, run({**spec, "replications": 3}, "fresh", **options))
    again = run(spec, **options)
    assert again.manifest.run.computed == 0 and not outcome(again).equals(before)
    assert set(rerun.fits()["status"]) == {"ok"}
    return rerun


@pytest.mark.parametrize("home", ["a plugin file", "an editable install", "a reinstall under one version"])
@pytest.mark.parametrize("case", CASES)
def test_an_edit_is_seen(case, home, capsys, forget_modules):
    folder = Path({"a plugin file": "beside", "an editable install": "."}.get(home, "site-packages"))
    folder.mkdir(exist_ok=True)
    plugin, helper = CASES[case]
    reason = "its code, or a value that it reads"

    def write(level):
        forget_modules()
        (folder / "mine.py").write_text(HEAD + plugin.replace("$", str(level)) + HOOK)
        (folder / "helpers.py").write_text(helper.replace("$", str(level)))

    if home != "a plugin file":
        install("site-packages", "mine", "1.0", plugin=True)
    if folder.name == "site-packages" and helper:
        # There the helper is a library with no version, so only repeating a fit can tell.
        reason = "when repeated"
    rerun = check_edit(write, capsys, reason, plugins=[folder / "mine.py"] * (home == "a plugin file"))
    assert rerun.manifest.run.computed == 6 + 2


def test_comments_and_unused_code_cost_nothing(forget_modules):
    Path("helpers.py").write_text(HELPER.replace("$", "1"))
    Path("mine.py").write_text(HEAD + CASES["a helper's attribute"][0] + HOOK)
    run(study(["mine"]), plugins="mine.py")
    Path("helpers.py").write_text("# A note.\n" + HELPER.replace("$", "1").replace("7", "8"))
    Path("mine.py").write_text("\n\n" + Path("mine.py").read_text())
    assert run(study(["mine"]), plugins="mine.py").manifest.run.computed == 0


@pytest.mark.parametrize("upgraded", ["mine", "wrapped"])
def test_an_upgrade_is_seen_and_each_row_keeps_its_versions(upgraded, capsys, forget_modules):
    Path("site-packages/mine.py").write_text(HEAD + "import wrapped\n" + FIT.format("wrapped.LEVEL") + HOOK)
    install("site-packages", "mine", "1.5", plugin=True)
    install("site-packages", "wrapped", "1.5")

    def write(level):
        Path("site-packages/wrapped.py").write_text(f"LEVEL = {level}")
        install("site-packages", upgraded, str(level), plugin=upgraded == "mine")
        forget_modules()

    fits = check_edit(write, capsys, f"{upgraded} went from 1.5 to 2.5").fits(environment=True)
    assert set(fits.query("method == 'mine'")[f"environment_{upgraded}"]) == {"2.5"}


@needs("R:MASS")
@pytest.mark.parametrize(("package", "name"), [("MASS", "R package MASS"), ("base", "R")])
def test_an_upgrade_in_r_is_seen(package, name, monkeypatch, capsys):
    from rsbench_r import installed

    spec = study(["r-rlm-mm"], 1)
    version = run(spec).environments()[name].item()
    assert version[0].isdigit() and run(spec).manifest.run.computed == 0
    real = installed._description
    monkeypatch.setattr(installed, "_description", lambda p: {**real(p), "Version": "99"} if p == package else real(p))
    assert run(spec).manifest.run.computed == 2 and f"{name} went from {version} to 99" in capsys.readouterr().err


@pytest.mark.parametrize("method", [rsbench_methods.OLS(), lambda X, y: rsbench.make_method("ols").fit(X, y).coef_])
def test_built_in_estimators_used_as_objects_follow_their_versions(method, monkeypatch):
    assert [run(study([method])).manifest.run.computed for _ in range(2)] == [8, 0]
    raised = lambda name, *args, **kwargs: rsbench.Method(name, *args, **{**kwargs, "version": "99"})  # noqa: E731
    monkeypatch.setattr("rsbench_methods.plugin.Method", raised)
    assert run(study([method])).manifest.run.computed == 8


def test_a_class_that_a_built_in_method_names_is_read_too(capsys, forget_modules):
    def write(level):
        forget_modules()
        body = f"    def fit(self, X, y):\n        return super().fit(X, {level} * y)\n"
        Path("mine.py").write_text(f"from sklearn.linear_model import Ridge\nclass Pilot(Ridge):\n{body}")

    check_edit(write, capsys, "its code", study([{"name": "d-mm", "initial": "mine.Pilot"}], 2))


@pytest.mark.parametrize("as_object", [False, True])
def test_one_and_one_point_zero_are_different_values(as_object):
    tree = {"name": "sklearn.tree.DecisionTreeRegressor"}
    methods = {
        str(share): DecisionTreeRegressor(max_features=share) if as_object else {**tree, "max_features": share}
        for share in (1, 1.0)
    }
    errors = run(study(), methods=methods).fits().pivot(index=["scenario", "replication"], columns="method")["rmse"]
    assert (errors["1"] != errors["1.0"]).all()


def test_a_bound_method_is_a_stage_of_its_own_object():
    def staged(X, y, a):
        return rsbench.stage(Lasso(a).fit, X, y).coef_

    results = run(study(), methods={str(a): {"name": staged, "a": a} for a in (0.01, 500)})
    assert results.coefficients(0, "0.01").to_numpy().any() and not results.coefficients(0, "500").to_numpy().any()


@pytest.mark.parametrize("change", ["in memory", "on disk"])
def test_workers_run_the_code_that_is_in_memory(change):
    Path("helpers.py").write_text(HELPER.replace("$", "1"))
    body = "ALPHA = 1\nLOCK = threading.Lock()\ndef fit(X, y):\n    import helpers\n    with LOCK:\n"
    Path("mine.py").write_text(HEAD + body + "        return np.full(X.shape[1], ALPHA + helpers.level())\n")
    mine, helpers = map(importlib.import_module, ("mine", "helpers"))
    assert run(study([mine.fit])).manifest.run.computed == 8
    if change == "in memory":
        mine.ALPHA, helpers.LEVEL = 500, 20
    else:
        Path("helpers.py").write_text(HELPER.replace("$", "30"))
    rerun = run(study([mine.fit], 5), workers=1)
    assert set(rerun.coefficients(0, "fit")["x1"]) == {mine.ALPHA + helpers.LEVEL}
    assert_same_results(rerun, run(study([mine.fit], 5), "fresh"))


SCRIPT = """
import dataclasses, enum, logging, re, numpy as np, pandas as pd, rsbench
from numpy.random import normal
from scipy.stats import norm
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV

class Kind(enum.Enum):
    A = 1

@dataclasses.dataclass
class Settings:
    level: float = 1.0
    kind: Kind = Kind.A
    tags: set = dataclasses.field(default_factory=lambda: {"a", "b", "c", "d"})

SETTINGS, LOG, PATTERN, FRAME = Settings(), logging.getLogger("x"), re.compile("a"), pd.DataFrame({"a": ["x"], "b": 1})
PILOT = GridSearchCV(RandomForestRegressor(2, random_state=0), {"max_depth": [1, 2]}, cv=2).fit(np.eye(4), range(4))

def fit(X, y):
    LOG.debug("%s", (PATTERN, FRAME, PILOT, {tag: 1 for tag in SETTINGS.tags}, "a" in {"a", "b", "c"}))
    return X[0] * SETTINGS.level * norm.ppf(0.9) + normal()

rsbench.run({"replications": 2, "grid": [{"design": "ar1"}]}, "out", methods=[fit], workers=0)
"""


def test_an_unchanged_script_resumes_in_a_new_process():
    Path("script.py").write_text(SCRIPT)
    assert "Computed 2 fits" in python("script.py", PYTHONHASHSEED="1")
    assert python("script.py", PYTHONHASHSEED="2").startswith("Computed 0 fits")


LEVEL = "json.load(open('settings.json'))"
PIECES = """
def design(rng):
    X = rng.standard_normal((30, 3))
    truth = rsbench.Truth(np.full(3, {truth}), np.eye(3))
    return rsbench.Sample(X, {design} * X[:, 0] + rng.standard_normal(30), truth, (X, X[:, 0]))
def fit(X, y):
    return {method} * X[0]
def predictor(X, y):
    return lambda X: {predictor} * X[:, 0]
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", fit), rsbench.Method("predictor", predictor)]
@rsbench.hookimpl
def rsbench_designs():
    return [rsbench.Design("own", design)]
@rsbench.hookimpl
def rsbench_contaminations():
    return [rsbench.Contamination("tilt", lambda s, rng: dataclasses.replace(s, y=s.y + {contamination} * s.X[:, 1]))]
@rsbench.hookimpl
def rsbench_metrics():
    return [rsbench.Metric("first", lambda fit, sample: {metric} * fit.coef[0], needs="coef")]
"""
NAMES = {
    "design": "design own",
    "truth": "design own",
    "contamination": "contamination tilt",
    "metric": "metric first",
    "method": "method mine",
    "predictor": "method predictor",
}


@pytest.mark.parametrize("where", ["code", "a settings file"])
@pytest.mark.parametrize("piece", NAMES)
def test_every_kind_of_entry_is_followed(piece, where, capsys):
    def write(level):
        Path("settings.json").write_text(str(level))
        values = dict.fromkeys(NAMES, 1) | {piece: level if where == "code" else LEVEL}
        Path("mine.py").write_text(HEAD + PIECES.format(**values))

    grid = [{"design": "own", "contamination": "tilt"}]
    spec = study(["mine", "predictor", "ols"], 2, grid=grid, metrics=["mse", "rmse", "first"])
    check_edit(write, capsys, NAMES[piece], spec, plugins="mine.py")


def test_a_setting_that_changed_between_two_unrelated_runs_is_seen():
    Path("mine.py").write_text(HEAD + FIT.format(LEVEL) + HOOK)
    for level, sizes in ((1, [30]), (2, [40]), (1, [30, 40]), (2, [30]), (2, [30, 40])):
        Path("settings.json").write_text(str(level))
        results = run(study(["mine"], grid=[{"design": {"name": "ar1", "n": sizes}}]), plugins="mine.py")
        assert {x for k in range(len(sizes)) for x in results.coefficients(k, "mine")["x1"]} == {level}


def test_unseeded_randomness_is_a_warning_and_refit_recomputes(cli):
    Path("mine.py").write_text(HEAD + FIT.format("np.random.default_rng().random()") + HOOK)
    command = "run", "quickstart", "--plugin", "mine.py", "--methods", "mine,ols", "--replications", "1"
    command += "--workers", "0", "--no-report"
    assert "Computed 26 fits" in cli(*command)[2]
    err = cli(*command)[2]
    assert "Computed 0 fits" in err and err.count("method mine gives other results each time") == 1
    assert "13 to compute" in cli(*command, "--refit", "mine", "--dry-run")[1]
    assert "Computed 13 fits" in cli(*command, "--refit", "mine")[2]
    assert "Computed 26 fits" in cli(*command, "--refit", "all")[2]
    assert "Did you mean 'mine'?" in cli(*command, "--refit", "mien")[2]


def test_other_reasons_are_given(capsys):
    run(study(["huber"]))
    run(study([{"name": "huber", "k": 2}]))
    assert "method huber: its parameter k went from 1.345 to 2." in capsys.readouterr().err
    run(study([{"name": "huber", "k": 2}], seed=9))
    assert "the seed went from 1 to 9" in capsys.readouterr().err


def test_rows_of_format_1_are_reused_and_not_credited_to_this_environment(capsys):
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "old")
    old = rsbench.load("old")
    options = {"methods": ["ols", "oracle-ls"], "replications": 4}
    results = run(old.manifest.study, "old", **options)
    assert results.manifest.run.computed == 4 and results.manifest.format_version == FORMAT_VERSION
    processors = results.fits(environment=True).query("design == 'ar1'").groupby("replication")["environment_processor"]
    assert (processors.first() == "not recorded").tolist() == [True, True, True, False]
    capsys.readouterr()
    fresh = run(old.manifest.study, "fresh", **options).summary()
    assert "environment" not in capsys.readouterr().err
    np.testing.assert_allclose(results.summary()["mean"], fresh["mean"], rtol=1e-9)
    assert "more than one environment (processor not recorded and" in capsys.readouterr().err


def test_an_earlier_plugin_file_s_helper_does_not_stand_in_for_another():
    body = HEAD + CASES["an import inside"][0].replace("X[0] *", "0 * X[0] +") + HOOK
    for folder, level in ((Path("beside"), "1.5"), (Path("."), "2.5")):
        folder.mkdir(exist_ok=True)
        (folder / "mine.py").write_text(body)
        (folder / "helpers.py").write_text(HELPER.replace("$", level))
    assert set(run(study(["mine"], 2), plugins=["beside/mine.py"]).coefficients(0, "mine")["x1"]) == {1.5}
    install("site-packages", "mine", "1.0", plugin=True)
    assert set(run(study(["mine"], 2)).coefficients(0, "mine")["x1"]) == {2.5}
