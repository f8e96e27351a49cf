"""The slopes' intervals, from the methods that give them to the metrics that score them."""

import re
from pathlib import Path

import numpy as np
import pytest

import rsbench
import rsbench_methods as m
from rsbench_r import RRegressor
from support import ROOT, linear_sample, needs

pytestmark = pytest.mark.filterwarnings("ignore")
IN_R = "function(x, y) {{ f <- {}; e <- confint(f); list(coef = coef(f), lower = e[, 1], upper = e[, 2]) }}"
METRICS = ["coverage", "coverage_inactive", "interval_length", "interval_length_inactive"]


def uneven_sample(seed):
    """Odd units, skewed errors whose size depends on a column, and some outliers."""
    X, y, beta = linear_sample(150, 5, seed)
    y = X @ beta + (np.exp(y - 1 - X @ beta) - 1) * np.exp(X[:, 0] / 2) + 15 * (np.arange(150) < 20)
    return X * [1, 100, 0.01, 3, 1] + 7, 20 * y


@needs("R:robustbase")
@pytest.mark.parametrize(
    ("model", "call", "share"), [(m.OLS(), "lm(y ~ x)", 1e-9), (m.MM(random_state=0), "robustbase::lmrob(y ~ x)", 0.01)]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_intervals_are_rs(model, call, share, seed):
    X, y = uneven_sample(seed)
    ours, theirs = model.fit(X, y).intervals_, RRegressor(IN_R.format(call), random_state=0).fit(X, y).intervals_
    assert (np.abs(ours - theirs) <= share * np.diff(theirs)).all()


@pytest.mark.parametrize("name", ["ols", "mm", "spike-slab", "horseshoe"])
def test_intervals_follow_the_columns_and_a_slope_that_is_not_determined_has_none(name):
    X, y, beta = linear_sample()
    model = rsbench.make_method(name).fit(np.column_stack((np.ones(120), X / 50, X[:, 0])), y)
    assert np.isnan(model.intervals_[[0, 7]]).all()
    np.testing.assert_allclose(model.intervals_[1:7] / 50, np.column_stack((beta, beta)), atol=0.6)
    assert rsbench.check(name).outcome("gives intervals_") == "yes"


def test_least_squares_covers_95_percent_at_the_length_that_theory_gives():
    design = {"name": "ar1", "n": 100, "p": 6, "rho": 0, "nonzero": 2, "sigma": 3}
    spec = {"replications": 300, "methods": ["ols", "lts"], "metrics": METRICS, "grid": [{"design": design}]}
    summary = rsbench.run(spec, workers=0).summary().dropna(subset="mean")
    length = 2 * 1.986 * 3 / np.sqrt(100 - 6 - 2)
    assert set(summary["method"]) == {"ols"} and summary["metric"].tolist() == METRICS
    assert (np.abs(summary["mean"] - [0.95, 0.95, length, length]) < 4 * summary["mcse"]).all()


class Given:
    def __init__(self, ends):
        self.ends = ends

    def get_params(self, deep=True):
        return {"ends": self.ends}

    def set_params(self, **params):
        vars(self).update(params)
        return self

    def fit(self, X, y):
        self.coef_, self.intervals_ = np.zeros(X.shape[1]), np.resize(self.ends, (X.shape[1], len(self.ends[0])))
        return self

    def predict(self, X):
        return X @ self.coef_


def test_the_metrics_by_hand_and_intervals_of_the_wrong_shape():
    methods = {
        "good": Given([[0, 2], [np.nan, np.nan], [1, 5], [-1, 0]]),
        "flat": Given([[1]]),
        "back": Given([[1, 0]]),
    }
    spec = {"replications": 1, "metrics": METRICS, "grid": [{"design": {"name": "ar1", "p": 4, "beta": [1, 1, 0, 0]}}]}
    fits = rsbench.run(spec, methods=methods, workers=0).fits().set_index("method")
    assert fits.loc["good", METRICS].tolist() == [0.5, 0.5, 2, 2.5]
    assert "must have shape (4, 2)" in fits["message"]["flat"] and "lower end above" in fits["message"]["back"]
    for ends, words in (([[1]], "shape"), ([[1, 0]], "above"), ([[2, 4]], "units")):
        finding = next(f for f in rsbench.check(Given(ends)).findings if f.name == "gives intervals_")
        assert finding.outcome == "no" and words in finding.detail


@needs("R:robustbase")
def test_the_manuals_r_method_gets_the_scores_of_ours():
    Path("my-lm.R").write_text(re.search(r"# my-lm.R\n(.*?)```", (ROOT / "docs/r.md").read_text(), re.DOTALL)[1])
    spec = {"replications": 3, "methods": ["my-lm", "ols"], "metrics": [*METRICS, "size"], "grid": [{"design": "ar1"}]}
    means = rsbench.run(spec, plugins="my-lm.R", workers=0).fits().groupby("method")[[*METRICS, "size"]].mean()
    np.testing.assert_allclose(means.loc["my-lm", METRICS], means.loc["ols", METRICS])
    assert 3 <= means["size"]["my-lm"] < 6


@needs("Rscript")
def test_an_r_list_gives_flags_or_positions_and_a_refit_forgets_them():
    X, y, _ = linear_sample(4, 3)
    code = "function(x, y) if (y[1] == 0) 1:4 else list(coef = 1:4, support = integer(), outliers = c(4, 2))"
    model = RRegressor(code).fit(X, y)
    assert model.support_.tolist() == [False] * 3 and model.outliers_.tolist() == [False, True, False, True]
    assert not {"support_", "outliers_", "intervals_"} & set(vars(model.fit(X, 0 * y)))


@needs("Rscript")
@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ("coefficients = 1:4", "the names: coefficients"),
        ("coef = 1:4, suport = 1", "suport"),
        ("coef = 1:4, support = c(1, 0, 1)", "TRUE or FALSE for each of the 3 columns"),
        ("coef = 1:4, outliers = c(TRUE, NA, TRUE, TRUE)", "each of the 4 rows"),
        ("coef = 1:4, lower = 1:3", "lower and upper must both"),
    ],
)
def test_a_wrong_r_list_is_named(parts, words):
    with pytest.raises(RuntimeError, match=words):
        RRegressor(f"function(x, y) list({parts})").fit(*linear_sample(4, 3)[:2])
