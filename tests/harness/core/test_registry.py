"""Finding plugins, and faults in them."""

import ast
import re
from pathlib import Path

import pytest

import rsbench
from rsbench.core.registry import load_registry
from rsbench.report.figures.style import PALETTE, method_looks
from support import ROOT, study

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


def test_every_built_in_name_that_is_newer_than_the_second_release_yields():
    reserved = set((ROOT / "tests/released/reserved_names.txt").read_text().split())
    registry = load_registry()
    for (kind, name), origin in registry.origins.items():
        assert not origin.built_in or registry.entries[kind][name].yields != (f"{kind}/{name}" in reserved), name


def test_the_harness_names_no_method():
    names = {name for name in load_registry().entries["methods"] if name != "null"}
    for path in (ROOT / "rsbench").rglob("*.py"):
        texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
        assert not names & texts, path


def test_every_built_in_method_has_a_line_and_a_paper():
    for name, method in load_registry().entries["methods"].items():
        assert method.about and (re.search(r"\(\d{4}\)\. .+\.$|^The R package|own", method.paper)), name


def test_a_plugin_says_what_a_built_in_can_but_cannot_become_the_unit_of_time():
    Path("mine.py").write_text(HOOK.replace("'7'", "roles=('stress', 'time-unit'), colour=2, paper='Mine (2026).'"))
    registry = load_registry(["mine.py"])
    assert registry.with_role("stress") == ["ols", "huber", "median-scad", "sparse-lts", "d-mm", "mine"]
    assert registry.standard("time-unit") == "lasso-cv"
    assert (
        " ".join(registry.with_role("compare"))
        == "auto spike-slab ols mm d-mm auto-d-mm smoothed-quantile ridge lasso-cv"
    )
    results = rsbench.run(study(["mine"], 1), plugins="mine.py", workers=0)
    assert method_looks(results)["mine"]["color"] == PALETTE[2] and results.manifest.methods[0].paper == "Mine (2026)."
    with pytest.raises(rsbench.UsageError, match=r"role 'stres'.*Did you mean 'stress'"):
        rsbench.Method("mine", None, roles="stres")
