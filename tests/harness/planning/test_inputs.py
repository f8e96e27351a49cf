"""Fits are keyed by their inputs, checked by repeating a few, and set aside rather than destroyed."""

import ctypes
import importlib
import itertools
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import rsbench
from rsbench import RunError
from rsbench.core.code_digest import read_code
from rsbench.execution.reuse.spot_checks import SpotChecks
from rsbench.storage.directory import Store
from support import ROOT, assert_same_results, install, needs, run, study, write_study

HEAD = """from concurrent.futures import ThreadPoolExecutor
import functools, glob, importlib.util, os, runpy, sqlite3, subprocess, sys, numpy as np, rsbench
from pathlib import Path
HERE = Path(__file__).parent
def load(path):
    spec = importlib.util.spec_from_file_location("helper", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
@functools.cache
def setting():
    return float((HERE / "level.txt").read_text())
def fit(X, y):
    return np.full(X.shape[1], float({}) if X.shape[1] > len(y) else 1.0)
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", fit), rsbench.Method("twin", lambda X, y: fit(X, y))]
"""
WAYS = {
    "a module by its path": "load(HERE / 'helper.py').LEVEL",
    "a module by its name": "sys.path.append(str(HERE)) or importlib.import_module('help' + 'er').LEVEL",
    "runpy": "runpy.run_path(str(HERE / 'helper.py'))['LEVEL']",
    "numpy's reader": "np.loadtxt(HERE / 'level.txt')",
    "a reader that both methods share": "setting()",
    "a script for another program": "subprocess.check_output([sys.executable, '-S', HERE / 'helper.py'])",
}
GRID = [{"design": {"name": "ar1", "n": 20, "p": [5, 6, 30]}}]
SPEC = study(["mine", "twin", "null"], 2, grid=GRID)
# A copy of all variables is not watched, so only a spot check can tell.
UNSEEN = "dict(os.environ)['LEVEL']"


@pytest.fixture(autouse=True)
def own_modules(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("helper", None)


@pytest.fixture
def no_spot_checks(monkeypatch):
    monkeypatch.setattr(SpotChecks, "run", lambda *arguments: [])


def write(way, level, folder="plugin"):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(HEAD.format(way))
    Path(folder, "helper.py").write_text(f"LEVEL = {level}\nif __name__ == '__main__':\n    print(LEVEL)\n")
    Path(folder, "level.txt").write_text(f"{level}\n")
    return f"{folder}/mine.py"


def wide(results):
    return {value for name in ("mine", "twin") for value in results.coefficients(2, name)["x1"]}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize("way", WAYS)
def test_a_file_that_only_wide_samples_reach_keys_the_fits_by_its_content(way, no_spot_checks, capsys):
    computed = []
    for level in (2, 2, 3, 2):
        results = run(SPEC, plugins=write(WAYS[way], level))
        assert wide(results) == wide(rsbench.load("out")) == {level}
        computed.append(results.manifest.run.computed)
    assert computed == [18, 0, 12, 0] and capsys.readouterr().err.count("which it reads, has changed") == 2


def test_workers_tell_of_their_files_and_a_dry_run_counts_with_them(no_spot_checks, cli):
    plugin = write(WAYS["a module by its path"], 2)
    run(SPEC, plugins=plugin, workers=1)
    write(WAYS["a module by its path"], 3)
    before = contents("out")
    assert "12 to compute" in cli("run", write_study(SPEC), "--plugin", plugin, "--out", "out", "--dry-run")[1]
    assert contents("out") == before
    run(SPEC, plugins=plugin, methods="null")
    assert rsbench.load("out").methods == ["null"]


def test_rows_that_were_only_scored_again_keep_their_files(no_spot_checks):
    plugin = write("setting()", 2)
    run({**SPEC, "metrics": ["mse"]}, plugins=plugin)
    assert run(SPEC, plugins=plugin).manifest.run.rescored == 18
    assert wide(run(SPEC, plugins=write("setting()", 3))) == {3}


@needs("gcc")
def test_a_library_that_is_loaded_with_the_plugin_is_part_of_its_key():
    def digest(level):
        source = f"int level(void) {{ return {level}; }}".encode()
        subprocess.run(["gcc", "-shared", "-x", "c", "-", "-o", "level.so"], input=source, check=True)
        return read_code(ctypes.CDLL("./level.so")).digest

    assert digest(1) == digest(1) != digest(2)


def test_logs_and_the_output_of_other_programs_are_no_input():
    def talks(X, y):
        with open("log", "a") as log:
            log.write(".")
        os.system(f"echo {len(Path('log').read_text())} > answer")
        return np.full(X.shape[1], min(float(Path("answer").read_text()), 1))

    assert [run(study([talks])).manifest.run.computed for _ in range(3)] == [8, 0, 0]


@pytest.mark.parametrize("module", ["importlib.metadata", "importlib_metadata"])
def test_a_search_for_packages_is_no_input(module, monkeypatch):
    search = pytest.importorskip(module).distributions
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), str(Path("absent.zip").resolve()), *sys.path])

    def searches(X, y):
        return np.full(X.shape[1], float(bool(list(search()))))

    results = run(study([searches], 2))
    assert not any(states for inputs in Store(results.directory).inputs_by_run().values() for states in inputs.values())


def test_an_input_is_still_one_beside_an_output(no_spot_checks):
    def logs(X, y):
        level = float(Path("level.txt").read_text())
        Path("notes.txt").write_text("done")
        return np.full(X.shape[1], level)

    for level in (2, 3):
        Path("level.txt").write_text(str(level))
        os.utime("level.txt", (level, level))
        assert set(run(study([logs], 2)).coefficients(0, "logs")["x1"]) == {level}


def test_a_spot_check_sees_that_a_method_without_slopes_predicts_otherwise(monkeypatch):
    class Curved:
        def fit(self, X, y):
            self.level = float(dict(os.environ)["LEVEL"])

        def predict(self, X):
            return self.level * X[:, 0] ** 2

    computed = []
    for level in "223":
        monkeypatch.setenv("LEVEL", level)
        computed.append(run(study([Curved], metrics=["rmse"])).manifest.run.computed)
    assert computed == [8, 0, 8]


def test_a_repeat_that_fails_stops_the_run_and_changes_nothing(monkeypatch):
    plugin = write(UNSEEN, 2)
    monkeypatch.setenv("LEVEL", "2")
    run(SPEC, plugins=plugin)
    before = contents("out")
    monkeypatch.delenv("LEVEL")
    with pytest.raises(RunError, match=r"method (mine|twin) failed when one was repeated.*LEVEL.*--refit"):
        run(SPEC, plugins=plugin)
    assert contents("out") == before
    monkeypatch.setenv("LEVEL", "2")
    assert run(SPEC, plugins=plugin).manifest.run.computed == 0


def test_rows_outlast_a_run_without_their_file(capsys):
    run(SPEC, plugins=write("setting()", 2))
    Path("plugin/level.txt").unlink()
    assert set(run(SPEC, plugins="plugin/mine.py").fits()["status"]) == {"ok", "error"}
    assert "the file level.txt, which it reads, is missing" in capsys.readouterr().err
    results = run(SPEC, plugins=write("setting()", 2))
    assert results.manifest.run.computed == 0 and wide(results) == {2}


def database(level):
    Path("plugin/level.db").unlink(missing_ok=True)
    with closing(sqlite3.connect("plugin/level.db")) as connection, connection:
        connection.executescript(f"create table t as select {level} as level")


def only_files(level):
    for path in Path("plugin").glob("*.flag"):
        path.unlink()
    for number in range(level):
        Path(f"plugin/{number}.flag").touch()


def level_package(level):
    install("site-packages", "leveller", f"{level}.0")
    Path("site-packages/leveller.py").write_text(f"LEVEL = {level}")
    sys.modules.pop("leveller", None)
    sys.path.append(str(Path("site-packages").resolve()))
    importlib.invalidate_caches()


IN_THREADS = "max(ThreadPoolExecutor(8).map(np.loadtxt, [HERE / f'{k}.level' for k in range(8)]))"
SETTINGS = {
    "a file opened to read and write": ("open(HERE / 'level.txt', 'r+').read()", None, "the file level.txt"),
    "pathlib's glob": ("len(list(HERE.glob('*.flag')))", only_files, "files that match *.flag"),
    "glob": ("len(glob.glob(str(HERE / '*.flag')))", only_files, "files that match *.flag"),
    "a listing": ("sum(n.endswith('flag') for n in os.listdir(HERE))", only_files, "the list of files in"),
    "a flag": ("2 + os.path.exists(HERE / '2.flag')", only_files, "the path 2.flag"),
    "a variable": ("os.getenv('LEVEL')", None, "the environment variable LEVEL"),
    "SQLite": ("sqlite3.connect(HERE / 'level.db').execute('select * from t').fetchone()[0]", database, "level.db"),
    "a package by its name": ("importlib.import_module('level' + 'ler').LEVEL", level_package, "package leveller"),
}


@pytest.mark.parametrize("way", SETTINGS)
def test_every_kind_of_input_keys_the_fits(way, no_spot_checks, monkeypatch, capsys):
    code, prepare, name = SETTINGS[way]
    computed = []
    for level in (2, 2, 3, 2):
        plugin = write(code, level)
        monkeypatch.setenv("LEVEL", str(level))
        if prepare:
            prepare(level)
        if "listdir" not in code:
            Path(f"plugin/unrelated-{len(computed)}.txt").touch()
        time.sleep(0.03)
        results = run(SPEC, plugins=plugin)
        assert wide(results) == {level}
        computed.append(results.manifest.run.computed)
    sys.modules.pop("leveller", None)
    assert computed == [18, 0, 12, 0] and name in capsys.readouterr().err


def test_all_threads_are_heard_and_a_variable_is_kept_as_a_digest(monkeypatch):
    plugin = write(f"{IN_THREADS} + len(os.environ['PASSWORD']) + len(dict(os.environ))", 0)
    for k in range(8):
        Path(f"plugin/{k}.level").write_text("1")
    monkeypatch.setenv("PASSWORD", "hunter2hunter2")
    time.sleep(0.03)
    run(SPEC, plugins=plugin)
    for states in next(iter(Store("out").inputs_by_run().values())).values():
        assert {name for name in states if not name.startswith("exists|")} == {
            "variable|PASSWORD",
            *(f"<plugin>/{k}.level" for k in range(8)),
        }
    assert not any(b"hunter2" in content for content in contents("out").values())
    assert type(os.environ) is os._Environ and os.stat in os.supports_fd


def test_a_timeout_holds_only_under_a_limit_that_is_no_longer():
    class Slow:
        def fit(self, X, y):
            time.sleep(0.5)
            self.coef_ = np.ones(X.shape[1])

    spec = study([Slow], 1, grid=[{"design": "ar1"}])
    runs = [run(spec, timeout=limit) for limit in (0.2, 0.2, 0.1, 0.25, None)]
    assert [results.manifest.run.computed for results in runs] == [1, 0, 0, 1, 1]
    assert runs[-1].fits()["status"].tolist() == ["ok"]


def test_a_fresh_folder_has_nothing_to_refit(capsys):
    run(study(["ols"], 1), refit="all")
    assert "Not reusing" not in capsys.readouterr().err


def test_a_file_that_a_method_can_do_without_may_go(no_spot_checks):
    way = "setting() if (HERE / 'level.txt').exists() else 7"
    run(SPEC, plugins=write(way, 2))
    Path("plugin/level.txt").unlink()
    assert wide(run(SPEC, plugins="plugin/mine.py")) == {7}


def test_a_file_that_changes_during_a_run_is_named_and_the_next_run_mends_it(no_spot_checks, capsys):
    def edits(X, y):
        level = float(Path("level.txt").read_text())
        if level == 2:
            subprocess.run([sys.executable, "-S", "-c", "open('level.txt', 'w').write('3')"], check=True)
        time.sleep(0.05)
        return np.full(X.shape[1], level)

    Path("level.txt").write_text("2")
    run(study([edits], 2))
    assert "level.txt, which the method edits reads, has changed during this run" in capsys.readouterr().err
    assert set(run(study([edits], 2)).coefficients(0, "edits")["x1"]) == {3}


def test_spot_checks_reach_wide_samples(monkeypatch):
    computed = []
    for level in (2, 3, 3, 2):
        monkeypatch.setenv("LEVEL", str(level))
        results = run(SPEC, plugins=write(UNSEEN, 0))
        assert wide(results) == wide(rsbench.load("out")) == {level}
        computed.append(results.manifest.run.computed)
    assert computed == [18, 12, 0, 12]


def test_spot_checks_take_a_small_share_of_the_time(monkeypatch):
    monkeypatch.setattr("rsbench.execution.fitting.one_fit.perf_counter", itertools.count(step=100.0).__next__)

    class Slow:
        def fit(self, X, y):
            self.coef_ = np.ones(X.shape[1])

    spec = study([Slow], 2, grid=[{"design": {"name": "ar1", "n": list(range(20, 70))}}])
    assert [run(spec).manifest.run.checked for _ in range(2)] == [0, 5]


@pytest.mark.parametrize(
    ("shift", "rows", "elsewhere", "computed"),
    [(1e-6, 40, False, 0), (1e-2, 40, False, 20), (1e-2, 40, True, 0), (1, 40, True, 20), (5, 0, True, 0)],
)
def test_a_difference_is_judged_against_the_spread_between_replications(shift, rows, elsewhere, computed, monkeypatch):
    """With no rows, only one sample's fit moves, as when rounding sends a search to another optimum."""

    def rounds(X, y):
        coef = np.linalg.lstsq(X, y, rcond=None)[0]
        is_moved = dict(os.environ)["MOVED"] in ("all", str(y[0]))
        return coef + is_moved * shift * coef.std() / 10

    spec = study([rounds], 20, grid=[{"design": {"name": "ar1", "n": 40, "p": 6}}], metrics=["mse"])
    monkeypatch.setenv("MOVED", "none")
    first = run(spec)
    monkeypatch.setenv("MOVED", "all" if rows else str(first.sample(0, 0).y[0]))
    if elsewhere:
        monkeypatch.setattr("rsbench.core.software._blas", lambda: "another")
    again = run(spec).manifest.run
    assert again.computed == computed and (rows or again.checked == 3)


def test_docstrings_and_the_plugins_folder_are_no_part_of_a_key():
    first = run(SPEC, "one", plugins=write("setting()", 2))
    other = Path(write("setting()", 2, "elsewhere"))
    other.write_text(
        '"""A plugin."""\n' + other.read_text().replace("def fit(X, y):\n", 'def fit(X, y):\n    """Mine."""\n')
    )
    Path("elsewhere/level.txt").write_bytes(b"2\r\n")
    run(SPEC, "two", plugins=other)
    assert_same_results(rsbench.merge(["one", "two"], "both"), first)
    assert run(SPEC, "one", plugins=other).manifest.run.computed == 0
    assert wide(run(SPEC, "both", plugins=write("setting()", 3, "elsewhere"))) == {3}


def test_rows_of_format_2_are_reused_for_built_in_methods():
    shutil.copytree(ROOT / "tests" / "stored" / "format-2", "old")
    results = run(rsbench.load("old").manifest.study, "old", methods=["ols"])
    assert results.manifest.run.computed == 0 and not results.missing


def test_a_file_that_was_missing_and_has_appeared_is_seen(no_spot_checks, capsys):
    plugin = Path(write("optional()", 0))
    reader = "def optional():\n try: return (HERE / 'new.txt').read_text()\n except OSError: return 2\n"
    plugin.write_text(plugin.read_text() + reader)
    assert set(run(SPEC, plugins=plugin).coefficients(2, "mine").iloc[:, -1]) == {2}
    Path("plugin/new.txt").write_text("3")
    assert set(run(SPEC, plugins=plugin).coefficients(2, "mine").iloc[:, -1]) == {3}
    assert "new.txt, which it reads, has appeared" in capsys.readouterr().err
