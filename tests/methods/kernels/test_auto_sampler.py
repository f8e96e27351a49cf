"""Geweke's joint test of the sampler of auto, in the form that needs no long chain.

Draw the parameters from the prior and a response from the model. If the sampler is right, then after any number of
sweeps the parameters and that response still have their joint law. So no function of them may drift.
"""

import numpy as np
import pytest
from scipy import stats

from rsbench_methods.kernels import auto_sampler as model
from rsbench_methods.kernels.student import DEGREES
from rsbench_methods.solvers.auto_chain import draw_jointly

TRIALS = 12_000


def cut(law, low, high, rng):
    return law.ppf(rng.uniform(law.cdf(low), law.cdf(high), TRIALS))


def from_the_model(rng, X, kinds, suspects):
    """Written from the statement of the model, with scipy's laws. Each array has a row for each trial."""
    p, n = X.shape
    log_uniform = ((2 * p + 1) ** rng.random(TRIALS) - 1) / (2 * p)
    share = np.where(rng.random(TRIALS) < 0.5, rng.random(TRIALS), log_uniform)
    slab = 0.6 * rng.f(1, 5, TRIALS) / (share * p + 0.5)
    spreads = 8 / rng.chisquare(8, (TRIALS, p + 1))
    b = rng.normal(0, np.sqrt(slab[:, None] * spreads)) * (rng.random((TRIALS, p + 1)) < share[:, None])
    b[:, 0] = rng.normal(0, 10, TRIALS)
    distrust = rng.beta(5, 1, TRIALS)
    wrong = rng.random((TRIALS, suspects.rows.size)) < distrust[:, None] * suspects.excess
    Z = np.tile(np.vstack((np.ones(n), X)), (TRIALS, 1, 1))
    Z[:, suspects.columns, suspects.rows] = np.where(wrong, rng.standard_normal(wrong.shape), suspects.values)
    pairs = np.column_stack((rng.f(2, 2, 5 * TRIALS), rng.lognormal(0, 0.5, 5 * TRIALS)))
    variance, spread = pairs[pairs[:, 1] > np.maximum(0.2, np.sqrt(pairs[:, 0]))][:TRIALS].T
    tails = rng.integers(0, DEGREES.size, TRIALS)
    w = rng.gamma(DEGREES[tails, None] / 2, 2 / (DEGREES[tails] * variance)[:, None], (TRIALS, n))
    fitted = np.einsum("tj,tji->ti", b, Z)
    y = fitted + rng.standard_normal((TRIALS, n)) / np.sqrt(w)
    priors = ((0.3, 5, 0.5), (1, 1, 1), (0.3, 1, 1), (0.3, 5, 0.5))
    chances = np.column_stack([cut(stats.beta(first, second), 0, most, rng) for first, second, most in priors])
    gross = rng.random((TRIALS, n)) < chances[:, [3]]
    astray = (rng.random((TRIALS, n)) < chances[:, kinds]) & (kinds != model.TAIL)
    far = np.column_stack([cut(stats.cauchy(0, 5), 2, np.inf, rng) for _ in range(n)]) * rng.choice((-1, 1), y.shape)
    y = np.where(astray, spread[:, None] * rng.standard_t(3, y.shape), np.where(gross, far, y))
    levels = np.column_stack((variance, slab, share, tails, spread, distrust))
    return model.State(Z, y - fitted, w * ~(astray | gross), b, spreads, wrong, levels, chances), y


def features(state, y, suspects):
    """The parameters, and how they lie to each other and to the response."""
    r, w, b, levels = state.r, state.w, state.b, state.levels
    cells = state.Z[:, suspects.columns, suspects.rows]
    standard = b[:, 1:] ** 2 / levels[:, [model.SLAB]]
    parts = [
        levels,
        state.chances,
        b,
        np.abs(b),
        b != 0,
        state.spreads[:, 1:],
        standard,
        standard / state.spreads[:, 1:],
    ]
    parts += [state.wrong, np.abs(cells), w == 0, w * levels[:, [model.VARIANCE]], w * r**2, np.abs(r)]
    parts += [(w == 0) * np.abs(y) / levels[:, [model.SPREAD]], cells * b[:, suspects.columns] * r[:, suspects.rows]]
    parts += [
        state.wrong.mean(axis=1) - levels[:, model.DISTRUST],
        (b[:, 1:] != 0).mean(axis=1) - levels[:, model.SHARE],
    ]
    parts += [np.abs(part) for part in parts[-2:]] + [(w * r**2).sum(axis=1)]
    return np.column_stack(parts)


@pytest.mark.parametrize(("n", "p"), [(12, 3), (4, 7)])
def test_sweeps_keep_the_joint_law_of_the_parameters_and_the_response(n, p):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((p, n)) + 0.7 * rng.standard_normal(n)
    rows, columns, values = np.array([0, 1, 1, 3]), np.array([1, 1, 2, 3]), np.array([4.0, -3.0, 6.0, 3.0])
    suspects = model.Suspects(np.zeros(n, bool), rows, columns, values, np.array([0.9, 0.3, 0.99, 0.6]))
    kinds = np.arange(n) % 4
    states, y = from_the_model(rng, X, kinds, suspects)
    before, sums = features(states, y, suspects), np.zeros((4, p + 1))
    for response, *arrays in zip(y, *states, strict=True):
        for _ in range(2):
            model.sweep(rng, model.State(*arrays), response, kinds, suspects, sums, 3)
            draw_jointly(rng, model.State(*arrays), response)
    np.testing.assert_allclose(states.r, y - np.einsum("tj,tji->ti", states.b, states.Z), rtol=1e-6, atol=1e-6)
    ranks = stats.rankdata(np.vstack((before, features(states, y, suspects))), axis=0) / TRIALS - 1
    assert (before[:, :10] != np.column_stack((states.levels, states.chances))).mean(axis=0).min() > 0.5
    # A wrong step may move a feature, or only widen it.
    changes = np.hstack((ranks[TRIALS:] - ranks[:TRIALS], ranks[TRIALS:] ** 2 - ranks[:TRIALS] ** 2))
    scores = changes.sum(axis=0) / np.maximum(np.linalg.norm(changes, axis=0), 1e-9)
    assert np.abs(scores).max() < stats.norm.isf(0.001 / (2 * scores.size)), np.argsort(-np.abs(scores))[:5]


def test_the_sums_are_the_moments_of_the_draws():
    rng = np.random.default_rng(0)
    Z = np.vstack((np.ones(20), rng.standard_normal((4, 20))))
    y = 0.8 * Z[1] - 0.3 * Z[2] + 0.7 * rng.standard_normal(20)
    none = np.zeros(0, int)
    suspects = model.Suspects(np.zeros(20, bool), none, none, np.zeros(0), np.zeros(0))
    levels = np.array([1, 1, 0.5, 4, 1.5, 0.5])
    state = model.State(Z, y.copy(), np.ones(20), np.zeros(5), np.ones(5), none > 0, levels, np.full(4, 0.1))
    sums, draws = np.zeros((4, 5)), np.empty((20_000, 5))
    for draw in draws:
        model.sweep(rng, state, y, np.zeros(20, int), suspects, sums, 1)
        draw[:] = state.b
    np.testing.assert_allclose(sums / len(draws), np.mean([draws, draws**2, draws != 0, draws > 0], axis=1), atol=0.015)
