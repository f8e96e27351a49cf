"""Helpers that the tests share."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import rsbench
from rsbench.core.registry import installed_registry, load_registry
from rsbench.planning.redrawing import plan_scenarios
from rsbench_r.session import why_unavailable

ROOT = Path(__file__).parent.parent
PLUGINS = ROOT / "tests" / "plugins"
UCI = Path(os.environ.get("RSBENCH_UCI", ROOT.parent / "shared" / "data" / "superconductivity.zip"))
REAL = Path(os.environ.get("RSBENCH_DATA", UCI.parent))
TALL = ["clean", "vertical", "leverage", "units"]
BETA = np.array([3, 1.5, 0, 0, 2, 0])

needs_uci = pytest.mark.skipif(not UCI.exists(), reason="set RSBENCH_UCI to the superconductivity archive")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals or locks that Windows lacks")


def _is_present(thing):
    language, _, name = thing.rpartition(":")
    if language == "R":
        return not why_unavailable((name,))
    return bool(importlib.util.find_spec(name) if language == "python" else shutil.which(name))


def needs(*things):
    """Programs, or packages as "R:name" and "python:name". CI installs all, so there a missing one is a failure."""
    missing = [] if os.environ.get("CI") else [thing for thing in things if not _is_present(thing)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {', '.join(missing)}")


def as_stored(stored, replications, method):
    """For comparing a score with one that another processor made, among those ``replications``."""
    if not load_registry().get("methods", method).monte_carlo:
        return pytest.approx(stored, rel=1e-3)
    return pytest.approx(stored, abs=2 * np.median(np.abs(replications - np.median(replications))))


@cache
def reference(name):
    table = np.loadtxt(ROOT / "tests" / "reference" / f"{name}.csv", delimiter=",", skiprows=1)
    values = json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())
    return table[:, 1:].copy(), table[:, 0].copy(), values


def linear_methods():
    registry = load_registry()
    own = [name for name in registry.entries["methods"] if registry.origins["methods", name].package == "rsbench"]
    own = [name for name in own if registry.entries["methods"][name].response != "binary"]
    return [name for name in own if not name.startswith("r-") and "spline" not in name and name != "null"]


def linear_sample(n=120, p=6, seed=0, noise=1.0):
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((n, p)), np.concatenate((BETA, np.zeros(p)))[:p]
    return X, 1 + X @ beta + noise * rng.standard_normal(n), beta


def stacked(model):
    return np.concatenate(([model.intercept_], model.coef_))


def with_ones(X):
    return np.column_stack((np.ones(len(X)), X))


def study(methods=("ols", "d-huber"), replications=4, **changes):
    grid = {"design": {"name": "ar1", "n": 40, "p": 6}, "contamination": ["none", "vertical"]}
    return {
        "name": "small",
        "seed": 1,
        "replications": replications,
        "methods": list(methods),
        "grid": [grid],
        **changes,
    }


def drawn(design, contamination="none", seed=1):
    """The first sample of one scenario."""
    plan = plan_scenarios(
        {"seed": seed, "grid": [{"design": design, "contamination": contamination}]}, installed_registry()
    )
    return plan.sources[0].draw(0, plan.library.datasets)


def run(spec, out="out", **options):
    return rsbench.run(spec, out, **{"workers": 0, **options})


def python(*arguments, **variables):
    """Run Python in a new process, and return what it wrote to standard error. No bytecode outlives an edit."""
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **variables}
    finished = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, env=environment)
    assert finished.returncode == 0, finished.stderr
    return finished.stderr


def install(folder, name, version, module=None, plugin=False):
    """Make a distribution known, as pip would."""
    for old in Path(folder).glob(f"{name}-*.dist-info"):
        shutil.rmtree(old)
    info = Path(folder, f"{name}-{version}.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (info / "top_level.txt").write_text(module or name)
    if plugin:
        (info / "entry_points.txt").write_text(f"[rsbench]\n{name} = {module or name}\n")


def write_study(spec, name="study.toml"):
    import tomli_w

    Path(name).write_text(tomli_w.dumps(spec), "utf-8")
    return name


def outcome(results):
    """Everything about the fits except their times, in an order that does not depend on the study's."""
    fits = results.fits(diagnostics=True).drop(columns="seconds")
    vectors = {
        (index, method, replication): row.tobytes()
        for index, scenario in enumerate(results.manifest.scenarios)
        for method in scenario.methods
        for frame in [results.coefficients(index, method)]
        for replication, row in zip(frame.index, frame.to_numpy(), strict=True)
    }
    fits["coef"] = [vectors.get(key) for key in zip(fits["scenario"], fits["method"], fits["replication"], strict=True)]
    fits["scenario"] = [results.manifest.scenarios[index].key for index in fits["scenario"]]
    return fits.sort_values(["scenario", "method", "replication"]).reset_index(drop=True).sort_index(axis=1)


def assert_same_results(left, right):
    pd.testing.assert_frame_equal(outcome(left), outcome(right), check_exact=True)


def start(*arguments, **options):
    command = [sys.executable, "-m", "rsbench", *map(str, arguments)]
    # A shell's background job ignores Ctrl-C, and so would its children.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def fit_and_warnings(name, X, y, **params):
    """A registered method, fitted with a fixed seed, and what it warned of as one text."""
    model = rsbench.make_method(name, **params)
    model.set_params(**{"random_state": 0} if "random_state" in model.get_params() else {})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y)
    return model, "\n".join(str(warning.message) for warning in caught)


def real_data(name):
    """X and y from one of the public data sets, which are not in the repository. Without it the test is skipped."""
    path = REAL / f"{name}.csv.gz"
    if not path.exists():
        pytest.skip(f"set RSBENCH_DATA to a folder that holds {path.name}")
    frame = pd.read_csv(path)
    y = frame.pop("y").to_numpy(float)
    return frame.to_numpy(float), y
