"""Comparing methods on a user's file."""

import itertools
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsbench
from rsbench.report.tables.advice import answer
from rsbench_methods import OLS
from support import ROOT, linear_sample, study, write_study


def test_compare_answers_by_column_name_and_notices_an_edit(cli):
    X, y, _ = linear_sample(200)
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(
        twin=X[:, 0] + 0.02 * X[::-1, 5], family=np.arange(200) // 2, y=y
    )
    frame.to_csv("data.csv", index=False)
    command = "compare", "data.csv", "--target", "Y", "--group", "family", "--block", "ab=a,b", "--workers", "0"
    status, out, err = cli(*command)
    assert status == 0 and "100 groups" in err and out.startswith("Recommended: ") and out.count("\n") <= 14
    out = cli("summary", "results/data")[1]
    assert all(
        title in out
        for title in ("Held-out error", "Fidelity", "Size", "between folds", "vertical 5% vs vertical 10%", "twin")
    )
    results = rsbench.load("results/data")
    chosen = results.selection().query("scenario == 0 and method == 'd-mm'").set_index("column")
    assert chosen.loc["e", ["frequency", "sign"]].tolist() == [1, "positive"] and chosen.loc["c", "frequency"] == 0
    assert chosen.loc["e", "coefficient"] == pytest.approx(2, abs=0.2) and chosen.loc["a", "substitutes"] == "twin"
    rmse = results.summary().query("metric == 'rmse' and fraction == 0.1").set_index("method")["mean"]
    assert rmse["d-mm"] < 1.2 and rmse["ols"] > 3
    frame.to_csv("data.csv", sep=";", decimal=",")
    assert "Computed 0 fits" in cli(*command, "--no-report")[2]
    frame.loc[3, "a"] = 0.5
    frame.to_csv("data.csv", index=False)
    assert "Computed 151 fits" in cli(*command, "--no-report")[2]


def test_a_study_file_names_a_data_file_beside_it():
    Path("sub").mkdir()
    pd.DataFrame(linear_sample(300)[0], columns=list("abcdef")).to_parquet("sub/x.parquet")
    design = {"name": "planted", "path": "x.parquet", "target": "f", "signal": {"a": 1, "c": -1}}
    summary = rsbench.run(
        write_study(study(["oracle-ls"], grid=[{"design": design}]), "sub/s.toml"), workers=0
    ).summary()
    means = summary.set_index("metric")["mean"]
    assert means["size"] == 2 and means["mse"] < 0.03


def compare(name, **options):
    return rsbench.compare(ROOT / "tests" / "cases" / f"{name}.csv", "y", "out", workers=0, **options)


@pytest.mark.parametrize(
    ("methods", "robust", "figures"),
    [(None, "auto", {"outlier-map"}), (["ols", "scad-raw", "d-mm"], "d-mm", {"outlier-map", "path"})],
)
def test_a_files_own_outliers_are_rejected_and_not_chased(methods, robust, figures):
    results = compare("outliers-in-file", methods=methods)
    frame = pd.read_csv(ROOT / "tests" / "cases" / "outliers-in-file.csv")
    shifted = (frame["y"] - 20 - 3 * frame["x1"] - 1.5 * frame["x2"] - 2 * frame["x5"]).abs() > 6
    refit = rsbench.load("out").manifest.advice.refit
    assert refit.slopes == pytest.approx({"x1": 3, "x2": 1.5, "x5": 2}, abs=0.25) and robust in results.recommended
    assert refit.rejected == (frame.index[shifted] + 2).tolist() and len(refit.rejected) == 15
    assert figures <= results.figures().keys() and "Which model to trust" in results.report().read_text()
    assert all("null" in scenario.methods for scenario in results.manifest.scenarios)


@pytest.mark.parametrize(
    ("name", "slopes"),
    [
        ("year-as-predictor", {"year": 0.5}),
        ("plus-minus-levels", {"marker=-": -8}),
        ("most-rows-dropped", {"stove_grade=fair": 6, "stove_grade=good": 6}),
    ],
)
def test_predictors_that_were_lost_are_selected(name, slopes):
    """In the last, the response gains 6 with any stove, which is just when the stove has a grade."""
    found = compare(name, contaminations="none").manifest.advice.refit.slopes
    assert {column: found[column] for column in slopes} == pytest.approx(slopes, rel=0.1)


def test_a_mostly_tied_response_is_named_and_gets_nothing_worse_than_a_constant():
    results = compare("mostly-zero-response")
    rmse = results.summary().query("metric == 'rmse' and contamination == 'none'").set_index("method")["mean"]
    assert "94 of 150 responses are tied at 0" in " ".join(results.manifest.advice.remarks)
    assert rmse[results.recommended] < pd.read_csv(ROOT / "tests" / "cases" / "mostly-zero-response.csv")["y"].std()


@pytest.mark.parametrize("law", ["standard_normal", "standard_cauchy", "lognormal"])
def test_noise_gets_a_model_without_evidence(law, cli):
    rng = np.random.default_rng(0)
    results = rsbench.compare(rng.standard_normal((80, 6)), getattr(rng, law)(size=80), "out", workers=0)
    assert results.evidence == "none" and "against the null model: none" in cli("summary", "out")[1]
    assert np.isfinite(results.model.predict(rng.standard_normal((3, 6)))).all()


def test_noise_on_a_response_of_two_values_is_no_gain():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((200, 4)), (rng.random(200) < 0.4).astype(float)
    results = rsbench.compare(X, y, "out", methods="ols,smoothed-quantile", contaminations="none", workers=0)
    advice = results.manifest.advice
    assert results.evidence == "none" and not advice.mae
    assert advice.rmse["null"] == pytest.approx(y.std(), rel=0.01)


def test_a_skewed_response_gets_the_command_that_takes_logarithms(cli):
    options = "--methods", "ols,lasso-cv", "--workers", "0", "--no-report"
    out = cli("compare", ROOT / "tests/cases/skewed.csv", "--target", "price", *options)[1]
    assert out.startswith("Recommended: ") and "It is skewed, which hides a good fit" in out
    again = shlex.split(re.search("rsbench (compare .*)", out)[1])
    assert again[-2:] == ["--log", "price"] and "null model: clear" in cli(*again, *options)[1]
    table, model = pd.read_csv(ROOT / "tests/cases/skewed.csv"), rsbench.load("results/skewed").model
    predicted = model.predictions(table)
    assert table["price"].between(predicted["lower"], predicted["upper"]).mean() == pytest.approx(0.95, abs=0.02)
    np.testing.assert_allclose(
        np.log(predicted["prediction"]), model.intercept + table[model.slopes.index] @ model.slopes
    )


class Averaging(OLS):
    """It has a slope on every column, and reports the first and the third."""

    def fit(self, X, y):
        super().fit(X, y).support_ = np.isin(np.arange(X.shape[1]), (0, 2))
        return self


def test_every_page_and_metric_counts_the_reported_columns(cli):
    X, y, _ = linear_sample(100)
    results = rsbench.compare(X, y, "out", methods={"mine": Averaging()}, contaminations="none", workers=0)
    means = results.summary().query("method == 'mine'").set_index("metric")["mean"]
    assert means["size"] == results.manifest.advice.sizes["mine"] == 2
    assert results.selection().query("method == 'mine'")["frequency"].tolist() == [1, 0, 1, 0, 0, 0]
    assert list(results.manifest.advice.refit.shares) == ["x1", "x3"] and len(results.model.slopes) == 6
    assert "keeps 2 columns, and its predictions also use 4 more" in " ".join(answer(results))
    page = results.report().read_text("utf-8")
    assert "mine about 6 for 2" in page and "the one that selects the fewest columns is recommended" in page


def test_stability_and_frequencies_follow_the_reported_columns_behind_a_screen():
    X, y, _ = linear_sample(100)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv("d.csv", index=False)
    design = {"name": "table", "path": "d.csv", "target": "y", "screen": 3}
    spec = {"methods": [{"name": Averaging(), "label": "mine"}], "metrics": ["size"], "grid": [{"design": design}]}
    # The screen keeps the first two columns, and one of the last two.
    frequency = rsbench.run(spec, "out", workers=0).selection()["frequency"].tolist()
    assert frequency[:4] == [1, 0, 0, 0] and sum(frequency[4:]) == pytest.approx(1)
    spec = study(["auto"], grid=[{"design": {"name": "ar1", "n": 60, "p": 30}}], metrics=["stability"])
    results = rsbench.run(spec, "simulated", workers=0)
    chosen = results.supports(0, "auto").to_numpy()
    assert (chosen != (results.coefficients(0, "auto").to_numpy()[:, 1:] != 0)).any()
    pairs = [(a & b).sum() / (a | b).sum() for a, b in itertools.combinations(chosen, 2)]
    assert results.stability()["mean"].item() == pytest.approx(np.mean(pairs))


@pytest.mark.parametrize("column", ["y", "b"])
def test_a_missing_value_code_is_pointed_out_and_can_be_named(column, cli):
    X, y, _ = linear_sample(150)
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(y=y)
    frame.loc[::8, column] = -200
    frame.to_csv("data.csv", index=False)
    command = "compare", "data.csv", "--target", "y", "--workers", "0", "--no-report", "--contaminations", "none"
    assert f"Is -200 a code for a missing value? It stands 19 times in {column}." in cli(*command)[1]
    assert rsbench.load("results/data").manifest.advice.refit.slopes["b"] == pytest.approx(1.5, abs=0.3)
    assert "a code for" not in cli(*command, "--missing", "-200")[1]


def test_the_middle_setting_of_an_experiment_is_no_code():
    advice = compare("design-level-called-missing", methods="ols,mm,d-mm", contaminations="none").manifest.advice
    assert advice.refit.rejected and "--missing" not in " ".join(advice.remarks)


def test_printed_errors_can_be_taken_at_face_value():
    results = compare("null-error-understated", methods="ols", contaminations="none")
    y = pd.read_csv(ROOT / "tests/cases/null-error-understated.csv")["y"]
    advice = results.manifest.advice
    assert advice.rmse["null"] == pytest.approx(y.std(), rel=0.03)
    assert advice.mae["null"] == pytest.approx((y - y.median()).abs().mean(), rel=0.03)
    assert f"The null model has an RMSE of {advice.rmse['null']:.3g} and" in answer(results)[0]


def test_a_robust_fit_that_gives_up_a_curved_end_says_what_that_costs():
    rng = np.random.default_rng(0)
    age = np.where(np.arange(200) < 20, rng.uniform(200, 365, 200), rng.uniform(1, 30, 200))
    frame = pd.DataFrame({"age": age, "y": 10 * np.log(age) + rng.standard_normal(200)})
    text = " ".join(answer(rsbench.compare(frame, "y", "out", methods="ols,mm", contaminations="none", workers=0)))
    assert "Recommended: mm" in text and "far behind ols" in text
    assert "rows where age is at least" in text and "Try the logarithm of age" in text


def test_a_column_that_no_fold_selects_is_said_to_be_so():
    results = compare("outliers-in-file", methods="d-mm", contaminations="none")
    results.manifest.advice.refit.shares |= {"x2": 0.4, "x5": 0.0}
    assert "Every fold selects x1. Only some folds select x2 (40%). No fold selects x5." in " ".join(answer(results))


def test_wide_data_get_methods_that_apply_under_the_chosen_contaminations():
    X, y, _ = linear_sample(50, 60)
    results = rsbench.compare(X, y, "out", contaminations="leverage:0.1", folds=3, workers=0)
    assert {"ridge", "smoothed-quantile"} <= set(results.methods) and "not applicable" not in set(
        results.fits()["status"]
    )
    assert (
        results.names == ["clean", "leverage 10%"] and {"x1", "x2", "x5"} <= results.manifest.advice.refit.slopes.keys()
    )


def test_a_frame_and_arrays_give_what_the_file_does():
    X, y, _ = linear_sample(60)
    frame = pd.DataFrame(X).set_axis([f"x{j}" for j in range(1, 7)], axis=1).assign(y=y).set_axis(range(100, 160))
    frame.to_parquet("data.parquet", index=False)
    options = {"methods": "d-mm", "workers": 0}
    expected = rsbench.compare("data.parquet", "y", "out", **options).manifest.advice
    for given in ((frame, "y"), (X, y), (frame.drop(columns="y"), frame["y"])):
        results = rsbench.compare(*given, "out", **options)
        assert results.manifest.advice == expected and results.manifest.run.computed == 0
    with pytest.raises(rsbench.UsageError, match="X has 60 rows, but y"):
        rsbench.compare(X, y[1:])
    grouped = frame.assign(arm=pd.Categorical([1, 2, 3] * 20))
    assert "arm=3" in rsbench.compare(grouped, "y", "out", **options).coefficients(0, "d-mm")
