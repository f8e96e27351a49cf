"""Coefficients of models that have no coef_, and covariances that are functions."""

import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import Lasso, LinearRegression, RANSACRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from rsbench.core.linear_part import recover_coefficients
from rsbench_designs import simulated
from support import linear_sample, run, study


@given(st.integers(0, 1000), st.sampled_from([(60, 6), (30, 200)]), st.sampled_from([1, 1e-6, 1e6]))
def test_a_pipelines_slopes_come_back_in_the_callers_units_with_exact_zeros(seed, shape, unit):
    X, y, _ = linear_sample(*shape, seed)
    X = (X + 100) * np.resize([unit, 1], shape[1])
    model = make_pipeline(StandardScaler(), Lasso(0.3)).fit(X, y)
    slopes, intercept = recover_coefficients(model, X)
    expected = model[1].coef_ / model[0].scale_
    np.testing.assert_allclose(slopes, expected, rtol=1e-6)
    assert intercept == pytest.approx(model[1].intercept_ - model[0].mean_ @ expected)


@pytest.mark.parametrize(
    "model",
    [
        DecisionTreeRegressor(max_depth=1),
        KNeighborsRegressor(),
        make_pipeline(PolynomialFeatures(), LinearRegression()),
        make_pipeline(FunctionTransformer(lambda X: np.clip(X, -4, 4)), LinearRegression()),
        TransformedTargetRegressor(func=np.arcsinh, inverse_func=np.sinh),
    ],
)
def test_a_model_that_is_not_linear_gets_none(model):
    X, y, _ = linear_sample()
    assert recover_coefficients(model.fit(X, y), X) is None


def test_wrapped_models_get_coefficient_metrics_and_others_a_reason(cli):
    methods = {
        "plain": Lasso(0.1),
        "search": GridSearchCV(Lasso(), {"alpha": [0.1]}, cv=2),
        "ransac": RANSACRegressor(),
        "tree": DecisionTreeRegressor(),
    }
    fits = run(study(metrics=["mse", "size", "rmse"]), methods=methods).fits().set_index("method")[["mse", "size"]]
    np.testing.assert_allclose(fits.loc["search"], fits.loc["plain"])
    assert fits.loc["ransac"].notna().all(axis=None) and fits.loc["tree"].isna().all(axis=None)
    assert "tree: no coefficient metrics, since" in cli("summary", "out")[1]


def test_a_covariance_is_a_matrix_and_a_function():
    cov = pickle.loads(pickle.dumps(simulated.ar1(np.random.default_rng(0), p=6).truth)).cov
    matrix, d = 0.5 ** np.abs(np.subtract.outer(range(6), range(6))), np.arange(12.0).reshape(2, 6)
    for use in (lambda C: d[0] @ C @ d[1], lambda C: d @ C @ d.T, lambda C: 2 * C.T + C[0], np.linalg.inv, np.diag):
        np.testing.assert_allclose(use(cov), use(matrix), atol=1e-12)
    np.testing.assert_allclose(cov(d[0]), matrix @ d[0])
    wide = simulated.ar1(np.random.default_rng(0), n=2, p=200_000).truth
    assert wide.beta @ wide.cov @ wide.beta == pytest.approx(21.25)
