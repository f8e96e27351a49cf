"""Solvers against independent ones and their own definitions."""

import tracemalloc

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, strategies as st
from scipy.optimize import linprog

import rsbench_methods as m
from rsbench_methods.solvers import unpenalized as initial
from rsbench_methods.solvers.high_breakdown import elemental_fits, random_state
from rsbench_methods.solvers.median_path import SMOOTHED_WIDTH, MedianLasso, SmoothedLasso
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.sandwich import sandwich_precision
from rsbench_methods.solvers.scad_path import PathOptions, scad_path
from support import linear_sample, with_ones

seeds = st.integers(0, 10_000)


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


def test_lsa_uses_the_sandwich_covariance():
    X, y, _ = linear_sample()
    y += X[:, 0] * np.random.default_rng(1).standard_normal(len(y))
    problem = prepare(X, y)
    fit = initial.fit_ols(problem)
    covariance = sm.OLS(problem.y, problem.Z.T).fit(cov_type="HC0").cov_params()
    np.testing.assert_allclose(sandwich_precision(problem.Z, problem.y, fit, fit.coef), np.linalg.inv(120 * covariance))
    theirs, model = sm.OLS(y, with_ones(X)).fit(cov_type="HC0"), m.LSA("ols").fit(X, y)
    moved = model.coef_path_ - theirs.params
    wald = np.einsum("ki,ij,kj->k", moved, np.linalg.inv(theirs.cov_params()), moved)
    np.testing.assert_allclose(model.criterion_, wald + 2 * np.log(120) * model.path_.df)


def test_a_very_wide_path_builds_no_square_matrix():
    X, y, beta = linear_sample(200, 20_000)
    m.SCAD().fit(X[:, :400], y)
    tracemalloc.start()
    model = m.SCAD(kappa=3).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000**2 * 8 / 10
    assert np.array_equal(model.coef_ != 0, beta != 0)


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


@given(seeds, st.sampled_from([(80, 6), (40, 60)]), st.floats(2, 20))
def test_the_smoothed_median_lasso_is_within_its_width_of_the_exact_one(seed, shape, level):
    """Huber's loss lies between |r| - width / 2 and |r|."""
    problem = prepare(*linear_sample(*shape, seed)[:2])
    W, objectives = np.r_[0, np.full(problem.p, level)], []
    for solver in (MedianLasso(problem), SmoothedLasso(problem)):
        coef = np.zeros(problem.p + 1)
        objectives.append(solver.solve(W, coef) + W @ np.abs(coef) / problem.n)
        assert solver.converged
    assert -1e-7 <= objectives[1] - objectives[0] <= SMOOTHED_WIDTH / 2


def test_a_constant_target_gives_no_penalties_at_the_size_of_its_rounding_errors():
    X, y, _ = linear_sample(47, 400)
    problem, target = prepare(X, y), np.full(47, 0.3)
    assert (target - target.sum() / 47).any()
    path, zero = (scad_path(problem, own, PathOptions()) for own in (target, np.zeros(47)))
    assert np.array_equal(path.lambdas, zero.lambdas) and not path.coef[:, 1:].any()
