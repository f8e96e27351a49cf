"""A binary response, from the design to a user's file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import rsbench
from rsbench import UsageError
from rsbench_methods import Tuned, logistic_path
from support import drawn, needs, study

DESIGN = {"name": "ar1", "response": "binary", "n": 120, "p": 6, "test_rows": 300}


def run(methods, design=DESIGN, contamination="none", **changes):
    grid = [{"design": design, "contamination": contamination}]
    spec = {"replications": 2, "methods": ["null"], "grid": grid, **changes}
    return rsbench.run(spec, "out", methods=methods, workers=0)


@pytest.mark.parametrize(
    "design", [{"name": "ar1", "intercept": -1}, {"name": "equicorrelated"}, {"name": "population"}]
)
def test_labels_follow_the_logistic_model(design):
    sample = drawn({**design, "response": "binary", "n": 2500, "p": 6})
    for X, y in ((sample.X, sample.y), sample.held_out, sample.validation_rows):
        chances = expit(sample.truth.intercept + X @ sample.truth.beta)
        Z = np.column_stack((np.ones(len(X)), X))
        scores = (y - chances) @ Z / np.sqrt(chances * (1 - chances) @ Z**2)
        assert set(y) == {0, 1} and np.abs(scores).max() < 3.5
    assert sample.response == "binary" and sample.truth.sigma is None


def test_the_schemes():
    clean = drawn(DESIGN)
    margins = (2 * clean.y - 1) * (clean.X @ clean.truth.beta)
    few, more = (drawn(DESIGN, {"name": "flipped", "fraction": share}) for share in (0.05, 0.2))
    assert (few.y != clean.y).sum() == 6 and (few.contaminated <= more.contaminated).all()
    surest = drawn(DESIGN, {"name": "flipped", "where": "surest"}).y != clean.y
    assert surest.sum() == 12 and margins[surest].min() >= margins[~surest].max()
    far = drawn(DESIGN, {"name": "mislabelled-leverage", "label": "random", "fraction": 0.1})
    rows, active = far.contaminated, clean.truth.support
    np.testing.assert_allclose(
        far.X[rows][:, active], (1 - 2 * far.y[rows, None]) * (abs(clean.X[rows][:, active]) + 10)
    )
    np.testing.assert_array_equal(far.X[:, ~active], clean.X[:, ~active])
    np.testing.assert_array_equal(far.held_out[1], clean.held_out[1])
    assert (drawn(DESIGN, "cellwise").y == clean.y).all() and drawn(DESIGN, "missing").has_gaps


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"methods": "ols"}, "method 'ols' is for a continuous response"),
        ({"methods": "huber-scad"}, "method 'huber-scad' is for a continuous response"),
        ({"methods": "sklearn.linear_model.LogisticRegression", "design": {"name": "ar1"}}, "is for a binary response"),
        ({"contamination": "vertical"}, "contamination 'vertical' does not suit a binary response"),
        ({"contamination": {"name": "cellwise", "response": "hit"}}, "contamination 'cellwise' does not suit"),
        ({"contamination": "flipped", "design": {"name": "ar1"}}, "contamination 'flipped' is for a binary"),
        ({"metrics": ["rmse"]}, "metric 'rmse' is for a continuous response"),
        ({"metrics": ["auc"], "design": {"name": "ar1"}}, "metric 'auc' is for a binary response"),
        ({"design": DESIGN | {"errors": "t3"}}, "errors has no meaning for a binary response"),
        ({"design": {"name": "diabetes", "response": "binary"}}, r"has \d+ different values, and not two classes"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(change, message):
    with pytest.raises(UsageError, match=message):
        run(**{"methods": "null", **change})
    assert not Path("out").exists()


def test_any_classifier_is_scored_as_scikit_learn_scores_it():
    models = {
        "linear": LogisticRegression(),
        "piped": make_pipeline(StandardScaler(), LogisticRegression()),
        "forest": RandomForestClassifier(8, min_samples_leaf=15, bootstrap=False, max_features=None),
    }
    results = run(models | {"margin": LinearSVC()})
    fits, sample = results.fits().query("replication == 0").set_index("method"), results.sample(0, 0)
    X, y = sample.held_out
    assert results.headline == ["log_loss"] and "rmse" not in fits
    for label in ("linear", "piped"):
        chances = models[label].fit(sample.X, sample.y).predict_proba(X)[:, 1]
        expected = metrics.log_loss(y, chances), np.mean((chances > 0.5) != y), metrics.roc_auc_score(y, chances)
        assert fits.loc[label, ["log_loss", "misclassification", "auc"]].tolist() == pytest.approx(expected)
    assert fits.loc["piped", "tpr"] == 1 and np.isnan(fits.loc["forest", "tpr"]) and fits.loc["forest", "auc"] > 0.8
    assert fits["true_log_loss"].tolist() == pytest.approx([metrics.log_loss(y, expit(X @ sample.truth.beta))] * 4)
    assert fits.loc["margin", "auc"] > 0.9 and "no predict_proba" in fits.loc["margin", "message"]
    assert run(models).manifest.run.computed == 0


def test_the_area_under_the_curve_counts_ties_as_half():
    y, scores = np.random.default_rng(0).integers(0, [[2], [4]], (2, 50))
    assert rsbench.area_under_roc(y, scores) == pytest.approx(metrics.roc_auc_score(y, scores))


@needs("Rscript")
def test_functions_and_paths_need_no_more_code_than_for_regression():
    def coefficients(X, y):
        return logistic_path(X, y, [0.0])[0]

    def probabilities(X, y):
        coef = coefficients(X, y)
        return lambda new: expit(coef[0] + new @ coef[1:])

    Path("glm.R").write_text("function(x, y) coef(glm(y ~ x, family = binomial))")
    methods = {"slopes": coefficients, "chances": probabilities, "path": Tuned(logistic_path, [0.0]), "glm": "glm"}
    spec = study(grid=[{"design": DESIGN | {"slope": 0.5}}], metrics=["log_loss"], replications=2)
    losses = rsbench.run(spec, methods=methods, plugins="glm.R", workers=0).summary()["mean"]
    assert losses.tolist() == pytest.approx([losses.iloc[-1]] * 4, rel=1e-4) and losses.iloc[-1] < 0.55


def patients(labels=("ill", "well")):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.standard_normal((240, 4)), columns=list("abcd"))
    y = 3 * table["a"] - 2 * table["b"] + 1.5 + rng.logistic(size=240) > 0
    table.loc[0, ["a", "b"]], y[0] = (3, -2), False
    table.assign(state=np.take(labels, y)).to_csv("p.csv", index=False)
    return table, y.to_numpy()


def test_compare_and_predict_speak_the_files_words(cli):
    table, y = patients()
    status, out, _ = cli("compare", "p.csv", "--target", "state", "--workers", "0")
    results = rsbench.load("results/p")
    advice = results.manifest.advice
    assert (
        status == 0
        and f"ill in {(~y).sum()} rows and well in {y.sum()} rows" in out
        and "log odds(state = well)" in out
    )
    assert advice.evidence == "clear" and 2 in advice.refit.rejected and list(advice.refit.shares)[:2] == ["a", "b"]
    assert advice.classes.log_loss["null"] == pytest.approx(metrics.log_loss(y, np.full(240, y.mean())))
    assert advice.classes.auc["null"] == 0.5 and advice.classes.auc[results.recommended] > 0.9
    chances, shares, counts = np.transpose(advice.classes.calibration)
    assert counts.sum() == 240 and shares @ counts == pytest.approx(y.sum()) and np.abs(chances - shares).max() < 0.2
    assert "calibration" in results.figures() and "flipped" in results.names[1]
    assert all(abs(results.sample(0, fold).held_out[1].sum() - y.sum() / 5) < 1 for fold in range(5))
    assert cli("predict", "results/p", "p.csv", "--out", "new.csv")[0] == 0
    predicted, model = pd.read_csv("new.csv"), results.model
    np.testing.assert_allclose(
        predicted["probability"], expit(model.intercept + table[model.slopes.index] @ model.slopes)
    )
    assert (predicted["prediction"] == np.where(predicted["probability"] > 0.5, "well", "ill")).all()
    assert "lower" not in predicted


@pytest.mark.parametrize("labels", [("0", "1"), ("1", "2"), ("FALSE", "TRUE")])
def test_two_numbers_are_classes_only_when_asked(labels, cli):
    table, _ = patients(labels)
    options = "compare", "p.csv", "--target", "state", "--workers", "0", "--no-report", "--contaminations", "none"
    assert "give --response binary" in cli(*options, "--methods", "ols")[1]
    assert cli(*options, "--methods", "logistic-lasso", "--response", "binary")[0] == 0
    assert set(rsbench.load("results/p").model.predict(table)) == set(labels)


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["a", "b", "c"] * 10, {}, "exactly two classes, and it has 3: a, b, c"),
        ([0, 1, 2] * 10, {"response": "binary"}, "3 different values, and not two classes"),
        (["a"] * 29 + ["b"], {}, "has only one row"),
    ],
)
def test_other_targets_are_refused(values, options, message):
    with pytest.raises(UsageError, match=message):
        rsbench.compare(pd.DataFrame({"x": np.cos(np.arange(30)), "y": values}), "y", workers=0, **options)


def test_the_published_table(cli):
    results = rsbench.run("insolia-logistic", "out", replications=20, workers=0)
    assert cli("verify", "out")[0] == 0 and len(rsbench.verify(results)) == 9
    assert results.summary().query("method == 'logistic-subset' and metric == 'log_loss'")["mean"].max() < 0.33


def test_a_classifier_is_checked_and_ranked_among_its_kind(cli):
    name = "sklearn.linear_model.LogisticRegression"
    rsbench.check(name).assert_ok()
    status, out, _ = cli("rank", name, "--scenarios", "binary-clean-1,pima*", "--out", "out", "--workers", "0")
    assert status == 0 and "in the binary suite" in out and "test log loss" in out and "fits of logistic-lasso" in out
    assert "is for a continuous response" in cli("rank", "ols", "--suite", "binary")[2]
