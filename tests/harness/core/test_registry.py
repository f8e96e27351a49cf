"""Finding plugins, and faults in them."""

import re
from pathlib import Path

import pytest

import rsbench
from rsbench.core.registry import load_registry
from support import study

HEAD = "import rsbench\n"

HOOK = (
    HEAD
    + "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', lambda X, y, k=3: X[0], '7')]\n"
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (HOOK.replace("rsbench_methods", "rsbench_method"), "not a hook. Did you mean 'rsbench_methods'?"),
        (HOOK.replace("@rsbench.hookimpl\n", ""), "needs the decorator"),
        (HOOK.replace("'mine'", "'d-mm'"), "'d-mm' is claimed by both rsbench and mine.py"),
        (HOOK.replace("rsbench.Method", "tuple([1]) or "), "must return a list of rsbench.Method"),
        (HEAD, "no function marked"),
    ],
)
def test_a_faulty_plugin_gets_a_clear_error(cli, source, message):
    Path("mine.py").write_text(source)
    status, _, err = cli("list", "--plugin", "mine.py")
    assert status == 2 and message in err


def test_a_plugin_that_fails_to_import_is_reported_and_the_rest_work(cli, tmp_path, monkeypatch):
    info = tmp_path / "half_done-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: half-done\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[rsbench]\nhalf = no_such_module\n")
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(HOOK)
    status, out, err = cli("list", "methods", "--plugin", "mine.py")
    assert status == 0 and "half-done failed to load" in err and "no_such_module" in err
    assert re.search(r"mine +\(version 7, mine\.py\)\n +k=3", out) and f"rsbench {rsbench.__version__}" in out


def test_a_broken_metric_or_design_is_counted_and_costs_nothing_else():
    Path("mine.py").write_text(
        HEAD
        + "@rsbench.hookimpl\ndef rsbench_metrics():\n    return [rsbench.Metric('bad', lambda fit, sample: 1 / 0)]\n"
        "@rsbench.hookimpl\ndef rsbench_designs():\n    return [rsbench.Design('empty', lambda rng: None)]\n"
    )
    spec = study(["ols"], metrics=["mse", "bad"], grid=[{"design": ["ar1", "empty"]}])
    results = rsbench.run(spec, plugins="mine.py", workers=0)
    assert results.summary()[["n_ok", "n_failed"]].to_numpy().tolist() == [[4, 0], [0, 4], [0, 4], [0, 4]]
    assert {"the metric bad failed: ZeroDivisionError: division by zero"} < set(results.fits()["message"])


def test_a_plugin_keeps_a_name_that_has_since_been_built_in():
    Path("mine.py").write_text(HOOK.replace("'mine'", "'ridge'"))
    registry = load_registry(["mine.py"])
    assert registry.origins["methods", "ridge"].package == "mine.py"
    assert registry.origins["methods", "rsbench-ridge"].built_in
    Path("other.py").write_text(HOOK.replace("'mine'", "'ridge'") + "\n")
    with pytest.raises(rsbench.UsageError, match=r"claimed by both mine\.py and other\.py"):
        load_registry(["mine.py", "other.py"])
