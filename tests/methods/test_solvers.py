"""The other methods against independent solvers and their own definitions."""

import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq, linprog
from scipy.stats import chi2
from sklearn import linear_model
from sklearn.covariance import MinCovDet
from sklearn.model_selection import GroupKFold

import rsbench_methods as m
from rsbench import NotApplicable, Truth
from rsbench_methods.estimators import lsa
from rsbench_methods.kernels import reinsch, trimmed_lasso, vectors
from rsbench_methods.kernels.huber_homotopy import follow_knots
from rsbench_methods.kernels.huber_lasso import check_states
from rsbench_methods.kernels.smoothed_median import smoothed_descent
from rsbench_methods.solvers import unpenalized as initial
from rsbench_methods.solvers.high_breakdown import elemental_fits, random_state
from rsbench_methods.solvers.median_path import MedianLasso
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.tuning.screens import truncate
from support import linear_sample, stacked, with_ones

seeds = st.integers(0, 10_000)


@given(st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1, max_size=60), st.data())
def test_selection_agrees_with_sorting(values, data):
    values, k = np.array(values, dtype=float), data.draw(st.integers(0, len(values) - 1))
    assert vectors.select(values.copy(), k) == np.sort(values)[k]
    assert vectors.median(values.copy()) == pytest.approx(np.median(values))


@given(seeds)
def test_ols_and_huber_agree_with_statsmodels(seed):
    X, y, _ = linear_sample(seed=seed)
    y[:10] += 10
    np.testing.assert_allclose(stacked(m.OLS().fit(X, y)), sm.OLS(y, with_ones(X)).fit().params, atol=1e-10)
    np.testing.assert_allclose(stacked(m.Huber().fit(X, y)), sm.RLM(y, with_ones(X)).fit(maxiter=200).params, atol=1e-3)


@given(seeds, st.sampled_from([(25, 4), (15, 30), (12, 11)]), st.booleans())
def test_the_simplex_agrees_with_linear_programming(seed, shape, tied):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal(shape), 2 * rng.standard_normal(shape[0])
    problem = prepare(*((X.round(), y.round()) if tied else (X, y)))
    solver, (q, n) = MedianLasso(problem), problem.Z.shape
    for level in (5.0, 0.3, 2.0):
        W, coef = level * np.r_[0, rng.random(q - 1) * (rng.random(q - 1) < 0.9)], np.zeros(q)
        loss = solver.solve(W, coef)
        constraints = np.hstack((problem.Z.T, -problem.Z.T, np.eye(n), -np.eye(n)))
        best = linprog(np.r_[W, W, np.ones(2 * n)], A_eq=constraints, b_eq=problem.y).fun
        assert solver.converged and n * loss + W @ np.abs(coef) == pytest.approx(best, abs=1e-5)


@given(seeds, st.sampled_from([(80, 5), (40, 70), (320, 40)]))
def test_the_huber_path_meets_its_optimality_conditions(seed, shape):
    X, y, _ = linear_sample(*shape, seed)
    model, Z = m.HuberPenalized().fit(X, y), (X - X.mean(axis=0)) / X.std(axis=0)
    scores = np.clip((y - model.coef_path_ @ with_ones(X).T) / model.gamma_, -1, 1) @ Z / len(y)
    slopes, lam = model.coef_path_[:, 1:], model.lambdas_[:, None]
    assert np.where(slopes == 0, np.abs(scores) - lam, np.abs(scores - lam * np.sign(slopes))).max() < 3.3e-4 / np.sqrt(
        len(y)
    )


@given(seeds, st.sampled_from([(120, 8), (100, 150)]))
def test_following_the_knots_needs_no_help_and_a_wrong_state_is_caught(seed, shape):
    X, y, _ = linear_sample(*shape, seed)
    Z, gamma, n = np.vstack((np.ones(len(y)), X.T)), 1.0, len(y)
    center = brentq(lambda c: np.clip(y - c, -1, 1).sum(), y.min(), y.max(), xtol=1e-14)
    lambdas = np.abs(X.T @ np.clip(y - center, -1, 1)).max() * np.geomspace(1, 0.1, 30)
    path = (Z, y, gamma, np.r_[0, np.ones(shape[1])], np.full(len(Z), np.sqrt(n)), lambdas)
    states = follow_knots(*path[:4], lambdas, center)
    scores = np.clip(y - states @ Z, -1, 1) @ X
    assert np.abs(scores).max(axis=1) == pytest.approx(lambdas, rel=1e-8)
    assert check_states(*path, states, 1e-8)[1] == 30
    states[17, 0] += 0.01
    assert check_states(*path, states, 1e-8)[1] == 17


@given(seeds, st.floats(0.01, 1))
def test_the_three_row_lasso_meets_its_optimality_conditions(seed, lam):
    rng = np.random.default_rng(seed)
    Z, y = np.vstack((np.ones(3), rng.standard_normal((9, 3)))), rng.standard_normal(3)
    b = trimmed_lasso.three_row_fits(Z, y, np.array([[0, 1, 2]]), lam)[0]
    r, centered = y - b @ Z, Z[1:] - Z[1:].mean(axis=1, keepdims=True)
    scores = centered @ r / np.linalg.norm(centered, axis=1) / (1.5 * lam)
    assert abs(r.sum()) < 1e-9 and np.abs(scores).max() <= 1 + 1e-8
    np.testing.assert_allclose(scores[b[1:] != 0], np.sign(b[1:][b[1:] != 0]), atol=1e-8)


def test_the_narrow_concentration_steps_equal_the_general_ones():
    problem = prepare(*linear_sample()[:2])
    starts = np.random.default_rng(0).standard_normal((20, 7)) / 3
    narrow = trimmed_lasso.two_steps_narrow(problem.Z, problem.y, starts.copy(), 90, 0.005, 1e-14)
    np.testing.assert_allclose(
        narrow, trimmed_lasso.concentrate_lasso(problem.Z, problem.y, starts, 90, 0.005, 2, 1e-14)[0]
    )


def test_lasso_cv_agrees_with_scikit_learn_and_keeps_groups():
    X, y, _ = linear_sample(100, 10)
    groups = np.arange(100) // 4
    model = m.LassoCV(standardize=False, random_state=3).fit(X, y, groups=groups)
    folds = list(GroupKFold(5, shuffle=True, random_state=3).split(X, groups=groups))
    theirs = linear_model.LassoCV(alphas=model.path_.lambdas, cv=folds, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(model.criterion_, theirs.mse_path_.mean(axis=1), rtol=1e-4)
    np.testing.assert_allclose(stacked(model), stacked(theirs), atol=1e-4)
    with pytest.raises(NotApplicable, match="5 groups"):
        m.LassoCV().fit(X, y, groups=np.arange(100) % 3)


def test_lsa_uses_the_sandwich_covariance():
    X, y, _ = linear_sample()
    y += X[:, 0] * np.random.default_rng(1).standard_normal(len(y))
    problem = prepare(X, y)
    fit = initial.fit_ols(problem)
    covariance = sm.OLS(problem.y, problem.Z.T).fit(cov_type="HC0").cov_params()
    np.testing.assert_allclose(
        lsa.sandwich_precision(problem.Z, problem.y, fit, fit.coef), np.linalg.inv(120 * covariance)
    )
    theirs, model = sm.OLS(y, with_ones(X)).fit(cov_type="HC0"), m.LSA("ols").fit(X, y)
    moved = model.coef_path_ - theirs.params
    wald = np.einsum("ki,ij,kj->k", moved, np.linalg.inv(theirs.cov_params()), moved)
    np.testing.assert_allclose(model.criterion_, wald + 2 * np.log(120) * model.path_.df)


def test_the_screen_caps_repairs_and_may_be_empty():
    X, y, _ = linear_sample(200, 30)
    capped, free = (m.ScreenedMM(cap=cap, random_state=0).fit(X, y) for cap in (2, None))
    assert (capped.screen_.tolist(), capped.cap_bound_) == ([0, 4], True)
    assert (free.screen_.tolist(), free.screen_size_, free.cap_bound_) == ([0, 1, 4], 3, False)
    np.testing.assert_allclose(free.coef_[free.screen_], m.MM(random_state=0).fit(X[:, free.screen_], y).coef_)
    dependent = prepare(np.column_stack((X[:, 0], X[:, 1], X[:, 0] + X[:, 1], X[:, 2])), y)
    assert truncate(dependent, np.array([1.0, 2, 3, 4]), 4).tolist() == [0, 1, 3]
    noise = np.r_[np.full(20, 30), 5 + np.random.default_rng(5).standard_normal(180)]
    empty = m.ScreenedDistilled(random_state=0).fit(X, noise)
    assert empty.screen_size_ == 0 and not empty.coef_.any() and empty.intercept_ == pytest.approx(5, abs=0.25)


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


def test_splines_agree_with_scipy():
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.random(25)), rng.standard_normal(25)
    fits, rest = reinsch.least_squares_path(reinsch.bands(x), y, np.array([1e-3]))
    hat = np.array([make_smoothing_spline(x, unit, lam=1e-3)(x) for unit in np.eye(25)])
    np.testing.assert_allclose(fits[0], y @ hat, atol=1e-7)
    np.testing.assert_allclose(1 - rest[0], hat.diagonal(), atol=1e-7)


@pytest.mark.parametrize(("n", "edf"), [(100, 99.9), (200, 197.0), (400, 335.1)])
def test_gcv_on_the_fitted_surface_takes_the_papers_most_flexible_fit(n, edf):
    x = np.linspace(0, 1, n)
    y = np.sin(2 * np.pi * x) + 0.2 * np.random.default_rng(n).standard_normal(n) + 3 * (np.arange(n) % 10 == 5)
    assert m.DistilledSpline("gcv").fit(x[:, None], y).edf_ == pytest.approx(edf, abs=0.05)
    distilled = m.DistilledSpline().fit(x[:, None], y)
    assert distilled.edf_ < 15 and np.mean((distilled.predict(x[:, None]) - np.sin(2 * np.pi * x)) ** 2) < 0.02


def test_a_very_wide_path_builds_no_square_matrix():
    X, y, beta = linear_sample(200, 20_000)
    m.SCAD().fit(X[:, :400], y)
    tracemalloc.start()
    model = m.SCAD(kappa=3).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 10
    assert np.array_equal(model.coef_ != 0, beta != 0)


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


@pytest.mark.parametrize("q", [5, 30, 70])
@pytest.mark.parametrize("dummies", [False, True])
def test_elemental_fits_pass_through_q_rows(q, dummies):
    X, y, _ = linear_sample(130, q - 1)
    y[:5] = 1e6
    if dummies:
        X[:, :2] = np.arange(130)[:, None] // 2 == [10, 20]
    problem = prepare(X, y)
    residuals = problem.y - elemental_fits(problem.Z, problem.y, random_state(0), 100) @ problem.Z
    exact = np.abs(residuals) < 1e-7 * np.quantile(np.abs(residuals), 0.75, axis=1, keepdims=True)
    assert (exact.sum(axis=1) >= q).all() and len(np.unique(exact, axis=0)) > 90


def test_smoothed_descent_meets_its_optimality_conditions():
    X, y, _ = linear_sample(120, 15)
    Z, l1, gamma = prepare(X, y).Z, np.r_[0, np.full(15, 0.03)], 0.3
    b, r = np.zeros(16), y.copy()
    assert smoothed_descent(Z, l1, gamma, 1e-20, b, r)
    scores = Z @ np.clip((y - b @ Z) / gamma, -1, 1) / 240
    assert scores[b != 0] == pytest.approx((l1 * np.sign(b))[b != 0], abs=1e-8)
    assert 3 < np.count_nonzero(b) < 16 and (np.abs(scores[b == 0]) <= 0.03).all()


def test_the_smoothed_screen_keeps_the_support_of_the_smoothed_fit():
    X, y, _ = linear_sample(80, 40)
    support = np.flatnonzero(m.MedianSCAD(solver="smoothed", kappa=0.5).fit(X, y).coef_)
    screened = m.ScreenedMM(screen="smoothed-median", kappa=0.5, cap=40, random_state=0).fit(X, y)
    assert screened.screen_.tolist() == support.tolist()
