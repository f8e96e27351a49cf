"""Each law, pattern and covariance against its definition."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz

from rsbench import UsageError
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from rsbench_designs import simulated


def ar1(seed=0, **params):
    return simulated.ar1(np.random.default_rng(seed), **params)


def plan(design, contamination="none"):
    study = {"methods": ["ols"], "grid": [{"design": design, "contamination": contamination}]}
    return make_plan(study, Overrides(), load_registry())


@pytest.mark.parametrize(
    ("params", "cdf"),
    [
        ({"errors": "t1.5"}, stats.t(1.5).cdf),
        ({"errors": "t10"}, stats.t(10).cdf),
        ({"errors": "cauchy"}, stats.cauchy.cdf),
        ({"errors": "laplace"}, stats.laplace.cdf),
        ({"errors": "mixture"}, lambda x: 0.7 * stats.norm.cdf(x) + 0.3 * stats.norm.cdf(x / 5)),
        (
            {"errors": "mixture", "mixture_share": 0.1, "mixture_scale": 10},
            lambda x: 0.9 * stats.norm.cdf(x) + 0.1 * stats.norm.cdf(x / 10),
        ),
    ],
)
def test_error_laws(params, cdf):
    sample = ar1(n=20_000, sigma=2, intercept=7, **params)
    for X, y in ((sample.X, sample.y), sample.held_out, sample.validation_rows):
        assert stats.kstest((y - 7 - X @ sample.truth.beta) / 2, cdf).pvalue > 1e-3
    assert (sample.truth.intercept, sample.truth.sigma) == (7, 2)


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ("first", [1, 1, 1, 0, 0, 0, 0]),
        ("sparse", [1, 1, 1, 0, 0, 0, 0]),
        ("spaced", [1, 0, 0, 1, 0, 0, 1]),
        ("falling", [10, 5.25, 0.5, 0, 0, 0, 0]),
        ("decaying", [1, 1, 1, 0.5, 0.25, 0.125, 0.0625]),
    ],
)
def test_slope_patterns(signal, expected):
    assert ar1(p=7, signal=signal, nonzero=3, slope=2).truth.beta.tolist() == [2 * b for b in expected]


def test_random_slopes_are_drawn_anew():
    slopes = np.array([ar1(seed, n=2, p=10, signal="random", nonzero=4).truth.beta for seed in range(500)])
    assert set(np.count_nonzero(slopes, axis=1)) == {4}
    assert stats.kstest(np.abs(slopes[slopes != 0]), stats.uniform(0.5, 1).cdf).pvalue > 1e-3
    assert stats.chisquare(np.r_[(slopes > 0).sum(axis=0), (slopes < 0).sum(axis=0)]).pvalue > 1e-3


def test_snr_sets_sigma_from_the_population_or_the_sample():
    sample = ar1(snr=3, errors="t2.5")
    beta = sample.truth.beta
    assert beta @ toeplitz(0.5 ** np.arange(12)) @ beta / sample.truth.sigma**2 == pytest.approx(3)
    own = ar1(snr=3, snr_of="sample")
    assert (own.X @ beta).var(ddof=1) / own.truth.sigma**2 == pytest.approx(3)


def test_heavy_tailed_rows_are_multivariate_t():
    sample = ar1(n=20_000, p=5, x_df=4)
    scatter = toeplitz(0.5 ** np.arange(5))
    distances = np.einsum("ij,jk,ik->i", sample.X, np.linalg.inv(scatter), sample.X)
    assert stats.kstest(distances / 5, stats.f(5, 4).cdf).pvalue > 1e-3
    np.testing.assert_allclose(np.asarray(sample.truth.cov), 2 * scatter)


def test_correlation_within_and_between_blocks():
    rng = np.random.default_rng(0)
    sample = simulated.block_correlated(rng, 50_000, 7, rho=0.8, block_size=2, between=0.2, correlated=5)
    expected = np.zeros((7, 7))
    expected[:5, :5] = 0.2
    expected[:2, :2] = expected[2:4, 2:4] = 0.8
    np.fill_diagonal(expected, 1)
    np.testing.assert_allclose(np.asarray(sample.truth.cov), expected)
    np.testing.assert_allclose(np.cov(sample.X.T), expected, atol=0.025)


def test_the_validation_set_is_fresh_and_does_not_depend_on_the_test_rows():
    first, second = ar1(n=30, test_rows=30), ar1(n=30, test_rows=30)
    tests = first.held_out
    np.testing.assert_array_equal(first.validation_rows[1], second.validation_rows[1])
    np.testing.assert_array_equal(tests[1], second.held_out[1])
    assert np.unique([first.y, tests[1], first.validation_rows[1]]).size == 90


@pytest.mark.parametrize("name", ["ar1", "equicorrelated", "block-correlated"])
def test_no_square_matrix_at_twenty_thousand_columns(name):
    design = {"name": name, "n": 20, "p": 20_000, "nonzero": 10, "snr": 2, "x_df": 5}
    sources = plan(design, ["rival-model", "replaced-cells", "point-mass", "good-leverage"]).sources
    tracemalloc.start()
    for source in sources:
        truth = source.draw(0, {}).truth
        assert truth.beta @ truth.cov @ truth.beta == pytest.approx(2 * truth.sigma**2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"errors": "t0"}, "df = 0.0 is not valid"),
        ({"errors": "student"}, "degrees of freedom"),
        ({"snr": 2, "sigma": 3}, "snr replaces sigma"),
        ({"snr": 2, "beta": [0.0]}, "snr needs a slope"),
        ({"signal": "spaced"}, "needs nonzero"),
        ({"nonzero": 13}, "needs p >= 13"),
        ({"nonzero": 2, "signal": "dense"}, "goes with the signals"),
        ({"nonzero": 2, "beta": [1.0]}, "beta gives 1"),
        ({"name": "block-correlated", "between": 0.6}, "may not exceed"),
    ],
)
def test_mistakes_are_named_before_anything_runs(params, message):
    with pytest.raises(UsageError, match=message):
        plan({"name": "ar1", **params})


def test_a_new_parameter_shows_only_where_a_study_gives_it():
    plain, shifted, by_snr = plan(["ar1", {"name": "ar1", "intercept": 2}, {"name": "ar1", "snr": 2}]).scenarios
    assert (plain.design_params["intercept"], shifted.design_params["intercept"]) == (0, 2)
    assert "x_df" not in plain.design_params and "sigma" not in by_snr.design_params
    assert plain.key == plan("ar1").scenarios[0].key
