"""The recommended model on new rows."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsbench
from rsbench import Dataset, UsageError
from rsbench.analysis.prediction import interval_offsets, model_record
from support import ROOT


def table(n, seed):
    rng = np.random.default_rng(seed)
    a = rng.normal(50, 5, n)
    frame = pd.DataFrame({"a": a, "twin": a + rng.normal(0, 1, n), "zone": rng.choice(["north", "south", "west"], n)})
    frame["arm"] = rng.integers(1, 4, n)
    return frame.assign(y=2 * a + 5 * (frame["zone"] == "west") - 3 * (frame["arm"] == 2) + rng.normal(0, 1, n))


TRAINING, NEW = table(200, 0), table(400, 1)


@pytest.fixture(scope="module")
def directory(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    gapped = TRAINING.assign(twin=TRAINING["twin"].mask(TRAINING.index % 50 == 0, -999))
    gapped.to_csv(folder / "data.csv", index=False)
    options = {"methods": "ols", "contaminations": "none", "missing": ["-999"], "categorical": ["arm"], "workers": 0}
    rsbench.compare(folder / "data.csv", "y", folder / "out", **options)
    (folder / "data.csv").unlink()
    return folder / "out"


def test_predictions_are_those_of_statsmodels_whatever_the_order_of_the_columns(directory):
    median = TRAINING["twin"][TRAINING.index % 50 != 0].median()
    filled = TRAINING.assign(twin=TRAINING["twin"].mask(TRAINING.index % 50 == 0, median))
    reference = smf.ols("y ~ a + twin + zone + C(arm)", filled).fit()
    model = rsbench.load(directory).model
    some = NEW[NEW["zone"] == "west"][["arm", "zone", "twin", "a"]].assign(extra="text")
    np.testing.assert_allclose(model.predict(some), reference.predict(some), rtol=1e-9)
    np.testing.assert_allclose(
        model.predict(some.rename(columns=str.upper)[:1]), reference.predict(some[:1]), rtol=1e-9
    )
    for gap in (np.nan, -999):
        found = model.predictions(some.assign(twin=gap))
        np.testing.assert_allclose(found["prediction"], reference.predict(some.assign(twin=median)), rtol=1e-9)
        assert set(found["imputed"]) == {"twin"} and found.index.equals(some.index)
    assert model.slopes["a"] == pytest.approx(reference.params["a"])


def test_the_command_reads_another_kind_of_file_and_flags_far_rows(directory, cli):
    new = NEW.drop(columns="y")
    new.loc[3, ["a", "twin"]] = 200
    new.loc[5, ["a", "twin"]] = 42, 58
    new.to_csv("new.csv", sep=";", decimal=",")
    status, out, err = cli("predict", str(directory), "new.csv")
    found = pd.read_csv(io.StringIO(out), index_col="line")
    assert status == 0 and "2 rows, by line 5, 7" in err
    assert found["far_in"].dropna().to_dict() == {5: "a, twin", 7: "the columns together"}
    np.testing.assert_allclose(found["prediction"], rsbench.load(directory).model.predict(new))
    assert 0.9 < NEW["y"].between(found["lower"].to_numpy(), found["upper"].to_numpy()).mean() < 0.99
    assert cli("predict", str(directory), "new.csv", "--out", "p.csv")[1] == "" and Path("p.csv").read_text() == out
    assert "would replace the new rows" in cli("predict", str(directory), "new.csv", "--out", "new.csv")[2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (NEW.drop(columns=["a", "zone"]), "lack: 'a', 'zone'"),
        (NEW.assign(zone="east"), "row 1 has the level 'east' in column 'zone'.*'north'"),
        (NEW.assign(arm=7.0), "level '7' in column 'arm'"),
        (NEW.assign(a="high"), "'a' held numbers in training, but row 1 holds 'high'"),
        (NEW.assign(a=np.inf), "infinite"),
    ],
)
def test_trouble_in_new_rows_is_named(directory, rows, message):
    with pytest.raises(UsageError, match=message):
        rsbench.load(directory).model.predict(rows)


@pytest.mark.parametrize(("n", "level"), [(25, 0.95), (60, 0.95), (12, 0.8), (5000, 0.9)])
def test_intervals_hold_their_share_of_skewed_errors(n, level):
    rng = np.random.default_rng(0)
    data = Dataset(rng.standard_normal((n, 1)), np.zeros(n), ("a",))
    shares = []
    for _ in range(300):
        model = model_record(data, 0.0, np.ones(1), np.zeros(1, int), np.ones(n, bool), rng.exponential(size=n) - 1)
        lower, upper = np.maximum(np.add(interval_offsets(model, level), 1), 0)
        shares.append(np.exp(-lower) - np.exp(-upper))
    assert np.mean(shares) == pytest.approx(level, abs=0.02)
    assert interval_offsets(model, 1 - 0.5 / n) == (-np.inf, np.inf)


@pytest.mark.parametrize(
    ("name", "target"), [("repeated-labels.dta", "y"), ("two-frames.rda", "lead"), ("small.mat", "y")]
)
def test_a_file_predicts_itself_as_the_fit_on_all_rows_does(name, target):
    path = ROOT / "tests/cases" / name
    results = rsbench.compare(path, target, "out", methods="ols", contaminations="none", workers=0)
    data = rsbench.core.registry.load_registry().get("designs", "table").load(str(path), target)
    Z = np.column_stack((np.ones(data.y.size), data.X))
    np.testing.assert_allclose(results.model.predict(path), Z @ np.linalg.lstsq(Z, data.y, rcond=None)[0], atol=1e-8)


def test_a_model_without_a_column_predicts_its_constant(cli):
    rng = np.random.default_rng(0)
    X, y = rng.random((40, 2)), rng.random(40)
    rsbench.compare(X, y, "noise", methods={"flat": lambda X, y: (y.mean(), np.zeros(2))}, workers=0)
    pd.DataFrame(X[:3], columns=["x1", "x2"]).to_csv("rows.csv", index=False)
    status, _, err = cli("predict", "noise", "rows.csv", "--out", "p.csv")
    assert status == 0 and "graded: none" in err
    np.testing.assert_allclose(pd.read_csv("p.csv")["prediction"], [y.mean()] * 3)


def test_without_a_model_it_says_why(directory, cli):
    shutil.copytree(directory, "old")
    manifest = json.loads(Path("old/manifest.json").read_text())
    manifest["advice"] = {
        key: value for key, value in manifest["advice"].items() if key not in ("model", "rmse", "mae")
    }
    Path("old/manifest.json").write_text(json.dumps(manifest))
    assert (
        "run the comparison again" in cli("predict", "old", "new.csv")[2] and "capped error" in cli("summary", "old")[1]
    )
