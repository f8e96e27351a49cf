import itertools

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as sk

import rsbench
from rsbench import Fit, Metric, Sample, Scaling, Truth
from rsbench.core.registry import load_registry
from rsbench.execution.fitting.one_fit import score
from rsbench_metrics import stability
from rsbench_metrics.accuracy import trimmed_rmse
from support import study


def scores(fit, sample):
    entries = [entry for entry in load_registry().entries["metrics"].values() if isinstance(entry, Metric)]
    values, errors = score(fit, sample, entries)
    assert not errors
    return {entry.name: value for entry, value in zip(entries, values, strict=True) if not np.isnan(value)}


def test_each_metric_on_a_worked_example():
    rng = np.random.default_rng(0)
    X, y, cov = rng.standard_normal((30, 5)), rng.standard_normal(30), 0.5 + 0.5 * np.eye(5)
    scaling = Scaling(np.zeros(5), np.ones(5), 3.0, 2.0)
    sample = Sample(X, y, Truth(np.array([1.0, 2, 0, 0, 0]), cov), (X, y), None, np.array([0, 0, 1, 1, 2]), scaling)
    fit = Fit(np.array([1.0, 1e-9, 1, 0, 0]), 0.5, np.ones(5), 0.0)
    predicted, found = X @ fit.coef + 0.5, scores(fit, sample)
    expected = {
        "mse": 4 * (4 + 1 - 2),
        "tpr": 1 / 2,
        "fpr": 1 / 3,
        "exact": 0,
        "jaccard": 1 / 3,
        "size": 2,
        "block_tpr": 1,
        "block_fpr": 1 / 2,
        "block_exact": 0,
        "block_size": 2,
        "rmse": sk.root_mean_squared_error(2 * y, 2 * predicted),
        "mae": sk.mean_absolute_error(2 * y, 2 * predicted),
        "r2": sk.r2_score(y, predicted),
        "fidelity": 2 * sk.root_mean_squared_error(X.sum(axis=1), predicted),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_metric_is_absent_where_it_is_undefined():
    X = np.eye(3)
    assert set(scores(Fit(np.ones(3), 0.0), Sample(X, X[0]))) == {"size", "null_model"}
    assert "fpr" not in scores(Fit(np.ones(3), 0.0), Sample(X, X[0], Truth(np.ones(3))))


def test_similarities():
    slopes = np.array([[0.0, 0, 0], [1, 2, 0], [0, -1, 5]])
    np.testing.assert_allclose(stability.support_jaccard(slopes, slopes), [[1, 0, 0], [0, 1, 1 / 3], [0, 1 / 3, 1]])
    np.testing.assert_allclose(stability.correlation(slopes[1:], slopes[1:]), np.corrcoef(slopes[1:]))
    rising = np.arange(1.0, 16)[None]
    assert stability.top_ten_jaccard(rising, -rising[:, ::-1]) == pytest.approx(5 / 15)


def test_stability_is_the_mean_over_pairs():
    results = rsbench.run(study(["scad-raw"], 25), workers=0)
    clean, hit = (results.coefficients(k, "scad-raw").to_numpy()[:, 1:] != 0 for k in (0, 1))
    means = results.summary().set_index(["contamination", "metric"])["mean"]
    pairs = [sk.jaccard_score(a, b, zero_division=1) for a, b in itertools.combinations(hit, 2)]
    assert means["vertical", "stability"] == pytest.approx(np.mean(pairs))
    assert means["vertical", "stability_clean"] == pytest.approx(np.mean(list(map(sk.jaccard_score, clean, hit))))
    assert results.stability().query("scenario == 1 and versus < 0")["minimum"].item() == pytest.approx(min(pairs))


def test_the_trimmed_rmse_ignores_the_largest_quarter():
    y = np.r_[1e9, -1e9, 1, -1, 2, 2, 3, 0]
    sample = Sample(np.zeros((8, 1)), y, test=(np.zeros((8, 1)), y))
    assert trimmed_rmse(Fit(np.zeros(1), 0.0), sample) == pytest.approx(np.sqrt(stats.trim1(y**2, 0.25).mean()))
