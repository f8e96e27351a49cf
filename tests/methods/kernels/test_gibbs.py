"""Each Gibbs step, run alone for long, against the law that it should leave in place."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from rsbench_methods.kernels import gibbs
from rsbench_methods.solvers.chain import draw_jointly

DRAWS = 20_000


def state_for(Z, y, b, w, wrong=0, **levels):
    given = np.array([1.0, 0.3, 0.8, 0.0, 0.5, 0.6])
    for name, value in levels.items():
        given[getattr(gibbs, name)] = value
    mix = np.array([0.6, 0.1, 0.05, 0.05, 0.15, 0.05])
    spreads = np.linspace(0.5, 2, len(b))
    return gibbs.State(Z.copy(), y - b @ Z, w, np.zeros(y.size), b, spreads, np.zeros(wrong, bool), given, mix)


def tally_for(state):
    return gibbs.Tally(np.zeros(state.b.size), np.zeros(state.b.size), np.zeros(state.r.size))


def regression(n, p):
    rng = np.random.default_rng(n)
    Z = np.vstack((np.ones(n), rng.standard_normal((p, n)) + 0.7 * rng.standard_normal(n)))
    return rng, Z, 1 + 0.6 * Z[1] + rng.standard_normal(n), rng.uniform(0.3, 2, n)


def normal_posterior(Z, y, w, variances):
    """With a flat prior on the intercept: the mean, the covariance, and the log evidence up to a constant."""
    cov = np.linalg.inv(Z * w @ Z.T + np.diag(np.r_[0, 1 / variances]))
    mean = cov @ (Z @ (w * y))
    return mean, cov, 0.5 * (mean @ (Z @ (w * y)) + np.linalg.slogdet(cov)[1] - np.log(variances).sum())


def test_single_steps_give_the_average_over_all_supports():
    rng, Z, y, w = regression(15, 4)
    state = state_for(Z, y, np.zeros(5), w)
    supports = np.array([(True, *chosen) for chosen in itertools.product((False, True), repeat=4)])
    means, logs = np.zeros(supports.shape), []
    for mean, inside in zip(means, supports, strict=True):
        mean[inside], _, evidence = normal_posterior(Z[inside], y, w, 0.8 * state.spreads[inside][1:])
        logs.append(evidence + inside.sum() * special.logit(0.3))
    tally = tally_for(state)
    for _ in range(DRAWS):
        gibbs.draw_slopes(rng, state, tally)
    np.testing.assert_allclose(tally.inclusion / DRAWS, special.softmax(logs) @ supports, atol=0.02)
    np.testing.assert_allclose(tally.coef / DRAWS, special.softmax(logs) @ means, atol=0.02)
    np.testing.assert_allclose(state.r, y - state.b @ Z, atol=1e-9)


@pytest.mark.parametrize(("n", "p"), [(12, 3), (4, 6)])
def test_a_joint_draw_is_from_the_normal_posterior(n, p):
    rng, Z, y, w = regression(n, p)
    state = state_for(Z, y, np.ones(p + 1), w)
    variances = 0.8 * state.spreads[1:]
    mean, cov, _ = normal_posterior(Z, y, w, variances)
    draws = np.empty((5000, p + 1))
    for draw in draws:
        narrowing = draw_jointly(rng, state, y)
        draw[:] = state.b
    white = (draws - mean) @ np.linalg.inv(np.linalg.cholesky(cov)).T
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=4 / np.sqrt(5000))
    np.testing.assert_allclose(np.cov(white.T), np.eye(p + 1), atol=4 * np.sqrt(2 / 5000))
    assert narrowing == pytest.approx(0.5 * (np.log(variances).sum() - np.linalg.slogdet(cov[1:, 1:])[1]))


def test_a_cell_is_wrong_as_often_as_bayes_rule_says():
    rng = np.random.default_rng(0)
    y = np.array([2.4])
    state = state_for(np.array([[1.0], [4.0]]), y, np.array([0.0, 0.9]), np.array([2.0]), wrong=1)
    suspects = gibbs.Suspects(np.zeros(1, bool), np.array([0]), np.array([1]), np.array([4.0]), np.array([0.9]))
    values = []
    for _ in range(DRAWS):
        gibbs.draw_cells(rng, state, suspects, np.bool_(False))
        values += [state.Z[1, 0]] * bool(state.wrong[0])
    wrong = 0.54 * stats.norm.pdf(2.4, 0, np.sqrt(0.5 + 0.81))
    right = 0.46 * stats.norm.pdf(2.4, 3.6, np.sqrt(0.5))
    assert len(values) / DRAWS == pytest.approx(wrong / (wrong + right), abs=0.015)
    assert np.mean(values) == pytest.approx(0.9 * 2.4 / (0.5 + 0.81), abs=0.04)
    assert state.r == pytest.approx(y - state.b @ state.Z)


def test_the_errors_law_is_learnt():
    rng = np.random.default_rng(0)
    kinds = rng.choice(3, 5000, p=[0.7, 0.1, 0.2])
    y = 0.5 * rng.standard_normal(5000) * np.where(kinds == 1, 9, 1) + 4 * (kinds == 2)
    state = state_for(np.ones((1, 5000)), y, np.zeros(1), np.ones(5000), SHIFT=3.5)
    for _ in range(200):
        likelihood = gibbs.draw_errors(rng, state, y, np.zeros(5000, bool), tally_for(state))
    assert state.levels[[gibbs.VARIANCE, gibbs.SHIFT]] == pytest.approx([0.25, 4], abs=0.06)
    # Neighbouring widths can stand in for each other, so it is their mixture that the data determine.
    scale, shift = np.sqrt(state.levels[gibbs.VARIANCE]), state.levels[gibbs.SHIFT]
    laws = [*(stats.norm(0, scale * width) for width in gibbs.WIDTHS), stats.norm(shift, scale), stats.cauchy(0, 10)]
    assert stats.kstest(y, lambda x: state.mix @ [law.cdf(x) for law in laws]).pvalue > 0.001
    density = 0.7 * stats.norm.pdf(y, 0, 0.5) + 0.1 * stats.norm.pdf(y, 0, 4.5) + 0.2 * stats.norm.pdf(y, 4, 0.5)
    assert likelihood == pytest.approx(np.log(density).sum(), abs=15)


def test_the_share_and_the_slab_are_learnt():
    rng = np.random.default_rng(0)
    b = 0.05 * rng.standard_t(gibbs.SLAB_DF, 5001) * (rng.random(5001) < 0.2)
    state = state_for(np.ones((5001, 1)), np.zeros(1), b, np.ones(1))
    for _ in range(500):
        gibbs.draw_prior(rng, state)
    assert state.levels[[gibbs.SHARE, gibbs.SLAB]] == pytest.approx([0.2, 0.05**2], rel=0.25)
