"""Algorithm 1 against closed forms, brute force and the paper's bounds."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.linear_model import LinearRegression, Ridge, TheilSenRegressor
from sklearn.neighbors import KNeighborsRegressor

import rsbench_methods as m
from rsbench import UsageError, make_method
from rsbench_methods.kernels.scad import scalar_update
from rsbench_methods.solvers import unpenalized as initial
from rsbench_methods.solvers.distillation import operational_scale
from support import linear_sample, stacked, with_ones

A = 3.7


def scad(t, lam):
    t = np.abs(t)
    middle = (2 * A * lam * t - t**2 - lam**2) / (2 * (A - 1))
    return np.where(t <= lam, lam * t, np.where(t <= A * lam, middle, (A + 1) * lam**2 / 2))


def correlated(seed, n=60, p=7):
    rng = np.random.default_rng(seed)
    X = (rng.standard_normal((n, p)) + rng.standard_normal((n, 1))) * rng.uniform(0.2, 3, p) + rng.normal(size=p)
    return X, X @ (rng.normal(size=p) * (rng.random(p) < 0.5)) + rng.standard_t(3, n)


@given(st.floats(-8, 8), st.floats(0.02, 5), st.floats(0.05, 3), st.floats(-5, 5))
def test_the_scalar_update_is_the_global_minimum(z, v, lam, current):
    def objective(b):
        return v * b**2 / 2 - z * b + scad(b, lam)

    grid = np.linspace(-1, 1, 40_001) * (abs(z) / v + 1)
    assert objective(scalar_update(z, v, lam, A, current)) <= objective(grid).min() + 1e-9


def test_an_orthogonal_design_thresholds_the_initial_fit():
    X, y, _ = linear_sample(100)
    X = np.linalg.qr(with_ones(X))[0][:, 1:] * 10
    model = m.Distilled(standardize=False, random_state=0).fit(X, y)
    z, lam = model.initial_coef_, model.path_.lambdas[:, None]
    soft, middle = np.sign(z) * np.maximum(np.abs(z) - lam, 0), ((A - 1) * z - A * lam * np.sign(z)) / (A - 2)
    expected = np.where(np.abs(z) <= 2 * lam, soft, np.where(np.abs(z) <= A * lam, middle, z))
    np.testing.assert_allclose(model.path_.coef[:, 1:], expected, atol=1e-9)


@given(st.integers(0, 10_000), st.sampled_from(["ols", "huber", "mm"]))
def test_every_state_keeps_the_bounds_and_matches_its_audit(seed, name):
    X, y = correlated(seed)
    model = m.Distilled(name, standardize=False, random_state=0).fit(X, y)
    Z, path, start = with_ones(X), model.path_, np.r_[model.initial_intercept_, model.initial_coef_]
    spectrum = np.linalg.eigvalsh(Z.T @ Z / len(y))
    assert np.linalg.norm(path.coef, axis=1).max() <= 2 * np.sqrt(spectrum[-1] / spectrum[0]) * np.linalg.norm(start)

    misfit = (((path.coef - start) @ Z.T) ** 2).mean(axis=1)
    objective = misfit / 2 + scad(path.coef[:, 1:], path.lambdas[:, None]).sum(axis=1)
    np.testing.assert_allclose(path.retained_objective, objective, rtol=1e-6, atol=1e-10)
    assert path.accepted.all() and (path.retained_objective <= path.start_objective + 1e-10).all()
    assert not path.coef[0, 1:].any()

    r = y - Z @ start
    assert model.scale_ == pytest.approx(1.4826 * np.median(np.abs(r - np.median(r))))
    gic = len(y) * misfit / model.scale_**2 + 2 * np.log(len(y)) * (1 + np.count_nonzero(path.coef[:, 1:], axis=1))
    assert gic[model.selected_] == pytest.approx(gic.min())
    qualifies = objective[model.selected_] <= scad(start[1:], model.lambda_).sum() + 1e-9
    assert model.certificate_ == qualifies
    assert not qualifies or np.sqrt(misfit[model.selected_]) <= model.lambda_ * np.sqrt(X.shape[1] * (A + 1))


@given(st.integers(0, 10_000))
def test_states_are_fixed_points_of_the_scalar_update(seed):
    X, y = correlated(seed)
    model = m.Distilled("ols", standardize=False).fit(X, y)
    surface, v = X @ model.initial_coef_ + model.initial_intercept_, X.var(axis=0)
    for lam, coef in zip(model.path_.lambdas[::9], model.path_.coef[::9], strict=True):
        z = X.T @ (surface - with_ones(X) @ coef) / len(y) + v * coef[1:]
        moved = [scalar_update(z[j], v[j], lam, A, coef[1 + j]) for j in range(len(v))]
        assert (np.sqrt(v) * np.abs(moved - coef[1:])).max() <= 1.01e-5 * surface.std()


def test_lambda_max_allows_for_small_columns():
    X, y, _ = linear_sample()
    X = (X - X.mean(axis=0)) * 0.1
    model = m.Distilled("ols", standardize=False).fit(X, y)
    levels = np.abs(X.T @ X @ model.initial_coef_) / len(y) / np.minimum(1, np.sqrt((A + 1) * X.var(axis=0)))
    assert model.path_.lambdas[[0, -1]] == pytest.approx(levels.max() * (1 + 1e-4) * np.array([1, 1e-3]))
    assert not model.path_.coef[0, 1:].any() and model.path_.coef[1, 1:].any()


def test_a_candidate_that_does_not_converge_is_rejected():
    path = m.Distilled("ols", max_sweeps=2, kappa=0).fit(*correlated(0)).path_
    rejected = np.flatnonzero(~path.accepted)
    assert rejected.size and {path.reason[k] for k in rejected} == {"not converged"}
    np.testing.assert_array_equal(path.coef[rejected], path.coef[rejected - 1])
    np.testing.assert_array_equal(path.retained_objective[rejected], path.start_objective[rejected])


def test_an_extended_path_keeps_the_original():
    X, y, _ = linear_sample()
    short, long = (m.Distilled("ols", min_ratio=0.05, extend_to=end).fit(X, y).path_ for end in (None, 0.005))
    np.testing.assert_array_equal(long.coef[:100], short.coef)
    assert long.lambdas[-1] / long.lambdas[0] == pytest.approx(0.005) and (np.diff(long.lambdas) < 0).all()


@pytest.mark.parametrize("name", ["d-mm", "d-lts", "d-huber", "auto-d-mm"])
@pytest.mark.parametrize("size", [1e3, 1e9, 1e15, 1e60])
def test_huge_response_outliers_leave_the_fit_bounded(name, size):
    X, y, beta = linear_sample(200)
    y[:20] = size
    model = make_method(name, random_state=0).fit(X, y)
    assert np.abs(model.coef_ - beta).max() < 0.6
    assert np.abs(model.path_.coef).max() < 10


@pytest.mark.parametrize("name", ["screened-d-mm", "median-scad", "huber-penalized"])
def test_a_gic_on_the_mean_loss_stays_bounded_but_warns_that_outliers_swamp_it(name):
    X, y, _ = linear_sample(200)
    y[:20] = 1e9
    with pytest.warns(m.FitWarning, match="dominate the mean loss"):
        assert np.abs(stacked(make_method(name).fit(X, y))).max() < 10


@pytest.mark.filterwarnings("ignore::rsbench_methods.FitWarning")
def test_least_squares_passes_its_breakdown_on():
    X, y, _ = linear_sample(200)
    y[:20] = 1e9
    assert np.abs(stacked(m.Distilled("ols").fit(X, y))).max() > 1e6


def test_the_scale_falls_back_from_mad_to_rms_to_unit():
    assert operational_scale(np.array([-1.0, 0, 1]), 1.0) == (pytest.approx(1.4826), "mad")
    assert operational_scale(np.array([0.0, 0, 0, 4]), 1.0) == (2.0, "rms")
    assert operational_scale(np.zeros(4), 1.0) == (1.0, "unit")


def test_the_rates_price_a_degree_of_freedom():
    X, y, _ = linear_sample(120, 6)
    for rate, price in {"log-n": np.log(120), "fan-tang": np.log(np.log(120)) * np.log(6)}.items():
        free, priced = (m.Distilled("ols", kappa=kappa, rate=rate).fit(X, y) for kappa in (0, 3))
        np.testing.assert_allclose(priced.criterion_ - free.criterion_, 3 * price * free.path_.df)
    assert free.endpoint_ or free.path_.df[free.selected_] == 7
    assert m.Distilled("ols", kappa=1e6).fit(X, y).endpoint_ and not priced.endpoint_


def test_mass_start_collapses_past_half_and_says_so():
    X, y, _ = linear_sample(100, 60)
    with pytest.warns(m.FitWarning) as caught:
        model = m.Distilled(start="mass", random_state=0).fit(X, y)
    assert model.scale_source_ == "rms" and model.scale_inflated_
    assert any("inflated" in str(warning.message) for warning in caught)
    with pytest.warns(m.FitWarning, match="screen them first"):
        proper = m.Distilled(random_state=0).fit(X, y)
    assert proper.scale_source_ == "mad" and not proper.scale_inflated_


@pytest.mark.parametrize("broken", [1, 2, 3])
def test_the_cascade_takes_the_next_fit(broken, monkeypatch):
    def fail(problem, *args):
        raise np.linalg.LinAlgError("singular")

    def overflow(problem, *args):
        return initial.InitialFit("any", np.full(problem.p + 1, np.nan), 1.0)

    for name, stand_in in list(zip(("mm", "lts", "huber"), (fail, overflow, fail), strict=True))[:broken]:
        monkeypatch.setattr(initial, f"fit_{name}", stand_in)
    X, y, _ = linear_sample()
    with pytest.warns(m.FitWarning, match="failed"):
        model = m.Distilled(random_state=0).fit(X, y)
    assert model.initial_name_ == initial.CASCADE[broken]
    np.testing.assert_array_equal(model.coef_, m.Distilled(model.initial_name_, random_state=0).fit(X, y).coef_)


def test_any_linear_regressor_can_be_the_initial_fit():
    X, y, beta = linear_sample(60, 6)
    X = np.column_stack((X, X[:, 0]))
    model, ridge = m.Distilled(Ridge(0.01), kappa=0, min_ratio=1e-7).fit(X, y), Ridge(0.01).fit(X, y)
    np.testing.assert_allclose(model.predict(X), ridge.predict(X), atol=1e-4)
    for given_as in (TheilSenRegressor(max_subpopulation=300), "sklearn.linear_model.HuberRegressor"):
        assert np.array_equal(m.Distilled(given_as, random_state=0).fit(X[:, :6], y).coef_ != 0, beta != 0)
    with pytest.raises(UsageError, match="must be linear"):
        m.Distilled(KNeighborsRegressor()).fit(X, y)
    with pytest.warns(m.FitWarning, match="Ridge failed"):
        assert m.Distilled(Ridge(-1)).fit(X, y).initial_name_ == "mm"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("closeness", [1e-1, 1e-5, 1e-7])
def test_rounding_errors_of_an_interpolating_fit_are_not_a_scale(closeness):
    """The fit passes through 25 of 40 rows, so its MAD is zero however ill-conditioned those rows are."""
    X, y, _ = linear_sample(40, 24)
    X[:25, 1] = X[:25, 0] + closeness * X[:25, 1]

    class Interpolant(LinearRegression):
        def fit(self, X, y):
            return super().fit(X[:25], y[:25])

    model = m.Distilled(Interpolant(tol=1e-15)).fit(X, y)
    assert model.scale_source_ == "rms" and model.scale_inflated_
