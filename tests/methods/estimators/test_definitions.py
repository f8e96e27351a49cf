"""Estimators against statsmodels and their own definitions."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, strategies as st
from scipy.stats import chi2
from sklearn.covariance import MinCovDet

import rsbench_methods as m
from rsbench import Truth
from support import linear_sample, stacked, with_ones

seeds = st.integers(0, 10_000)


@given(seeds)
def test_ols_and_huber_agree_with_statsmodels(seed):
    X, y, _ = linear_sample(seed=seed)
    y[:10] += 10
    np.testing.assert_allclose(stacked(m.OLS().fit(X, y)), sm.OLS(y, with_ones(X)).fit().params, atol=1e-10)
    np.testing.assert_allclose(stacked(m.Huber().fit(X, y)), sm.RLM(y, with_ones(X)).fit(maxiter=200).params, atol=1e-3)


def test_leverage_weights_follow_the_mcd():
    X, y, _ = linear_sample(200)
    X[:20] += 8
    model = m.WeightedDistilled(standardize=False, random_state=0).fit(X, y)
    u = np.minimum(1, chi2.ppf(0.975, 6) / MinCovDet(random_state=0).fit(X).dist_)
    np.testing.assert_allclose(model.weights_, u / u.mean(), rtol=1e-6)
    gaps = X @ (model.initial_coef_ - model.coef_) + model.initial_intercept_ - model.intercept_
    assert model.path_.misfit[model.selected_] == pytest.approx(np.mean(model.weights_ * gaps**2))
    assert m.WeightedDistilled(random_state=0).fit(np.column_stack((X, np.arange(200) < 5)), y).weights_ is None


def test_the_oracles_use_the_true_support():
    X, y, beta = linear_sample()
    kept, truth = with_ones(X[:, beta != 0]), Truth(beta)
    expected = np.linalg.lstsq(kept, y, rcond=None)[0]
    assert stacked(m.Oracle().fit(X, y, truth))[[0, 1, 2, 5]] == pytest.approx(expected)
    full = m.MM(random_state=0).fit(X, y)
    branch = m.OracleBranch(random_state=0).fit(X, y, truth)
    assert stacked(branch)[[0, 1, 2, 5]] == pytest.approx(np.linalg.lstsq(kept, full.predict(X), rcond=None)[0])
    assert branch.diagnostics_["oracle_rss"] == pytest.approx(np.sum((branch.predict(X) - full.predict(X)) ** 2))
    assert m.OracleBranch(False, random_state=0).fit(X, y, truth).coef_ == pytest.approx(full.coef_ * (beta != 0))


@pytest.mark.parametrize(("n", "edf"), [(100, 99.9), (200, 197.0), (400, 335.1)])
def test_gcv_on_the_fitted_surface_takes_the_papers_most_flexible_fit(n, edf):
    x = np.linspace(0, 1, n)
    y = np.sin(2 * np.pi * x) + 0.2 * np.random.default_rng(n).standard_normal(n) + 3 * (np.arange(n) % 10 == 5)
    assert m.DistilledSpline("gcv").fit(x[:, None], y).edf_ == pytest.approx(edf, abs=0.05)
    distilled = m.DistilledSpline().fit(x[:, None], y)
    assert distilled.edf_ < 15 and np.mean((distilled.predict(x[:, None]) - np.sin(2 * np.pi * x)) ** 2) < 0.02


@pytest.mark.parametrize(("p", "size"), [(12, 3), (120, 3), (96, 72)])
@pytest.mark.parametrize("leverage", [False, True])
def test_auto_d_mm_needs_no_cap_and_resists_both_kinds_of_outlier(p, size, leverage):
    rng = np.random.default_rng(p)
    X, beta = rng.standard_normal((200, p)), 3.0 * (np.arange(p) < size)
    y = X @ beta + rng.standard_normal(200) + 10 * (np.arange(200) < 20)
    if leverage:
        X[:20], y[:20] = X[:20] + 5, rng.standard_normal(20)
    model = m.AutoDistilled(random_state=0).fit(X, y)
    assert not model.inliers_[:20].any() and model.inliers_[20:].mean() > 0.95
    assert np.sum((model.coef_ - beta) ** 2) < 3 * (size + 2) / (180 - size)


def test_the_null_model_is_the_median():
    X, y, _ = linear_sample()
    assert stacked(m.NullModel().fit(X, y)).tolist() == [np.median(y), *[0] * 6]
