"""The measures of other papers, against their formulas."""

import numpy as np
import pytest
from sklearn.metrics import f1_score, precision_score

import rsbench
from support import run, study

METRICS = ["sse", "relative_risk", "pve", "mspe_over_sigma2", "precision", "f1", "outlier_tpr", "outlier_fpr"]


def plain_least_squares(X, y):
    return np.linalg.lstsq(np.column_stack((np.ones(len(y)), X)), y, rcond=None)[0]


def test_each_against_its_formula():
    grid = [{"design": {"name": "ar1", "n": 60, "snr": 9}, "contamination": {"name": "vertical", "shift": 7}}]
    results = run(study(["lasso-cv", "null", plain_least_squares], 2, grid=grid, metrics=METRICS))
    sample = results.sample(0, 1)
    beta, cov, noise = sample.truth.beta, np.asarray(sample.truth.cov), sample.truth.sigma**2
    for method in results.methods:
        intercept, *slopes = results.coefficients(0, method).loc[1]
        errors, (X, y) = slopes - beta, sample.held_out
        r = sample.y - intercept - sample.X @ slopes
        flags = np.abs(r - np.median(r)) > 2.5 * 1.4826 * np.median(np.abs(r - np.median(r)))
        expected = [
            errors @ errors,
            errors @ cov @ errors / (beta @ cov @ beta),
            1 - (errors @ cov @ errors + noise) / (beta @ cov @ beta + noise),
            np.mean((y - intercept - X @ slopes) ** 2) / noise,
            precision_score(beta != 0, np.array(slopes) != 0, zero_division=0),
            f1_score(beta != 0, np.array(slopes) != 0),
            flags[sample.contaminated].mean(),
            flags[~sample.contaminated].mean(),
        ]
        assert [results.values(0, method, name)[1] for name in METRICS] == pytest.approx(expected)


def halved(X, y):
    return plain_least_squares(X, y) / 2


def test_squared_bias_and_variance_match_the_theory_of_least_squares():
    grid = [{"design": {"name": "ar1", "n": 30, "p": 5, "rho": 0}}]
    results = run(study([plain_least_squares, halved], 300, grid=grid, metrics=["sse", "squared_bias", "variance"]))
    found = results.summary().set_index(["method", "metric"])
    for method, bias, variance in (("plain_least_squares", 0, 5 / 23), ("halved", 15.25 / 4, 5 / 92)):
        own = found.loc[method]
        assert own.loc["squared_bias", "mean"] + own.loc["variance", "mean"] == pytest.approx(own.loc["sse", "mean"])
        for metric, expected in (("squared_bias", bias), ("variance", variance)):
            assert abs(own.loc[metric, "mean"] - expected) < 3 * own.loc[metric, "mcse"] < 0.1


@pytest.mark.parametrize("name", ["huber", "lts", "mm", "d-mm", "auto-d-mm", "sparse-lts", "rlars-mm", "adapense"])
def test_robust_methods_reject_the_shifted_rows(name):
    grid = [{"design": {"name": "ar1", "p": 6}, "contamination": {"name": "vertical", "shift": 12}}]
    found = run(study([name], 3, grid=grid, metrics=METRICS[-2:])).summary()["mean"]
    assert found[0] == 1 and found[1] < 0.1


class Reporting:
    """Its slopes are dense, but it reports the first and the third column."""

    support_ = np.isin(range(12), [0, 2])

    def fit(self, X, y):
        self.coef_ = np.ones(12)
        return self

    def predict(self, X):
        return X @ self.coef_


class SupportVectors(Reporting):
    support_ = np.arange(12)


def test_selection_is_scored_from_support_also_when_a_metric_is_added_later():
    methods = {"reporting": Reporting, "vectors": SupportVectors}
    spec = {"replications": 2, "grid": [{"design": "ar1"}]}
    rsbench.run(spec | {"metrics": ["size"]}, "out", methods=methods, workers=0)
    fits = rsbench.run(spec | {"metrics": ["size", "tpr", "fdr"]}, "out", methods=methods, workers=0).fits()
    found = fits.groupby("method")[["size", "tpr", "fdr"]].mean()
    np.testing.assert_allclose(found, [[2, 1 / 3, 1 / 2], [12, 1, 9 / 12]])
