"""What the solvers do only on tall or large data, checked on data that are just large enough."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse, special, stats
from scipy.optimize import linprog

import rsbench
from rsbench_methods.kernels import losses
from rsbench_methods.kernels.best_subset import search_subsets
from rsbench_methods.kernels.gram import changed_rows, new_gram, update_gram
from rsbench_methods.kernels.linalg import cholesky
from rsbench_methods.kernels.newton import is_tall, solve_along
from rsbench_methods.kernels.subsets import nonsingular_fits
from rsbench_methods.solvers import blocks, s_ridge, simplex_lasso
from rsbench_methods.solvers.high_breakdown import random_state
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.s_minima import start_subsets
from rsbench_methods.tuning import early_stop, folds

pytestmark = pytest.mark.filterwarnings("ignore")
SEEDS = st.integers(0, 10**6)


def awkward(seed, n, p, remote=1.0):
    """Two nearly collinear columns, a rare dummy, outliers in y, and one row that may be remote."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    X[:, 1] = X[:, 0] + 0.01 * X[:, 1]
    X[:, 2] = np.arange(n) % (n // 4) == 3
    y = X[:, :4] @ [1.0, 1.0, 2.0, -1.0] + rng.standard_t(3, n) + 15 * (rng.random(n) < 0.1)
    X[-1, 3] *= remote
    y[-1] *= remote**2
    return X, y


@given(SEEDS)
def test_a_gram_matrix_that_is_kept_up_equals_a_fresh_one(seed):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((20, 600))
    Z[:, 0] *= 1e8
    w, gram = np.ones(600), new_gram(20, 600)
    for count in (5, 8, 8, 20, 20):
        rows = rng.choice(600, rng.choice([3, 100, 400]))
        w[rows] = rng.uniform(-0.2, 1, rows.size)
        w[0] = rng.integers(2)
        update_gram(Z, w, gram, np.arange(count), changed_rows(w, gram, 0.0, 0.0))
        expected = Z[:count] * w @ Z[:count].T
        np.testing.assert_allclose(gram.matrix[:count, :count], expected, atol=1e-10 * np.abs(expected).max())


SLOPES = {
    losses.SQUARED: lambda r, c: r,
    losses.HUBER: lambda r, c: np.clip(r / c, -1, 1),
    losses.SMOOTHED: lambda r, c: special.ndtr(r / c) - 0.5,
    losses.BISQUARE: lambda r, c: r * np.maximum(1 - (r / c) ** 2, 0) ** 2,
}


@pytest.mark.parametrize("loss", SLOPES)
@settings(max_examples=15)
@given(SEEDS, st.sampled_from([6, 60]), st.sampled_from([1.0, 30.0, 1e4]))
def test_a_tall_path_meets_its_optimality_conditions(loss, seed, p, remote):
    problem = prepare(*awkward(seed, 600, p, remote))
    Z, y = problem.Z, problem.y
    assert is_tall(Z)
    width = 1.5 if loss == losses.BISQUARE else 0.05
    l1 = np.outer(np.geomspace(100, 0.1, 20), np.arange(p + 1) > 0)
    norms = np.linalg.norm(Z, axis=1)
    settings = loss, np.array([width, 0.5, 0.0]), l1, 0 * l1, norms, np.zeros((1, p + 1)), 1e-6
    path, _, converged = solve_along(Z, y, np.ones(600), *settings)
    u = SLOPES[loss](y - path @ Z, width)
    gaps = np.where(path == 0, np.abs(u @ Z.T) - l1, np.abs(u @ Z.T - l1 * np.sign(path)))
    # A fit that must follow a row beyond a million MADs can run out of steps, and then says so.
    assert converged or remote == 1e4
    assert not converged or (gaps <= 1e-4 * norms * np.sqrt((u**2).mean(axis=1, keepdims=True))).all()


@pytest.mark.parametrize("shape", [(1500, 6), (30, 900)])
@pytest.mark.parametrize("quantile", [0.5, 0.2])
def test_pivots_on_parts_of_the_design_reach_the_linear_programmes_minimum(shape, quantile, monkeypatch):
    monkeypatch.setattr(simplex_lasso, "_LARGE", 0)
    parts, real = [], simplex_lasso.Simplex._pivot_within
    monkeypatch.setattr(simplex_lasso.Simplex, "_pivot_within", lambda *args: parts.append(real(*args)) or parts[-1])
    problem = prepare(*awkward(0, *shape))
    Z, y, n = problem.Z, problem.y, problem.n
    solver, b = simplex_lasso.MedianLasso(problem, quantile), np.zeros(len(Z))
    for step, share in enumerate(np.geomspace(0.3, 0.002, 40) * (1 if n > 100 else 10)):
        W = share * n * (np.arange(len(Z)) > 0)
        solver.solve(W, b)
        np.testing.assert_allclose(solver.vertex.r, y - b @ Z, atol=1e-6)
        if step % 13 == 0:
            costs = np.r_[W, W, np.full(n, 2 * quantile), np.full(n, 2 - 2 * quantile)]
            least = linprog(costs, A_eq=sparse.hstack([Z.T, -Z.T, sparse.eye(n), -sparse.eye(n)]), b_eq=y).fun
            r = y - b @ Z
            assert 2 * r @ (quantile - (r < 0)) + W @ np.abs(b) == pytest.approx(least, rel=1e-7)
    assert solver.converged and sum(pivots for pivots, _ in parts) > 10


def test_rows_that_cross_the_fit_outside_the_part_are_noticed(monkeypatch):
    """After a solve that moved nothing, the part is far too small for a jump in the penalty."""
    problem = prepare(*awkward(0, 3000, 6))
    W, found = 1.0 * (np.arange(7) > 0), np.zeros((2, 7))
    for large, b in zip((np.inf, 0), found, strict=True):
        monkeypatch.setattr(simplex_lasso, "_LARGE", large)
        solver = simplex_lasso.MedianLasso(problem)
        for level in (300, 300, 200, 200, 10):
            solver.solve(level * W, b)
            assert (solver.vertex.signs * solver.vertex.r >= 0).all()
    np.testing.assert_allclose(found[1], found[0], atol=1e-8)


@given(SEEDS)
def test_a_nonsingular_fit_passes_through_its_rows(seed):
    X, y = awkward(seed, 80, 7)
    rows = np.column_stack((np.ones(80), X, y))
    fits, chosen = nonsingular_fits(rows, random_state(seed), 3)
    np.testing.assert_allclose(fits[-1], np.linalg.solve(rows[chosen, :-1], y[chosen]), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("leverage", [0, 10])
def test_a_ridge_that_is_searched_for_on_some_rows_is_the_whole_samples(leverage, monkeypatch):
    X, y = awkward(2, 3000, 8)
    X[:600, 4:] += leverage
    y[:600] -= 5 * leverage
    problem = prepare(X, y)
    l2 = 1.0 * (np.arange(9) > 0)
    arguments = problem, l2, s_ridge.ridge_grid(problem, l2, 30).at(range(20, 30)), start_subsets(problem, 0)
    scales, coef = s_ridge.ridge_path(*arguments)
    monkeypatch.setattr(s_ridge, "_SEARCH_ROWS", 500)
    found = s_ridge.ridge_path(*arguments)
    np.testing.assert_allclose(found[0], scales, rtol=1e-3)
    assert 0 < np.abs(problem.residuals(found[1]) - problem.residuals(coef)).mean() < 0.02 * scales.min()


@pytest.mark.parametrize("guess", ["as it is", "too short"])
@pytest.mark.parametrize(("name", "shape"), [("lasso-cv", (80, 300)), ("lasso-cv", (400, 70)), ("scad-cv", (60, 9))])
def test_folds_in_turn_and_small_blocks_change_no_result(name, shape, guess, monkeypatch):
    X, y = awkward(1, *shape)
    expected = rsbench.make_method(name, random_state=0).fit(X, y)
    monkeypatch.setattr(folds, "_MOST_KEPT", 0)
    monkeypatch.setattr(blocks, "_BLOCK", 1000)
    real = early_stop.EarlyStop.has_passed_minimum
    if guess == "too short":
        monkeypatch.setattr(
            early_stop.EarlyStop, "has_passed_minimum", lambda rule, *args: rule._times > 1 or real(rule, *args)
        )
    found = rsbench.make_method(name, random_state=0).fit(X, y)
    np.testing.assert_allclose(found.criterion_, expected.criterion_, rtol=1e-10)
    np.testing.assert_allclose(found.coef_, expected.coef_, rtol=1e-10)


def test_the_smoothed_loss_has_the_normal_law_to_rounding():
    r = np.r_[np.random.default_rng(0).uniform(-12, 12, 5000), 0.0, 9.0, -1e300]
    u, curvatures, bounds = np.zeros((3, r.size))
    losses.evaluate(losses.SMOOTHED, np.array([1.0, 0.3, 0.0]), r, np.ones(r.size), u, curvatures, bounds)
    np.testing.assert_allclose(u, stats.norm.cdf(r) - 0.7, rtol=0, atol=3e-15)
    np.testing.assert_allclose(curvatures, stats.norm.pdf(r.clip(-40, 40)), rtol=0, atol=3e-15)


@pytest.mark.parametrize("size", [1, 3, 4, 5, 8, 31])
def test_the_factor_is_numpys_at_any_size(size):
    A = np.random.default_rng(size).standard_normal((size, 2 * size))
    L = A @ A.T
    assert cholesky(L, size) == 0
    np.fill_diagonal(L, 1 / L.diagonal())
    np.testing.assert_allclose(np.tril(L), np.linalg.cholesky(A @ A.T), atol=1e-12)


def test_a_tall_subset_search_gives_least_squares_on_its_rows_and_goes_on_from_earlier_sizes():
    rng = np.random.default_rng(0)
    Z = np.vstack((np.ones(600), rng.standard_normal((9, 600))))
    y = Z[1:6].sum(axis=0) + rng.standard_normal(600) + 1e6 * (np.arange(600) < 40)
    search = np.array([540, 450]), np.ones((1, 600))
    earlier = search_subsets(Z, y, np.arange(4), *search)[:2]
    fits, objectives, ended = search_subsets(Z, y, np.arange(7), *search, earlier)
    assert ended and (objectives[:4] <= earlier[1]).all() and (np.diff(objectives, axis=0) < 0).all()
    for fit, objective, h in zip(fits[5], objectives[5], search[0], strict=True):
        assert np.flatnonzero(fit[1:]).tolist() == [0, 1, 2, 3, 4]
        rows = np.argsort(np.abs(y - fit @ Z))[:h]
        assert objective == pytest.approx(np.linalg.lstsq(Z[:6, rows].T, y[rows], rcond=None)[1][0], rel=1e-4)
