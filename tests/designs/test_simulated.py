import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from rsbench import UsageError
from rsbench_designs import contamination, simulated

LAGS = np.abs(np.subtract.outer(range(8), range(8)))


def rng(seed=0):
    return np.random.default_rng(seed)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (simulated.ar1, 0.6**LAGS),
        (simulated.equicorrelated, np.where(LAGS, 0.6, 1)),
        (simulated.block_correlated, np.where(LAGS, 0.6, 1) * np.kron(np.eye(2), np.ones((4, 4)))),
    ],
)
def test_columns_have_the_stated_covariance(design, expected):
    sample = design(rng(), n=100_000, p=8, rho=0.6)
    np.testing.assert_allclose(np.cov(sample.X.T), expected, atol=0.02)
    np.testing.assert_allclose([sample.truth.times_cov(unit) for unit in np.eye(8)], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ("normal", stats.norm),
        ("t3", stats.t(3)),
        ("chi2", stats.chi2(5, -5 / 10**0.5, 10**-0.5)),
        ("heteroscedastic", stats.norm),
    ],
)
def test_errors_follow_their_law(law, expected):
    sample = simulated.ar1(rng(), n=20_000, errors=law)
    errors = sample.y - sample.X @ sample.truth.beta
    spread = np.exp(0.5 * sample.X[:, 0] - 0.25) if law == "heteroscedastic" else 1
    assert stats.kstest(errors / spread, expected.cdf).pvalue > 1e-3


def test_the_dense_signal_gives_the_papers_null_error():
    truth = simulated.ar1(rng(), p=192, signal="dense", blocks=16).truth
    assert truth.beta @ truth.times_cov(truth.beta) == pytest.approx(1362.6311, abs=1e-4)


def test_signals_repeat_and_pad():
    assert simulated.coefficients(5, "weak", 1, None).tolist() == [0.5, 0.3, 0, 0, 0.4]
    assert simulated.coefficients(6, "sparse", 2, [1, 0]).tolist() == [1, 0, 1, 0, 0, 0]
    with pytest.raises(UsageError, match="needs p >= 17"):
        simulated.coefficients(12, "sparse", 2, None)


@given(st.floats(0, 1), st.floats(0, 1), st.sampled_from(["vertical", "leverage", "good_leverage", "point_mass"]))
def test_contaminated_rows_are_nested_and_of_fixed_number(small, large, scheme):
    clean, (small, large) = simulated.ar1(rng(), n=50), sorted((small, large))
    few = contamination.vertical(clean, rng(1), small).y != clean.y
    many = getattr(contamination, scheme)(clean, rng(1), large).y != clean.y
    assert many.sum() == int(50 * large + 0.5) and (few <= many).all()


def test_each_scheme_moves_what_it_says():
    clean = simulated.ar1(rng(), n=2000)
    errors = clean.y - clean.X @ clean.truth.beta
    vertical = contamination.vertical(clean, rng(1))
    rows = vertical.y != clean.y
    np.testing.assert_allclose(vertical.y - clean.y, 8 * rows)
    bad = contamination.leverage(clean, rng(1))
    assert (bad.X[rows].mean(), bad.X[rows].std(), bad.y[rows].mean()) == pytest.approx((5, 1, 0), abs=0.2)
    good = contamination.good_leverage(clean, rng(1))
    np.testing.assert_allclose(good.y - good.X @ clean.truth.beta, errors, atol=1e-12)
    cells = contamination.cellwise(clean, rng(1))
    assert (cells.X != clean.X).mean() == 0.05 and cells.y is clean.y
    for direction, cosine in (("along", 1), ("across", 0)):
        mass = contamination.point_mass(clean, rng(1), direction=direction, distance=7, shift=3)
        center, beta = mass.X[rows].mean(axis=0), clean.truth.beta
        assert center @ beta / np.linalg.norm(beta) == pytest.approx(7 * cosine, abs=0.01)
        assert (np.linalg.norm(center), (mass.y - mass.X @ beta)[rows].mean()) == pytest.approx((7, -3), abs=0.01)
