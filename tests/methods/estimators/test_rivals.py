"""The ridge, PLS, the relaxed lasso, the MM-ridge, the samplers and DDC, each against something independent."""

import json

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn import cross_decomposition, linear_model

import rsbench_methods as m
from rsbench_methods.kernels.student import DEGREES, SLAB, State
from rsbench_methods.solvers.deviating_cells import learn_cells
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.student import draw_jointly, sample_posterior, without_far_cells
from support import ROOT, linear_sample, with_ones

pytestmark = pytest.mark.filterwarnings("ignore")
shapes = pytest.mark.parametrize("shape", [(60, 8), (30, 50)])


def in_odd_units(n, p):
    X, y, _ = linear_sample(n, p)
    return X * np.geomspace(0.1, 30, p) + 2, 5 * y


@shapes
def test_the_ridge_is_scikit_learns(shape):
    X, y = in_odd_units(*shape)
    model = m.Ridge(random_state=0).fit(X, y)
    for k in (20, model.selected_, 60):
        theirs = linear_model.Ridge(len(y) * model.lambdas_[k]).fit(X / X.std(axis=0), y)
        np.testing.assert_allclose(model.coef_path_[k], [theirs.intercept_, *theirs.coef_ / X.std(axis=0)], rtol=1e-6)


@shapes
def test_partial_least_squares_is_scikit_learns(shape):
    X, y = in_odd_units(*shape)
    path = m.PLS(random_state=0).fit(X, y).coef_path_
    for k in (1, 3, 8):
        theirs = cross_decomposition.PLSRegression(k).fit(X, y)
        np.testing.assert_allclose(with_ones(X[::-1] * 2) @ path[k], theirs.predict(X[::-1] * 2), atol=1e-6)


@shapes
def test_the_relaxed_lasso_blends_scikit_learns_lasso_with_least_squares(shape):
    X, y = in_odd_units(*shape)
    model = m.RelaxedLasso(random_state=0).fit(X, y)
    for k in (31, 78, 124):
        lasso = linear_model.Lasso(model.lambdas_[k], tol=1e-12, max_iter=10**5).fit(X / X.std(axis=0), y)
        refit = linear_model.LinearRegression().fit(X[:, lasso.coef_ != 0], y).predict(X[:, lasso.coef_ != 0])
        blend = model.gammas_[k] * lasso.predict(X / X.std(axis=0)) + (1 - model.gammas_[k]) * refit
        np.testing.assert_allclose(with_ones(X) @ model.coef_path_[k], blend, atol=2e-3)
    assert model.gammas_[[31, 78, 124]].tolist() == [0.75, 0.25, 0.0]


@shapes
def test_scipy_cannot_lower_the_mm_ridges_objective(shape):
    X, y = in_odd_units(*shape)
    y[:4] += 300
    model = m.MMRidge(random_state=0).fit(X, y)
    mads = stats.median_abs_deviation(X, scale="normal")
    centered = (X - np.median(X, axis=0)) / mads

    def objective(b):
        inside = np.maximum(1 - ((y - b[0] - centered @ b[1:]) / model.cutoff_) ** 2, 0)
        return model.cutoff_**2 * np.mean(1 - inside**3) / 6 + model.lambdas_[model.selected_] * b[1:] @ b[1:] / 2

    ours = np.r_[model.intercept_ + np.median(X, axis=0) @ model.coef_, model.coef_ * mads]
    assert optimize.minimize(objective, ours).fun == pytest.approx(objective(ours), rel=1e-5)
    assert model.outliers_[:4].all()


def weighted_prior_draws(problem, against, count=400_000):
    """Importance sampling, from the model's statement alone. The intercept is drawn evenly from a wide interval."""
    rng = np.random.default_rng(1)
    slopes = np.abs(rng.standard_cauchy((count, 1))) * rng.standard_normal((count, problem.p))
    if against:
        slopes *= rng.random(slopes.shape) < rng.beta(1, against, (count, 1))
    else:
        slopes *= np.abs(rng.standard_cauchy(slopes.shape))
    coef = np.column_stack((rng.uniform(-3, 3, count), slopes))
    sigma, nu = np.sqrt(rng.pareto(1, (count, 1))), rng.choice(DEGREES, (count, 1))
    weights = np.exp(stats.t.logpdf(problem.y - coef @ problem.Z, nu, scale=sigma).sum(axis=1))
    return weights / weights.sum(), np.column_stack((coef, slopes != 0, sigma, 1 / nu))


@pytest.mark.parametrize(("against", "p"), [(1, 2), (3, 3), (0, 2)])
def test_a_sampler_agrees_with_importance_sampling(against, p):
    X, y, _ = linear_sample(7, p, noise=3)
    y[0] += 15
    problem = prepare(X, y)
    weights, values = weighted_prior_draws(problem, against)
    means = weights @ values
    errors = np.sqrt(weights**2 @ (values - means) ** 2)
    chains = [sample_posterior(problem, float(against), 6000, seed) for seed in range(12)]
    found = np.array([[*chain.coef, *chain.inclusion, chain.scale, chain.heaviness] for chain in chains])
    spread = np.hypot(errors, stats.sem(found))
    assert spread.max() < 0.025 and (np.abs(found.mean(axis=0) - means) <= 4 * spread + 1e-9).all()


@pytest.mark.parametrize("p", [3, 9])
def test_the_joint_draw_has_the_law_that_quadrature_gives_with_few_or_many_columns(p):
    problem = prepare(*linear_sample(6, p)[:2])
    rng = np.random.default_rng(0)
    state = State(np.zeros(6), rng.uniform(1, 5, 6), np.ones(p + 1), rng.uniform(0.2, 2, p + 1), np.ones(4))
    taus, densities, means = np.geomspace(1e-4, 1e3, 400), [], []
    for tau in taus:
        prior = np.r_[1e6, tau**2 * state.spreads[1:]]
        cov = problem.Z.T * prior @ problem.Z + np.diag(1 / state.w)
        densities.append(tau * stats.halfcauchy.pdf(tau) * np.exp(-problem.y @ np.linalg.solve(cov, problem.y) / 2))
        densities[-1] /= np.sqrt(np.linalg.det(cov))
        means.append([np.log(tau), *prior * (problem.Z @ np.linalg.solve(cov, problem.y))])
    draws = []
    for _ in range(10_000):
        draw_jointly(rng, problem, state)
        draws.append([np.log(state.levels[SLAB]) / 2, *state.b])
    batches = np.reshape(draws, (20, 500, -1)).mean(axis=1)
    assert (np.abs(batches.mean(axis=0) - np.average(means, 0, densities)) < 4 * stats.sem(batches)).all()


@pytest.mark.parametrize("kind", [m.SpikeAndSlab, m.Horseshoe])
def test_a_sampler_reports_the_true_columns_and_its_filter_withstands_far_cells(kind):
    X, y, beta = linear_sample(100, 40)
    assert kind(random_state=0).fit(X, y).support_.tolist() == (beta != 0).tolist()
    X[:15, 0] += 12
    plain, filtered = (kind(cell_limit=limit, random_state=0).fit(X, y).coef_[0] for limit in (None, 3.5))
    assert plain < 1 and filtered == pytest.approx(beta[0], abs=0.6)


def test_the_filter_leaves_dummies_alone():
    X = np.column_stack((np.arange(100) < 4, np.r_[50.0, np.linspace(-1, 1, 99)]))
    problem = prepare(X, np.arange(100.0))
    assert np.argwhere(without_far_cells(problem, 3.5).Z != problem.Z).tolist() == [[2, 0]]


def cell_sample():
    rng = np.random.default_rng(0)
    X = rng.multivariate_normal(np.zeros(12), 0.9 ** np.abs(np.subtract.outer(range(12), range(12))), 150)
    X[:, -1] = rng.standard_normal(150)
    bad = rng.random(X.shape) < 0.05
    return np.where(bad, rng.choice((-1, 1), X.shape) * rng.uniform(1, 6, X.shape), X) * np.arange(1, 13) + 3


def test_ddc_flags_and_imputes_as_cellwise_does():
    X = cell_sample()
    theirs = json.loads((ROOT / "tests/reference/ddc.json").read_text())
    flags, imputed = learn_cells(X, np.arange(12)).cleaned(X)
    assert np.flatnonzero(flags).tolist() == theirs["cells"] and (imputed[~flags] == X[~flags]).all()
    np.testing.assert_allclose(imputed[flags], theirs["imputed"], atol=0.02)


def test_ddc_cleans_new_rows_as_cellwise_does_where_it_is_asked_to():
    X = cell_sample()
    new = X[:20] + 9 * np.arange(1, 13) * np.eye(20, 12)
    theirs = json.loads((ROOT / "tests/reference/ddc.json").read_text())["new"]
    kept, cleaned = (m.DDCLasso(lasso="huber-cv", new_rows=rows, random_state=0) for rows in ("kept", "cleaned"))
    slopes = kept.fit(X, X[:, 0] + X[:, 5]).coef_
    np.testing.assert_allclose(kept.predict(new), new @ slopes + kept.intercept_)
    np.testing.assert_allclose(cleaned.fit(X, X[:, 0] + X[:, 5]).predict(new), kept.predict(theirs), atol=0.02)
    np.testing.assert_array_equal(cleaned.coef_, slopes)
