"""Shards, merges, and runs of only some methods."""

import os
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsbench
from support import ROOT, assert_same_results, run, study, write_study

METRICS = ["mse", "stability", "stability_clean", "squared_bias"]
PLUGIN = """
import numpy as np, rsbench
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("theirs", lambda X, y: np.linalg.lstsq(X, y)[0] * float(open("factor").read()))]
"""


def files(*folders):
    return {path: path.read_bytes() for folder in folders for path in Path(folder).rglob("*") if path.is_file()}


def test_merged_shards_equal_the_unsplit_run(cli):
    grid = [
        {"design": [{"name": "ar1", "n": 40}, {"name": "diabetes", "folds": 3}], "contamination": ["none", "vertical"]}
    ]
    path = write_study(study(["ols", "scad-raw"], 7, grid=grid, metrics=[*METRICS, "rmse"]))
    for number in (1, 2, 3):
        assert cli("run", path, "--shard", f"{number}/3", "--workers", "0")[0] == 0
    shares = [f"results/small-{number}-of-3" for number in (1, 2, 3)]
    assert [len(rsbench.load(share).fits()) for share in shares] == [14, 14, 12]
    before = files(*shares)
    status, _, err = cli("merge", shares[0], shares[2], "--out", "merged")
    assert status == 0 and "Missing shares of small: 2/3." in err and rsbench.load("merged").missing == 14
    merged, whole = rsbench.merge(shares, "merged"), run(path)
    assert_same_results(merged, whole)
    pd.testing.assert_frame_equal(merged.summary(), whole.summary())
    pd.testing.assert_frame_equal(merged.stability(), whole.stability())
    assert files(*shares) == before and run(path, "merged").manifest.run.computed == 0


def test_a_share_needs_no_dask_and_survives_a_crash():
    def crashes(X, y):
        import os

        os._exit(3)

    fits = rsbench.run(study([crashes, "ols"], 1), "out", shard=(2, 2)).fits()
    assert fits["status"].tolist() == ["crashed", "ok"]


@pytest.mark.parametrize("shard", ["0/3", "4/3", "2", "a/b"])
def test_a_bad_shard_is_named(cli, shard):
    status, _, err = cli("run", "quickstart", "--shard", shard)
    assert status == 2 and "counts from 1" in err


def test_a_coauthors_method_joins_without_its_code_with_more_scenarios_and_replications(cli):
    Path("theirs.py").write_text(PLUGIN)
    Path("factor").write_text("1")
    run(study(["ols"], 3, metrics=METRICS), "mine")
    grid = [{"design": {"name": "ar1", "n": [60, 40], "p": 6}, "contamination": ["none", "vertical"]}]
    theirs = run(study(["theirs", "ols"], 5, grid=grid, metrics=[*METRICS, "size"]), "theirs", plugins="theirs.py")
    Path("theirs.py").unlink()
    status, _, err = cli("merge", "mine", "theirs", "--out", "both")
    assert status == 0 and "Merged 40 fits" in err and "6 repeats" in err and "the metrics size" in err
    both = rsbench.load("both")
    assert both.methods == ["ols", "theirs"] and not both.missing
    np.testing.assert_array_equal(both.values(0, "theirs", "mse"), theirs.values(2, "theirs", "mse"))
    np.testing.assert_array_equal(both.sample(3, 4).y, theirs.sample(1, 4).y)
    assert "identical" in cli("replay", "both", "--scenario", "3", "--method", "ols")[1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 2}, "same samples for 'clean': their seeds are 1 and 2"),
        ({"methods": [{"name": "huber", "label": "ols"}]}, "the method 'ols' is not the same"),
        ({"metrics": ["size"]}, "no metric in common"),
        ({}, "the file factor, which the method theirs reads, was not the same in r1 and r2"),
        ({"methods": [{"name": "huber", "k": 2}, "ols"]}, "'huber' is not the same.*differs in its parameter k"),
    ],
)
def test_a_conflict_is_refused_by_name(changes, message):
    Path("theirs.py").write_text(PLUGIN)
    for factor, own in ((1, {}), (2, changes)):
        Path("factor").write_text(str(factor))
        run({**study(["ols", "theirs", "huber"], 2, metrics=["mse"]), **own}, f"r{factor}", plugins="theirs.py")
    with pytest.raises(rsbench.UsageError, match=message):
        rsbench.merge(["r1", "r2"], "both")
    assert not Path("both").exists()


def only_wide_samples_see_the_setting(X, y):
    return np.linalg.lstsq(X, y, rcond=None)[0] * (float(os.environ["FACTOR"]) if X.shape[1] > len(y) else 1)


def run_shares(method, settings, monkeypatch):
    spec = study([method, "null"], 12, grid=[{"design": {"name": "ar1", "n": 20, "p": [5, 6, 7, 30]}}])
    for number, (factor, blas) in enumerate(settings, 1):
        monkeypatch.setenv("FACTOR", factor)
        monkeypatch.setattr("rsbench.core.software._blas", lambda blas=blas: blas)
        run(spec, f"share-{number}", shard=(number, len(settings)))
    return [f"share-{number}" for number in range(1, len(settings) + 1)]


@pytest.mark.parametrize(("last", "is_refused"), [(("2", "mkl"), True), (("1", "blis"), False)])
def test_shares_must_have_had_the_same_inputs(last, is_refused, monkeypatch):
    shares = run_shares(only_wide_samples_see_the_setting, [("1", "mkl"), ("1", "mkl"), last], monkeypatch)
    words = "the environment variable FACTOR, which .* was not the same in share-1 and share-3"
    with pytest.raises(rsbench.UsageError, match=words) if is_refused else nullcontext():
        assert len(rsbench.merge(shares, "merged").fits()) == 96
    assert Path("merged").exists() != is_refused


def test_a_refusal_names_the_library_that_differs(monkeypatch):
    for version in "12":
        monkeypatch.setattr("rsbench.planning.ingredients.version_of", lambda name, v=version: v * (name == "scipy"))
        run(study(["sklearn.linear_model.Ridge"], 1), version)
    with pytest.raises(rsbench.UsageError, match=r"differs in scipy \(1 and 2\)"):
        rsbench.merge(["1", "2"], "both")


def test_a_merge_overwrites_neither_an_input_nor_other_results():
    for name in "abc":
        run(study(["ols"], 2), name)
    for out, message in (("a", "among the inputs"), ("c", "already holds results")):
        with pytest.raises(rsbench.UsageError, match=message):
            rsbench.merge(["a", "b"], out)


def test_a_directory_of_the_first_format_can_be_merged():
    shutil.copytree(ROOT / "tests" / "stored" / "format-1", "old")
    pd.testing.assert_frame_equal(rsbench.merge("old", "new").fits(), rsbench.load("old").fits())


def test_a_run_of_some_methods_keeps_the_others_in_reach_unless_they_have_changed(cli):
    spec = study(["ols", {"name": "huber", "k": 1.0}, "null"], metrics=METRICS)
    whole = run(spec).summary()
    assert run(spec, methods="ols").methods == ["ols"]
    assert run(spec, methods="null").methods == ["null"]
    order = ["contamination", "method", "metric"]
    pd.testing.assert_frame_equal(
        *(f.sort_values(order, ignore_index=True) for f in (rsbench.load("out").summary(), whole))
    )
    assert "As an earlier run left them: ols, huber." in cli("summary", "out")[1]
    spec["methods"][1]["k"] = 2.0
    run(spec, methods="null")
    assert rsbench.load("out").methods == ["null", "ols"]
