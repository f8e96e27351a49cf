"""Shuffled columns, columns that are not Gaussian, and outliers that vary or hide."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rsbench
from rsbench_designs import contamination, populations, simulated, subtle

seeds = st.integers(0, 10_000)


def rng(seed=0):
    return np.random.default_rng(seed)


@given(seeds)
def test_a_shuffled_sample_is_the_same_problem(seed):
    plain, mixed = (simulated.ar1(rng(seed), 30, 14, rho=0.8, shuffle=shuffle) for shuffle in (False, True))
    moves = np.linalg.lstsq(plain.X, mixed.X, rcond=None)[0].round()
    assert (np.abs(moves).sum(axis=0) == 1).all() and (mixed.y == plain.y).all()
    np.testing.assert_allclose(moves @ mixed.truth.beta, plain.truth.beta)
    cov = 0.8 ** np.abs(np.subtract.outer(range(14), range(14)))
    np.testing.assert_allclose(
        mixed.truth.times_cov(np.arange(14.0)), moves.T @ cov @ moves @ np.arange(14.0), atol=1e-9
    )
    for X, y in (mixed.held_out, mixed.validation_rows):
        assert np.std(y - X @ mixed.truth.beta) < 1.7


@pytest.mark.parametrize("columns", ["log-normal", "genotypes", "dummies", "tumours", "tumour-products", "digits"])
def test_a_population_has_its_stated_covariance_and_snr(columns):
    sample = populations.population(rng(), columns, 60_000, 30, snr=2, shuffle=True)
    signal = sample.X @ sample.truth.beta
    assert signal.var() == pytest.approx(sample.truth.beta @ sample.truth.times_cov(sample.truth.beta), rel=0.08)
    assert signal.var() / np.var(sample.y - signal) == pytest.approx(2, rel=0.08)
    levels = max(np.unique(column).size for column in sample.X.T)
    assert levels == {"genotypes": 3, "dummies": 2, "digits": 17}.get(columns, max(levels, 100))


def test_too_many_real_columns_are_refused():
    with pytest.raises(rsbench.UsageError, match="has 30 columns"):
        populations.population(rng(), "tumours", p=31)


def test_outliers_vary_in_size_and_side_and_stay_nested():
    clean = simulated.ar1(rng(), 400)
    few, many = (contamination.vertical(clean, rng(1), f, 3, vary=5, random_sign=True).y - clean.y for f in (0.1, 0.5))
    assert (many[few != 0] == few[few != 0]).all() and many.min() < -10 and many.max() > 10
    assert 3 <= np.abs(many[many != 0]).min() < 3.3 and 14 < np.abs(many).max() <= 15


def test_leverage_with_random_signs_moves_with_the_slopes_and_against_the_response():
    clean = simulated.ar1(rng(), 100, shuffle=True)
    options = {"columns": "active", "move": "shift", "response": "shifted", "vary": 3, "random_sign": True}
    bad = contamination.leverage(clean, rng(1), 0.5, 5, shift=-10, **options)
    np.testing.assert_allclose(bad.X - clean.X, np.outer((clean.y - bad.y) / 2, np.sign(clean.truth.beta)), atol=1e-9)


@pytest.mark.parametrize(("slopes", "factor"), [("opposite", -1), ("none", 0)])
def test_a_second_regime_keeps_its_columns_and_errors(slopes, factor):
    clean = simulated.ar1(rng(), 100)
    bad = subtle.second_regime(clean, rng(), 0.3, slopes)
    signal = clean.X @ clean.truth.beta
    np.testing.assert_allclose(bad.y - np.where(bad.contaminated, factor, 1) * signal, clean.y - signal, atol=1e-9)
    assert bad.contaminated.sum() == 30 and (bad.X == clean.X).all()


def test_correlation_outliers_are_far_together_but_in_no_single_column():
    clean = simulated.ar1(rng(), 2000, 20, rho=0.9)
    bad = subtle.correlation_outliers(clean, rng(), 0.2)
    distances = np.einsum("ij,ij->i", bad.X, bad.X @ np.linalg.inv(np.cov(clean.X.T)))
    assert np.median(distances[bad.contaminated]) > 4 * np.median(distances[~bad.contaminated])
    assert bad.X[bad.contaminated].std() == pytest.approx(1, abs=0.1)
