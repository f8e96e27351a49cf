"""auto and auto-d-mm, against oracles, the null model and other methods on the same samples."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import RidgeCV

import rsbench
from rsbench_designs import contamination, datasets, folds, named_schemes, simulated, subtle
from rsbench_methods import Auto, AutoDistilled
from rsbench_methods.solvers.alternating_screen import alternate, efficient_fit
from rsbench_methods.solvers.posterior import average_models
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.suspects import find_suspects
from support import ROOT, UCI, linear_sample, needs_uci, with_ones

both = pytest.mark.parametrize("kind", [Auto, AutoDistilled])


def samples(count=4, scheme=contamination.none, **design):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        yield scheme(simulated.ar1(rng, **design), rng)


def risk(slopes, sample):
    beta = sample.truth.beta
    return (slopes - beta) @ sample.truth.times_cov(slopes - beta) / (beta @ sample.truth.times_cov(beta))


def mean_risk(model, drawn):
    return np.mean([risk(model.fit(sample.X, sample.y).coef_, sample) for sample in drawn])


def oracle_risk(sample):
    rows = np.ones(len(sample.y), bool) if sample.contaminated is None else ~sample.contaminated
    slopes = np.zeros(sample.X.shape[1])
    support = sample.truth.support
    slopes[support] = np.linalg.lstsq(with_ones(sample.X[rows][:, support]), sample.y[rows], rcond=None)[0][1:]
    return risk(slopes, sample)


@both
@pytest.mark.parametrize(
    "scheme",
    [
        contamination.none,
        lambda sample, rng: contamination.vertical(sample, rng, 0.2),
        lambda sample, rng: contamination.vertical(sample, rng, shift=1e90),
        contamination.leverage,
        named_schemes.active_leverage,
        lambda sample, rng: contamination.point_mass(sample, rng, distance=128, shift=700),
    ],
)
def test_a_strong_sparse_signal_is_found_about_as_well_as_by_the_oracle(kind, scheme):
    drawn = list(samples(scheme=scheme, n=80, p=120))
    assert mean_risk(kind(random_state=0), drawn) < 2 * np.mean([oracle_risk(sample) for sample in drawn])


@both
@pytest.mark.parametrize(("distance", "shift"), [(128, 45), (16, 8), (4, 16)])
def test_a_point_mass_on_a_tenth_of_wide_data_does_not_break_it(kind, distance, shift):
    def scheme(sample, rng):
        return contamination.point_mass(sample, rng, distance=distance, shift=shift)

    assert mean_risk(kind(random_state=0), samples(scheme=scheme, n=60, p=100)) < 0.1


@both
@pytest.mark.parametrize(("nonzero", "errors"), [(20, "t2"), (20, "normal"), (5, "cauchy")])
def test_a_weak_wide_signal_is_shrunk_as_by_the_quantile_lasso_and_nothing_warns(kind, nonzero, errors):
    drawn = list(samples(6, n=100, p=200, nonzero=nonzero, snr=3, errors=errors))
    rival = mean_risk(rsbench.make_method("quantile-lasso", random_state=0), drawn)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert mean_risk(kind(random_state=0), drawn) < 1.3 * rival


def test_a_dense_signal_is_shrunk_as_by_ridge_regression():
    drawn = list(samples(n=80, p=120, rho=0, signal="random", nonzero=120, snr=4))
    assert mean_risk(Auto(random_state=0), drawn) < 1.15 * mean_risk(RidgeCV(np.geomspace(1, 1e4, 30)), drawn)


def test_bad_cells_cost_little_even_when_most_rows_hold_one():
    def scheme(sample, rng):
        return contamination.cellwise(sample, rng, 0.05)

    clean = mean_risk(Auto(random_state=0), samples(n=150, p=40, nonzero=8, snr=3))
    assert mean_risk(Auto(random_state=0), samples(scheme=scheme, n=150, p=40, nonzero=8, snr=3)) < 2 * clean


def test_far_cells_that_are_right_are_used():
    rng = np.random.default_rng(0)
    X = np.exp(1.5 * rng.standard_normal((150, 10)))
    y = X[:, 0] - X[:, 1] + rng.standard_normal(150)
    least_squares = np.linalg.lstsq(with_ones(X[:, :2]), y, rcond=None)[0]
    assert Auto(random_state=0).fit(X, y).coef_[:2] == pytest.approx(least_squares[1:], abs=0.01)


def excess_over_least_squares(kind, X, y):
    least_squares = with_ones(X) @ np.linalg.lstsq(with_ones(X), y, rcond=None)[0]
    return np.linalg.norm(y - kind(random_state=0).fit(X, y).predict(X)) / np.linalg.norm(y - least_squares) - 1


@both
def test_a_second_group_of_rows_is_fitted_as_closely_as_the_first(kind):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((1000, 8))
    X[:300, :4] = rng.uniform(50, 150, (300, 4))
    y = 0.03 * (X[:, 0] - X[:, 1]) + X[:, 5] + rng.standard_normal(1000)
    assert excess_over_least_squares(kind, X, y) < 0.03


@needs_uci
@both
def test_a_family_of_superconductors_that_is_remote_in_x_is_fitted_too(kind):
    """On clean real data, robustness may cost a tenth of the error."""
    fold = folds.observed(datasets.superconductivity(str(UCI)), 2026, 1)
    assert find_suspects(prepare(fold.X, fold.y)).remote.mean() > 0.4
    assert excess_over_least_squares(kind, fold.X, fold.y) < 0.1


def test_the_long_side_of_a_skewed_column_is_mostly_trusted_but_a_wrong_cell_is_not():
    X = np.random.default_rng(0).standard_normal((1000, 10))
    X[:, 0] = np.exp(2 * X[:, 0])
    X[:20, 1] += 20
    problem = prepare(X, X[:, 2])
    suspects = find_suspects(problem)
    assert (suspects.columns == 1).sum() < 0.5 * (problem.Z[1] > 2.5).sum()
    assert set(range(20)) <= {*suspects.rows[suspects.columns == 2], *np.flatnonzero(suspects.remote)}


@both
def test_noise_is_not_fitted(kind):
    drawn = samples(n=60, p=200, slope=0)
    assert np.mean([np.sum(kind(random_state=0).fit(s.X, s.y).coef_ ** 2) for s in drawn]) < 0.05


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([(30, 80), (60, 20)]))
def test_more_slack_gives_fewer_slopes_around_the_same_mean(seed, shape):
    X, y, _ = linear_sample(*shape, seed=seed, noise=3)
    fits = [Auto(slack, 120, seed).fit(X, y) for slack in (0, 0.05, 0.5)]
    sizes = [np.count_nonzero(fit.coef_) for fit in fits]
    assert shape[1] == sizes[0] >= sizes[1] >= sizes[2]
    assert np.std(fits[1].predict(X) - fits[0].predict(X)) <= 0.25 * np.std(fits[0].predict(X))
    assert fits[0].inclusion_.min() >= 0 and fits[0].inclusion_.max() <= 1 + 1e-12


def test_auto_names_the_outliers_and_the_scale():
    X, y, _ = linear_sample(300, noise=0.5)
    y[:30] -= 6
    model = Auto(random_state=0).fit(X, y)
    assert model.outliers_[:30].all() and model.outliers_[30:].mean() < 0.02
    assert model.scale_ == pytest.approx(0.5, rel=0.15)


def test_auto_warns_of_a_tied_response():
    X, y, _ = linear_sample()
    y[:100] = 2.0
    with pytest.warns(UserWarning, match="exactly on the fit"):
        assert not Auto(random_state=0).fit(X, y).coef_.round(5).any()


def test_a_levelling_response_does_not_shrink_the_scale_of_auto_d_mm():
    """The slope is lmrob's."""
    data = pd.read_csv(ROOT / "tests/cases/levelling-response.csv")
    model = AutoDistilled(random_state=0).fit(data.drop(columns="y"), data["y"])
    assert model.coef_ == pytest.approx([0.49, 0, 0, 0], abs=0.02)
    mm = rsbench.make_method("mm", random_state=0).fit(data.drop(columns="y"), data["y"])
    assert model.outliers_.sum() < 1.25 * mm.outliers_.sum()


def test_the_m_step_takes_back_no_rejected_row_with_leverage():
    """With a weak signal, their residuals are within its reach."""
    checked = 0
    for sample in samples(12, contamination.leverage, signal="weak"):
        problem = prepare(sample.X, sample.y)
        found = alternate(problem, 0)
        rejected = sample.contaminated & ~found.rows
        assert not efficient_fit(problem, found)[1][rejected].any()
        checked += rejected.sum()
    assert checked > 20


def test_pruning_costs_little_on_collinear_spectra():
    rng = np.random.default_rng(0)
    peaks = np.exp(-((np.linspace(0, 1, 200) - rng.random((6, 1))) ** 2) / 0.03)
    amounts = rng.standard_normal((530, 6))
    X, y = amounts @ peaks + 1e-3 * rng.standard_normal((530, 200)), amounts[:, 0] + 0.01 * rng.standard_normal(530)
    whole, pruned = (Auto(slack, random_state=0).fit(X[:30], y[:30]) for slack in (0, 0.05))
    errors = [np.linalg.norm(y[30:] - fit.predict(X[30:])) for fit in (whole, pruned)]
    assert errors[1] < 1.1 * errors[0] and pruned.outliers_.sum() <= 2


def test_an_effect_that_levels_off_in_a_skewed_column_is_not_extrapolated():
    rng = np.random.default_rng(0)
    X = np.column_stack((rng.lognormal(3, 1.1, 400), rng.standard_normal((400, 3))))
    y = 10 * np.log(X[:, 0]) + 5 * X[:, 1] + 3 * rng.standard_normal(400)
    assert excess_over_least_squares(Auto, X, y) < 0.5


@pytest.mark.parametrize("slopes", ["opposite", "none"])
def test_a_second_regime_on_a_third_of_the_rows_is_left_aside(slopes):
    def scheme(sample, rng):
        return subtle.second_regime(sample, rng, 0.33, slopes=slopes)

    drawn = list(samples(scheme=scheme, n=200, p=20, signal="random", nonzero=5, snr=8))
    rival = mean_risk(rsbench.make_method("adapense-tau", random_state=0), drawn)
    assert mean_risk(Auto(random_state=0), drawn) < 2 * rival


def test_a_weak_signal_does_not_let_the_outliers_pass_for_the_model():
    def scheme(sample, rng):
        return contamination.vertical(sample, rng, 0.2, 3, unit="sd", vary=3, random_sign=True)

    model = Auto(random_state=0)
    drawn = samples(12, scheme, n=100, p=30, nonzero=10, snr=0.4)
    assert max(risk(model.fit(sample.X, sample.y).coef_, sample) for sample in drawn) < 1.2


def test_under_its_own_kind_of_model_the_support_and_the_intervals_keep_their_rates():
    false, covered = [], []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X, beta = rng.standard_normal((80, 40)), 0.5 * rng.standard_normal(40) * (np.arange(40) < 8)
        model = Auto(n_sweeps=240, random_state=0).fit(X, X @ beta + rng.standard_normal(80))
        false.append(model.support_[8:].sum() / max(model.support_.sum(), 1))
        covered.append((model.intervals_[:, 0] <= beta) & (beta <= model.intervals_[:, 1]))
        assert model.support_[np.abs(beta) > 0.8].all()
    assert np.mean(false) < 0.1 and 0.9 < np.mean(covered, axis=0)[:8].mean() < 0.995
    assert np.mean(covered, axis=0)[8:].mean() > 0.97


def test_a_weak_dense_signal_gives_a_small_support_whatever_the_seed():
    (sample,) = samples(1, n=50, p=300, rho=0, signal="random", nonzero=300, snr=1)
    assert max(Auto(random_state=seed).fit(sample.X, sample.y).support_.sum() for seed in range(3)) <= 3


def test_chains_that_disagree_run_on_or_warn():
    """One column stands in for another, and single steps pass between them only now and then."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((60, 200))
    X[:, 1:20] = X[:, [0]] + 0.01 * rng.standard_normal((60, 19))
    y = X[:, 0] + 0.3 * rng.standard_normal(60)
    with pytest.warns(ConvergenceWarning, match="chains that disagree"):
        short = Auto(n_sweeps=48, random_state=0).fit(X, y)
    assert not short.converged_ and short.diagnostics_["r_hat"] > 1.2
    problem = prepare(X, y)
    assert len(average_models(problem, 48, 0, True).draws) > len(average_models(problem, 48, 0).draws)
