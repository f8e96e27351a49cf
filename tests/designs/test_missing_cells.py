"""Missing cells and contaminated test rows, from the scheme to the scores."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

import rsbench
from rsbench.core.adapters import Recipe
from rsbench.core.registry import installed_registry
from rsbench.execution.fitting import one_fit
from support import drawn, linear_sample, needs, run, study

DESIGN = {"name": "ar1", "n": 200, "p": 6, "test_rows": 300}
SCHEMES = sorted(installed_registry().entries["contaminations"].keys() - {"none"})


def gappy(methods, **changes):
    grid = {"design": DESIGN, "contamination": {"name": "missing", "test": True}}
    return study(methods, 1, grid=[grid], metrics=["rmse", "mse"], **changes)


@given(st.integers(0, 1000), st.sampled_from(["nothing", "column", "value"]))
def test_the_share_is_exact_and_nested_and_no_row_is_an_outlier(seed, cause):
    few, many = (drawn(DESIGN, {"name": "missing", "fraction": f, "depends_on": cause}, seed) for f in (0.1, 0.3))
    cells = 200 * (5 if cause == "column" else 6)
    assert [np.isnan(sample.X).sum() for sample in (few, many)] == [0.1 * cells, 0.3 * cells]
    assert (np.isnan(few.X) <= np.isnan(many.X)).all() and not many.contaminated.any()


@pytest.mark.parametrize(("cause", "shifted"), [("nothing", []), ("column", [0]), ("value", [3])])
def test_what_goes_missing_depends_on_what_was_asked(cause, shifted):
    design = DESIGN | {"n": 4000, "rho": 0}
    lost = np.isnan(drawn(design, {"name": "missing", "fraction": 0.2, "depends_on": cause}).X[:, 3])
    means = drawn(design).X[lost].mean(axis=0)
    assert np.flatnonzero(np.abs(means) > 0.15).tolist() == shifted and (means[shifted] > 0.6).all()


@pytest.mark.parametrize("name", SCHEMES)
def test_any_scheme_can_reach_the_test_rows_and_follow_missing_cells(name):
    is_binary = installed_registry().entries["contaminations"][name].response == "binary"
    design = DESIGN | {"response": "binary"} if is_binary else DESIGN
    clean, plain, both = drawn(design), drawn(design, name), drawn(design, {"name": name, "test": True})
    np.testing.assert_array_equal(np.c_[plain.X, plain.y], np.c_[both.X, both.y])
    np.testing.assert_array_equal(np.c_[plain.held_out], np.c_[clean.held_out])
    changed = [
        (np.c_[own] != np.c_[other]).any(axis=1).mean()
        for own, other in [((both.X, both.y), (clean.X, clean.y)), (both.held_out, clean.held_out)]
    ]
    assert changed[1] == pytest.approx(changed[0], rel=0.25)
    first, after = (
        drawn(design, {"name": "missing", "test": True, "also": also}) for also in ([], {"name": name, "test": True})
    )
    for before, (X, y) in ((first.X, (after.X, after.y)), (first.held_out[0], after.held_out)):
        assert np.isfinite(y).all() and (name == "missing" or (np.isnan(before) == np.isnan(X)).all())


def test_structured_cells_are_far_together_and_ordinary_alone():
    design = {"name": "equicorrelated", "n": 300, "p": 20, "rho": 0.9}
    clean, bad = drawn(design), drawn(design, {"name": "structured-cells", "fraction": 0.3})
    cov, changed = np.asarray(clean.truth.cov), clean.X != bad.X
    for row in np.flatnonzero(changed.sum(axis=1) > 1):
        cells = changed[row]
        x = (bad.X[row] - np.median(clean.X, axis=0))[cells]
        assert x @ np.linalg.solve(cov[np.ix_(cells, cells)], x) == pytest.approx(9 * cells.sum(), rel=1e-3)
        assert x @ x == pytest.approx(0.1 * 9 * cells.sum(), rel=1e-3)
    assert changed.mean() == 0.3 and np.quantile(np.abs(bad.X[changed]), 0.95) < 2.6


def test_the_median_is_that_of_the_training_rows_as_in_scikit_learn():
    steps = {"ols": LinearRegression(), "near": KNeighborsRegressor()}
    results = run(gappy(["ols", {"name": steps["near"], "label": "near"}], impute="median"))
    sample = results.sample(0, 0)
    X, y = sample.held_out
    for label, step in steps.items():
        errors = y - make_pipeline(SimpleImputer(strategy="median"), step).fit(sample.X, sample.y).predict(X)
        assert results.values(0, label, "rmse") == pytest.approx(np.sqrt(np.mean(errors**2)))
    again = run(gappy(["ols"], impute="median") | {"metrics": ["mae", "rmse"]})
    assert again.manifest.run.computed == 0 and again.values(0, "ols", "rmse") == results.values(0, "ols", "rmse")
    assert 0 < results.values(0, "ols", "mse") < 1


def test_imputing_is_charged_to_the_method(monkeypatch):
    clock, fill = [0.0], one_fit.filled
    monkeypatch.setattr(one_fit, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(one_fit, "filled", lambda sample: clock.__setitem__(0, 5.0) or fill(sample))
    assert one_fit.fit_sample(replace(Recipe(LinearRegression, {}), imputes=True), drawn(DESIGN, "missing"), 0)[1] == 5


def counts_gaps(X, y):
    return np.isnan(X).sum(axis=0)


def test_a_method_with_means_of_its_own_gets_the_missing_cells():
    class Trees(HistGradientBoostingRegressor):
        def fit(self, X, y):
            self.diagnostics_ = {"gaps": int(np.isnan(X).sum())}
            return super().fit(X, y)

    methods = {
        "says so": rsbench.Method("x", counts_gaps, takes_nan=True),
        "is told": {"name": counts_gaps, "impute": "own"},
        "silent": counts_gaps,
        "mean": make_pipeline(SimpleImputer(), LinearRegression()),
        "trees": Trees(max_iter=2),
    }
    results = run(gappy(["ols"], impute="median"), methods=methods)
    assert [results.coefficients(0, label).iloc[0, 1:].sum() for label in list(methods)[:3]] == [120, 120, 0]
    assert [m.label for m in results.manifest.methods if "impute" in m.params] == ["silent"]
    assert results.fits(diagnostics=True)["diagnostic_gaps"].max() == 120 and results.fits()["rmse"].notna().all()


@needs("R:glmnet")
def test_those_that_cannot_take_them_are_named_once_before_the_study_starts():
    def broken(X, y):
        raise ValueError("for another reason")

    def solves(X, y):
        return np.linalg.solve(X.T @ X, X.T @ y)

    Path("complete.R").write_text("function(x, y) coef(lm(y ~ x))")
    with pytest.raises(rsbench.UsageError, match=r'cannot take: ols, solves, r-glmnet\. Set impute = "median"'):
        run(gappy(["ols", solves, "r-glmnet", "complete", counts_gaps, broken]), plugins="complete.R")
    assert not Path("out").exists()
    results = run(gappy(["complete"]), plugins="complete.R")
    sample = results.sample(0, 0)
    whole = ~np.isnan(sample.X).any(axis=1)
    expected = LinearRegression().fit(sample.X[whole], sample.y[whole]).coef_
    np.testing.assert_allclose(results.coefficients(0, "complete").iloc[0, 1:], expected)


def test_an_estimator_says_what_to_do_about_a_missing_cell():
    X, y, _ = linear_sample()
    X[3, 2] = np.nan
    with pytest.raises(ValueError, match=r'cannot take missing cells.*impute = "median"'):
        rsbench.make_method("mm").fit(X, y)


def test_decoys_and_a_cleaned_signal_on_a_file():
    X, y, _ = linear_sample(100, 6)
    X += 2 * X[:, [0]]
    X[7, 3] = 500
    pd.DataFrame(X).assign(y=y).to_csv("own.csv", index=False)
    table = {"path": "own.csv", "target": "y"}
    sample = drawn({"name": "decoys", "count": 4, **table})
    assert sample.truth.support.tolist() == [True] * 6 + [False] * 4 and sample.y == pytest.approx(y)
    sample = drawn({"name": "cleaned-signal", "nonzero": 6, "sigma": 0, "test_share": 0.01, **table})
    errors = sample.y - sample.X @ sample.truth.beta
    assert np.abs(errors).max() > 100 and np.mean(np.abs(errors) < 1e-9) > 0.8
    assert sample.held_out[0] @ sample.truth.beta == pytest.approx(sample.held_out[1])
