"""Determinism, pairing, reuse and the store."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline

import rsbench
from rsbench import Method, RunError, UsageError
from rsbench.execution.dispatch import Batcher
from rsbench.execution.job import Outcome, Unit
from rsbench.storage.directory import Store
from rsbench.storage.fit_row import Row
from support import ROOT, assert_same_results, linear_methods, outcome, study

PLUGIN = """import numpy as np, rsbench
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", lambda X, y: np.full(X.shape[1], 1.0))]
"""


def run(spec, out="out", **options):
    return rsbench.run(spec, out, **{"workers": 0, **options})


def test_results_do_not_depend_on_workers_order_or_company():
    methods = ["d-mm", "mm", "lsa-mm", "scad-raw", "screened-d-mm"]
    grid = {"design": {"name": "ar1", "n": [40, 60], "errors": ["normal", "t3"]}, "contamination": ["none", "leverage"]}
    turned = {
        "contamination": ["leverage", "none"],
        "design": {"errors": ["t3", "normal"], "n": [60, 40], "name": "ar1"},
    }
    here = run(study(methods, 6, grid=[grid]), "here")
    assert_same_results(here, run(study(methods, 6, grid=[grid]), "two", workers=2))
    assert_same_results(here, run(study(methods[::-1], 6, grid=[turned]), "turned"))
    assert not outcome(here)["mse"].equals(outcome(run(study(methods, 6, grid=[grid]), "other", seed=2))["mse"])


def test_sharing_a_stage_changes_no_result():
    names = [name for name in linear_methods() if not name.startswith("statsmodels")]
    together = run(study(names, 1), "together")
    for count in range(1, len(names) + 1):
        alone = run(study(names[:count], 1), "alone")
        assert alone.manifest.run.computed == 2
    assert_same_results(together, alone)


def test_a_shared_stage_runs_once_and_is_charged_to_each_method():
    def costly(X):
        time.sleep(0.05)
        return np.full(X.shape[1], time.perf_counter())

    def method(X, y):
        return rsbench.stage(costly, X)

    results = run(study([Method("a", method), Method("b", method, version="2")]))
    assert results.coefficients(0, "a").equals(results.coefficients(0, "b"))
    assert (results.fits()["seconds"] >= 0.05).all()


def test_methods_see_the_same_sample_and_seed():
    def first_row(X, y, random_state):
        return np.r_[random_state, X[0, :5], y.sum()]

    results = run(study([Method("a", first_row), Method("b", first_row, version="2")]))
    a, b, hit = (results.coefficients(*where).to_numpy() for where in ((0, "a"), (0, "b"), (1, "a")))
    assert np.array_equal(a, b) and np.array_equal(a[:, :-1], hit[:, :-1]) and len(set(a[:, 0])) == 4
    np.testing.assert_allclose(hit[:, -1] - a[:, -1], 4 * 8)


def test_only_new_fits_are_computed():
    def computed(spec, **options):
        return run(spec, **options).manifest.run.computed

    assert [computed(study()), computed(study()), computed(study(replications=5))] == [16, 0, 4]
    assert computed(study(["ols", "d-huber", "huber"], 5)) == 10
    assert computed(study(["ols", {"name": "d-huber", "kappa": 2, "label": "renamed"}], 5)) == 0
    assert computed(study(["ols", {"name": "d-huber", "kappa": 3}], 5)) == 10
    Path("mine.py").write_text(PLUGIN)
    assert [computed(study(["ols", "mine"]), plugins="mine.py") for _ in range(2)] == [8, 0]
    Path("mine.py").write_text(PLUGIN.replace("1.0", "2.0"))
    assert computed(study(["ols", "mine"]), plugins="mine.py") == 8
    assert (rsbench.load("out").coefficients(0, "mine")["x1"] == 2).all()
    versions = [Method("v", rsbench.make_method("ols"), version) for version in "112"]
    assert [computed(study(["ols", method])) for method in versions] == [8, 0, 8]
    assert_same_results(run(study(replications=3)), run(study(replications=3), "fresh"))


def test_an_edited_function_is_a_new_method():
    def make(level):
        return lambda X, y: np.full(X.shape[1], level)

    assert [run(study(), methods={"f": make(level)}).manifest.run.computed for level in (1, 1, 2)] == [8, 0, 8]


def test_a_new_metric_needs_no_refit_unless_the_method_only_predicts():
    methods = ["d-huber", {"name": "sklearn.neighbors.KNeighborsRegressor", "label": "knn"}]
    run(study(methods, metrics=["mse"]))
    wider = run(study(methods, metrics=["mse", "rmse", "fidelity", "endpoint"]))
    assert (wider.manifest.run.rescored, wider.manifest.run.computed) == (8, 8)
    assert_same_results(wider, run(study(methods, metrics=["mse", "rmse", "fidelity", "endpoint"]), "fresh"))
    assert set(wider.summary().query("method == 'knn'")["metric"]) == {"rmse"}


def test_objects_and_functions_reach_the_workers_and_are_seeded():
    offset = 0.25

    def noisy(X, y):
        return offset, np.random.standard_normal(X.shape[1])

    methods = {"forest": make_pipeline(RandomForestRegressor(3)), "noisy": noisy}
    results = run(study(), methods=methods, workers=1)
    assert (results.fits()["status"] == "ok").all() and (results.coefficients(0, "noisy")["(intercept)"] == 0.25).all()
    assert_same_results(results, run(study(), "here", methods=methods))


def test_summaries_and_paired_differences_agree_with_scipy():
    results = run(study(replications=30))
    errors = results.fits().query("scenario == 1").pivot(index="replication", columns="method", values="mse")
    row = results.summary(detail=True).query("scenario == 1 and method == 'ols' and metric == 'mse'").iloc[0]
    assert (row["mean"], row["mcse"], row["median"], row["n_ok"]) == pytest.approx(
        (errors["ols"].mean(), stats.sem(errors["ols"]), errors["ols"].median(), 30)
    )
    pair = results.paired("d-huber", "ols").iloc[1]
    assert (pair["lower"], pair["upper"]) == pytest.approx(
        stats.ttest_rel(errors["d-huber"], errors["ols"]).confidence_interval()
    )
    assert pair["win_rate"] == (errors["d-huber"] < errors["ols"]).mean()
    with pytest.raises(UsageError, match="Did you mean 'ols'"):
        results.paired("d-huber", "old")


def test_folds_get_a_spread_and_no_standard_error():
    results = run(study(["ols", "oracle-ls"], 99, grid=[{"design": "diabetes"}], metrics=["rmse"]))
    ols, oracle = results.summary().to_dict("records")
    assert np.isnan(ols["mcse"]) and ols["n_ok"] == 5 and ols["spread"] == pytest.approx(results.fits()["rmse"].std())
    assert 50 < ols["mean"] < 58 and (oracle["n_ok"], oracle["n_skipped"]) == (0, 5)
    assert results.coefficients(0, "ols")["bmi"].mean() == pytest.approx(5.6, abs=0.2)


@pytest.mark.parametrize("damage", ["truncate", "flip"])
def test_a_damaged_file_is_named_and_recomputed(damage, capsys):
    run(study(["ols"]))
    before = outcome(run(study()))
    part = sorted(Path("out/fits").glob("*.parquet"))[0]
    content = bytearray(part.read_bytes())
    content[len(content) // 3] ^= 1
    part.write_bytes(content[:100] if damage == "truncate" else content)
    missing = rsbench.load("out").missing
    after = run(study())
    assert after.manifest.run.computed == missing > 0 and capsys.readouterr().err.count(part.name) == 2
    pd.testing.assert_frame_equal(outcome(after), before)


def test_a_full_disk_stops_the_run_and_the_same_command_resumes(monkeypatch):
    run(study(["ols"]))
    real = Store.append

    def on_a_full_disk(self, *args):
        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", lambda handle: Path("/dev/full").write_bytes(b"x"))
            real(self, *args)

    with monkeypatch.context() as patch:
        patch.setattr(Store, "append", on_a_full_disk)
        with pytest.raises(RunError, match=r"No space left.*same command resumes"):
            run(study())
    assert rsbench.load("out").missing == 8 and not list(Path("out").rglob("*.partial"))
    assert_same_results(run(study()), run(study(), "fresh"))


def test_a_directory_is_refused_when_it_is_busy_foreign_or_newer():
    with Store("busy").writing(), pytest.raises(UsageError, match="another run is using"):
        run(study(), "busy")
    Path("manifest.json").write_text('{"name": "a web app"}')
    with pytest.raises(UsageError, match="not rsbench's"):
        run(study(), ".")
    manifest = run(study()).directory / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "format_version": 99}))
    with pytest.raises(UsageError, match="format 99"):
        run(study())


def test_stored_results_of_format_1_open():
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "old")
    results = rsbench.load("old")
    expected = pd.read_csv("old/summary.csv")
    pd.testing.assert_frame_equal(results.summary()[expected.columns[-8:]], expected.iloc[:, -8:], check_dtype=False)
    assert not results.missing and results.coefficients(2, "d-huber").shape == (2, 11) and results.report().exists()


def test_target_mcse_stops_each_scenario_at_fixed_counts():
    options = {"target_mcse": 0.12, "min_replications": 10, "replications": 60}
    grid = [{"design": {"name": "ar1", "n": 60, "p": [5, 30]}}]
    results = run(study(["ols"], grid=grid), **options)
    narrow, wide = results.summary().query("metric == 'mse'").to_dict("records")
    assert wide["n_ok"] < narrow["n_ok"] and all(row["n_ok"] % 10 == 0 for row in (narrow, wide))
    assert wide["mcse"] <= 0.12 * wide["mean"] and not wide["capped"]
    run(study(["ols"], 200, grid=grid), "stocked")
    assert_same_results(results, run(study(["ols"], grid=grid), "stocked", **options))
    capped = run(study(["ols"], grid=grid), **{**options, "target_mcse": 0.001}).summary()
    assert capped["capped"].all() and (capped["n_ok"] == 60).all()


def test_batches_follow_the_measured_cost_and_lost_rows_come_back():
    batcher = Batcher([(10_000, iter([Unit(s, r, (0,)) for r in range(10_000)])) for s in (0, 1)])
    sizes = []
    for seconds_each in (0.001, 0.001, 5.0, 5.0):
        batch = batcher.next(2)
        sizes.append(len(batch))
        batcher.finished(batch, Outcome([Row(*unit[:2], 0, "ok") for unit in batch], seconds_each * len(batch)))
    assert sizes == [1, 50, 500, 1]
    lost = batcher.next(2)
    batcher.finished(lost, Outcome([]))
    assert batcher.next(2) == lost
