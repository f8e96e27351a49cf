"""Kernels against sorting, SciPy and their optimality conditions."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.interpolate import make_smoothing_spline
from scipy.optimize import brentq

from rsbench_methods.kernels import reinsch, trimmed_lasso, vectors
from rsbench_methods.kernels.huber_homotopy import follow_knots
from rsbench_methods.kernels.huber_lasso import check_states
from rsbench_methods.solvers.problem import prepare
from support import linear_sample

seeds = st.integers(0, 10_000)


@given(st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1, max_size=60), st.data())
def test_selection_agrees_with_sorting(values, data):
    values, k = np.array(values, dtype=float), data.draw(st.integers(0, len(values) - 1))
    assert vectors.select(values.copy(), k) == np.sort(values)[k]
    assert vectors.median(values.copy()) == pytest.approx(np.median(values))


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


def test_splines_agree_with_scipy():
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.random(25)), rng.standard_normal(25)
    fits, rest = reinsch.least_squares_path(reinsch.bands(x), y, np.array([1e-3]))
    hat = np.array([make_smoothing_spline(x, unit, lam=1e-3)(x) for unit in np.eye(25)])
    np.testing.assert_allclose(fits[0], y @ hat, atol=1e-7)
    np.testing.assert_allclose(1 - rest[0], hat.diagonal(), atol=1e-7)
