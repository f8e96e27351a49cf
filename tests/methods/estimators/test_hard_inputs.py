"""Repeated rows, strong groups, collinear spectra and the other things that real matrices hold."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import rsbench
import rsbench_methods as m
from benchmarks import battery, hard_inputs
from hard_samples import repeated_rows, strong_group, thirty_slopes
from rsbench_methods.kernels import s_lasso
from rsbench_methods.solvers.copies import copy_labels
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import PathOptions, scad_path
from support import fit_and_warnings, linear_sample, real_data, run, stacked

pytestmark = pytest.mark.filterwarnings("ignore")
METHODS = [name for name in battery.all_methods() if name != "null"]
# The signal lies in the columns' tails, which a robust fit cannot tell from bad leverage. The manual says so.
KNOWN_LIMIT = "log-normal, 60 by 100"


@pytest.mark.parametrize("name", METHODS)
def test_every_fit_in_the_quick_battery_is_sensible_or_warns(name):
    """The wide samples of every kind, and the tall ones where a method declines those."""
    # The battery's signal is sparse, which a method that keeps every column cannot find among many.
    for grid in battery.study([name], 1, seed=2026)["grid"][name in ("ridge", "pls", "mm-ridge") :]:
        spec = battery.study([name], 1, seed=2026) | {"grid": [grid]}
        fits = battery.judge(run(spec, None, plugins=hard_inputs.__file__)).query("method == @name")
        faults = fits.query("verdict == 'failed' or (verdict == 'silent' and input != @KNOWN_LIMIT)")
        assert faults.empty, faults[["input", "verdict", "of_null", "message"]]
        if "sensible" in set(fits["verdict"]):
            return
    raise AssertionError("no fit was sensible")


@pytest.mark.parametrize("name", METHODS)
def test_a_wide_sample_pasted_twice_gives_the_same_fit_or_is_declined(name):
    X, y, _ = repeated_rows(2, "once")
    try:
        twice = fit_and_warnings(name, *repeated_rows(2, "twice")[:2])[0]
    except rsbench.NotApplicable as reason:
        assert "only 60 of the 120 rows are distinct" in str(reason)
        return
    assert twice.outliers_.shape == (120,) and (twice.outliers_[:60] == twice.outliers_[60:]).all()
    once = fit_and_warnings(name, X, y)[0]
    if getattr(once, "tuning", "").startswith("cv"):
        # The folds differ.
        assert twice.coef_[:3] == pytest.approx(once.coef_[:3], abs=0.7)
    else:
        np.testing.assert_allclose(stacked(twice), stacked(once), atol=1e-10)


@pytest.mark.parametrize(
    ("name", "sample"),
    [("mm-lasso", (5,)), ("adaptive-mm-lasso", (5,)), ("auto", (2,)), ("pense", (1, "bootstrap", 100, 60))],
)
def test_a_bootstrap_sample_keeps_its_slopes_and_its_rows(name, sample):
    model, warned = fit_and_warnings(name, *repeated_rows(*sample)[:2])
    assert model.coef_[:3] == pytest.approx([2, 2, 2], abs=0.6) and model.outliers_.mean() < 0.15 and not warned


def test_copies_stay_where_a_fit_cannot_pass_through_half_of_the_rows():
    X, y, _ = repeated_rows(0, n=200, p=5)
    model = m.SparseLTS(random_state=0).fit(X, y)
    assert model.h_ == 150 and "copies_dropped" not in model.diagnostics_
    X, y, _ = repeated_rows(0, n=60, p=40)
    model = m.SparseLTS(random_state=0).fit(X, y)
    assert model.diagnostics_["copies_dropped"] == 60 - np.unique(y).size
    assert np.unique(y[model.subsets_[0]]).size == model.h_


@given(st.integers(0, 10_000))
def test_copies_are_told_from_rows_that_agree_by_chance(seed):
    rng = np.random.default_rng(seed)
    X, y, _ = repeated_rows(seed, p=3)
    labels = copy_labels(X, y)
    assert ((labels[:, None] == labels) == (y[:, None] == y)).all()
    assert copy_labels(np.eye(8)[rng.integers(0, 8, 300)], 1.0 * rng.integers(0, 3, 300)) is None
    assert copy_labels(rng.standard_normal((50, 2)), 1.0 * rng.integers(0, 2, 50)) is None


@pytest.mark.parametrize("name", ["mm-lasso", "adaptive-mm-lasso", "pense", "adapense"])
def test_a_small_group_with_a_large_effect_gets_its_slope(name):
    for seed in range(10):
        model, warned = fit_and_warnings(name, *strong_group(seed)[:2])
        assert model.coef_[0] == pytest.approx(30, abs=1.5) and not warned


@pytest.mark.parametrize("name", METHODS)
def test_a_method_that_rejects_most_of_a_level_says_so(name):
    X, y, _ = strong_group(0)
    try:
        model, warned = fit_and_warnings(name, pd.DataFrame(X, columns=["site", *"abcde"]), y)
    except rsbench.NotApplicable:
        assert name == "statsmodels-detsmm"
        return
    assert ("of the 20 rows in the rarer level of column 'site'" in warned) == (model.outliers_[:20].sum() > 10)
    assert model.coef_[0] > 20 or "'site'" in warned


def test_a_level_with_larger_errors_troubles_only_a_method_that_rejects_rows():
    X, y, beta = strong_group(0)
    y[:20] = X[:20] @ beta + np.tile([-1, 1], 10) * np.linspace(10, 50, 20)
    assert [bool(fit_and_warnings(name, X, y)[1]) for name in ("ols", "lasso-cv", "mm")] == [False, False, True]


def test_outliers_that_fall_at_random_are_not_taken_for_a_level():
    rng = np.random.default_rng(0)
    alarms = 0
    for _ in range(100):
        X = 1.0 * (rng.random((200, 40)) < 0.02)
        y = rng.standard_normal(200) + 20 * (rng.random(200) < 0.2)
        alarms += "rejected_level" in m.RankLasso(penalty=10).fit(X, y).diagnostics_
    assert alarms <= 4


def test_robust_subsets_go_past_twenty_slopes_or_say_that_they_stopped():
    X, y, _ = thirty_slopes(0)
    model, warned = fit_and_warnings("robust-subset", X, y, cv=3, coverages=[0.9])
    assert model.coef_[:30].all() and np.count_nonzero(model.coef_) < 38 and not warned
    for params, remedy in (({"extend": False}, "set extend=True"), ({"sizes": [5, 10]}, "add larger sizes")):
        model, warned = fit_and_warnings("robust-subset", X, y, cv=3, coverages=[1, 0.9], **params)
        assert model.endpoint_ and model.diagnostics_["endpoint"] and remedy in warned


def test_the_lowest_coverage_is_an_end_of_the_grid():
    X, y, beta = linear_sample(noise=0.3)
    y[:24] += 20
    given = {"truth": rsbench.Truth(beta)}
    for coverages, is_end in (([1, 0.8], True), ([1, 0.8, 0.5], False), ([0.8], False)):
        model = m.RobustSubset(coverages=coverages, tuning="oracle").fit(X, y, **given)
        assert model.grid_[model.selected_].tolist() == [3, 96] and model.endpoint_ == is_end


def test_robust_subsets_stop_early_where_the_lowest_objective_fits_noise():
    design = {"name": "block-correlated", "n": 50, "p": 500, "rho": 0.8, "between": 0.2, "block_size": 25}
    design |= {"correlated": 50, "nonzero": 50, "snr": 1}
    method = {"name": "robust-subset", "sizes": [10, 15], "coverages": [1], "cv": 5}
    spec = {"replications": 6, "methods": [method, method | {"label": "full", "search": "full"}]}
    summary = run(spec | {"metrics": ["relative_risk"], "grid": [{"design": design}]}, None).summary()
    risk = summary.set_index("method")["mean"]
    assert risk["robust-subset"] < 0.5 < 1 < risk["full"]


def test_a_fold_of_sparse_lts_can_trim_every_outlier():
    """The whole sample trims five rows. A fold that trimmed a tenth of its own would keep one of them."""
    design = {"name": "ar1", "n": 50, "p": 20, "rho": 0, "nonzero": 4, "slope": 2, "snr": 5}
    method = {"name": "sparse-lts", "coverage": 0.9, "reweight": False, "tuning": "cv", "cv": 10}
    method["fractions"] = [1, 0.5, 0.25, 0.1, 0.05]
    grid = [{"design": design, "contamination": "active-leverage"}]
    results = run({"replications": 10, "methods": [method], "metrics": ["relative_risk"], "grid": grid}, None)
    assert results.values(0, "sparse-lts", "relative_risk").mean() < 0.15


def spectra(n=80, p=60):
    """Columns so smooth that their correlation matrix is singular to ten digits."""
    rng = np.random.default_rng(0)
    waves = np.cos(np.outer(np.arange(24), np.linspace(0, 3, p)))
    scores = rng.standard_normal((n, 24))
    return scores * 0.6 ** np.arange(24) @ waves, scores[:, :14].sum(axis=1) + 0.1 * rng.standard_normal(n)


def test_the_scad_path_converges_on_nearly_collinear_columns():
    problem = prepare(*spectra())
    path = scad_path(problem, problem.y, PathOptions(min_ratio=1e-5))
    assert path.converged and path.iterations.sum() < 100_000 and path.misfit[-1] < 0.01 * path.misfit[0]


def test_a_path_that_runs_out_of_sweeps_is_not_converged_and_soon_gives_up():
    model, warned = fit_and_warnings("scad-raw", *spectra(), max_sweeps=200, extend=False)
    assert not model.converged_ and "iteration limit" in warned
    assert np.count_nonzero(model.path_.iterations == 200) == 3


def test_a_descent_on_the_s_loss_says_whether_it_ran_out_of_steps():
    problem = prepare(*linear_sample()[:2])
    l1 = np.r_[0.0, np.full(6, 0.01)]
    ended = [s_lasso.descend(problem.Z, problem.y, l1, 0 * l1, np.zeros(7), 1.0, 1e-6, steps)[2] for steps in (1, 200)]
    assert ended == [False, True]


@pytest.mark.parametrize("name", ["mm-lasso", "adaptive-mm-lasso", "scad-cv", "lasso-cv", "pense"])
def test_smooth_spectra_are_fitted(name):
    X, y = spectra(200)
    model, warned = fit_and_warnings(name, X[:80], y[:80])
    assert model.score(X[80:], y[80:]) > 0.8 and "ends before" not in warned


@pytest.mark.parametrize(("name", "remedy"), [("rank-lasso", "lower penalty"), ("huber-penalized", "tuning='cv'")])
def test_a_fit_that_a_ridge_clearly_beats_says_so(name, remedy):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((100, 50))
    assert remedy in fit_and_warnings(name, X, X.sum(axis=1) + rng.standard_normal(100))[1]
    assert "ridge" not in fit_and_warnings(name, X, rng.standard_normal(100))[1]


@pytest.mark.parametrize("file", ["yarn", "cookie", "pac", "tecator-fold"])
@pytest.mark.parametrize("name", ["mm-lasso", "lasso-cv", "scad-cv"])
def test_real_spectra_and_descriptors_are_predicted(name, file):
    X, y = real_data(file)
    test = np.arange(len(y)) % 5 == 2
    model, warned = fit_and_warnings(name, X[~test], y[~test])
    assert np.abs(y - model.predict(X))[test].mean() < 0.4 * np.abs(y - np.median(y))[test].mean()
    assert "ends before" not in warned


@pytest.mark.parametrize("name", ["lsa-ols", "lsa-huber"])
def test_lsa_on_real_spectra_is_right_or_warns_or_declines(name):
    X, y = real_data("tecator-fold")
    for seed in range(12):
        rows = np.random.default_rng(seed).permutation(len(y)) >= len(y) / 5
        try:
            model, warned = fit_and_warnings(name, X[rows], y[rows])
            assert model.score(X[rows], y[rows]) > 0.9 or "a ridge predicts" in warned
        except rsbench.NotApplicable as reason:
            assert "collinear" in str(reason)


@pytest.mark.parametrize(
    ("name", "key", "more"), [("screened-mm", "screen", -1), ("adaptive-mm-lasso", "first_stage", 1e4)]
)
def test_an_earlier_stage_reports_the_end_of_its_grid(name, key, more):
    """Without its signal a sample ends at the first penalty, and with a huge one at the last."""
    X, y, beta = linear_sample(60, 12)
    fits = [fit_and_warnings(name, X, own, extend=False)[0] for own in (y, y + more * X @ beta)]
    assert [fit.diagnostics_[f"{key}_endpoint"] for fit in fits] == [False, True]


def test_the_adaptive_lassos_ridge_reports_the_end_of_its_grid():
    fits = [fit_and_warnings("adaptive-lasso", *linear_sample(60, 12, noise=noise)[:2])[0] for noise in (1, 0)]
    assert [fit.diagnostics_["ridge_endpoint"] for fit in fits] == [False, True]


@pytest.mark.parametrize("seed", range(3))
def test_ddc_warns_when_it_cuts_the_tails_of_skewed_columns_and_not_when_cells_are_bad(seed):
    rng = np.random.default_rng(seed)
    skewed, normal = rng.exponential(size=(80, 30)) * rng.choice([-1, 1], 30), rng.standard_normal((80, 30))
    for X, y, is_skewed in (
        (skewed, skewed[:, 0], True),
        (normal + 8 * (rng.random((80, 30)) < 0.1), normal[:, 0], False),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            m.DDCLasso(random_state=0).fit(X, y + rng.standard_normal(80))
        assert any("long tails" in str(warning.message) for warning in caught) == is_skewed
