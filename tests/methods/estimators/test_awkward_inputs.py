"""Ordinary inputs that break robust-regression software. Each gets a right answer or an error that names the cause."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from rsbench import NotApplicable, UsageError
from rsbench.core.adapters import make_recipe
from rsbench.core.registry import load_registry
from rsbench_methods import Tuned
from support import fit_and_warnings, linear_methods, linear_sample

pytestmark = pytest.mark.filterwarnings("ignore")
ENTRIES = load_registry().entries["methods"]
NATIVE = [name for name in linear_methods() if not name.startswith("statsmodels")]
every_method = pytest.mark.parametrize("name", linear_methods())


def build(name, **params):
    return make_recipe(ENTRIES[name], params).build(seed=0)


def error(model, X, mean):
    return np.sqrt(np.mean((model.predict(X) - mean) ** 2))


@every_method
def test_dummies_with_a_rare_level(name):
    X, y, beta = linear_sample(200, noise=0.5)
    levels = np.r_[[3] * 4, np.arange(196) % 3]
    dummies = (levels[:, None] == [1, 2, 3]).astype(float)
    effect, X = dummies @ [3, -3, 8], np.column_stack((X, dummies))
    try:
        model = build(name).fit(X, y + effect)
    except NotApplicable as reason:
        assert name.startswith("statsmodels") and "dummy" in str(reason)
        return
    common = levels < 3
    # A high-breakdown sparse method may take four rows for outliers, but it must get the rest right.
    assert error(model, X[common], (1 + X[:, :6] @ beta + effect)[common]) < 0.7
    if name in ("ols", "huber", "lts", "mm", "d-mm", "lsa-mm"):
        assert model.coef_[-1] == pytest.approx(8, abs=1.2)


@every_method
def test_a_full_set_of_dummies(name):
    X, y, beta = linear_sample(150, noise=0.5)
    dummies = np.eye(3)[np.arange(150) % 3]
    try:
        model = build(name).fit(np.column_stack((X, dummies)), y + dummies @ [0, 3, -3])
    except NotApplicable as reason:
        assert name.startswith("statsmodels") and "dummy" in str(reason)
        return
    assert error(model, np.column_stack((X, dummies)), 1 + X @ beta + dummies @ [0, 3, -3]) < 0.7


@every_method
def test_constant_zero_and_duplicated_columns_change_nothing(name):
    X, y, _ = linear_sample()
    wider = np.column_stack((X, np.zeros(120), np.full(120, 0.3), X[:, 0], 5 - 2 * X[:, 4]))
    wider[::2, 7] = 0.1 + 0.2
    model = build(name).fit(wider, y)
    assert not model.coef_[6:].any()
    np.testing.assert_allclose(model.predict(wider), build(name).fit(X, y).predict(X), atol=0.05)


@every_method
def test_an_exact_fit(name):
    X, y, _ = linear_sample(noise=0)
    model = build(name).fit(X, y)
    shrinks = name in ("lasso-cv", "huber-penalized", "sparse-lts", "adapense", "adapense-tau", "gaussian-rank-lasso")
    assert error(model, X, y) < (0.05 * y.std() if shrinks else 1e-3)


@pytest.mark.parametrize("name", ["mm", "lts", "d-mm", "d-lts", "lsa-mm", "auto-d-mm", "rlars-mm"])
def test_an_exact_fit_with_outliers(name):
    X, y, beta = linear_sample(noise=0)
    y[:20] += 1000
    np.testing.assert_allclose(build(name).fit(X, y).coef_, beta, atol=1e-3)


@every_method
def test_a_constant_response(name):
    model = build(name).fit(linear_sample()[0], np.full(120, 4.2))
    assert not model.coef_.any() and model.intercept_ == pytest.approx(4.2)


@every_method
@pytest.mark.parametrize("tied", [66, 100])
def test_a_response_more_than_half_tied(name, tied):
    X, y, _ = linear_sample()
    y[:tied] = 2.0
    try:
        model = build(name).fit(X, y)
    except NotApplicable as reason:
        assert any(cause in str(reason) for cause in ("interquartile range", "tied"))
        return
    # The answer lies between the constant that fits most rows and least squares on all.
    assert error(model, X, 2.0) <= 1.2 * error(build("ols").fit(X, y), X, 2.0)
    if name in ("mm", "lts", "d-mm", "median-scad"):
        assert error(model, X, 2.0) < 1e-6


@every_method
def test_one_column(name):
    X, y, _ = linear_sample(p=1)
    assert build(name).fit(X, y).coef_ == pytest.approx([3], abs=0.5)


@every_method
@pytest.mark.parametrize(("n", "p"), [(40, 60), (40, 39), (40, 38), (3, 2), (2, 1)])
def test_n_near_or_below_p(name, n, p):
    X, y, _ = linear_sample(n, p, noise=0.3)
    try:
        model = build(name).fit(X, y)
    except NotApplicable as reason:
        assert any(cause in str(reason) for cause in ("n > p + 1", "rows", "singular"))
        return
    assert np.isfinite(model.coef_).all() and np.median(np.abs(y - model.predict(X))) <= 1.5 * y.std()
    if n == 40:
        # Three slopes stand ten times above the noise, so every method explains most of the spread.
        assert np.median(np.abs(y - model.predict(X))) < 0.6 * np.median(np.abs(y - np.median(y)))


@pytest.mark.parametrize("name", ["mm", "lts", "d-mm"])
def test_a_robust_fit_on_too_many_columns_warns(name):
    with pytest.warns(UserWarning, match="screen them first"):
        build(name).fit(*linear_sample(40, 36)[:2])


@every_method
def test_tiny_units_and_timestamp_offsets(name):
    X, y, _ = linear_sample()
    odd = X * [1e-12, 1, 1e9, 1e-150, 3600, 1] + [0, 1.7e9, 0, 0, 1.7e12, 0]
    np.testing.assert_allclose(build(name).fit(odd, y).predict(odd), build(name).fit(X, y).predict(X), atol=0.02)


@every_method
def test_the_response_in_other_units(name):
    X, y, _ = linear_sample()
    if "median" not in name and name not in ("screened-d-mm", "screened-mm"):
        np.testing.assert_allclose(
            build(name).fit(X, y * 1e-14).predict(X) * 1e14, build(name).fit(X, y).predict(X), atol=0.02
        )
    np.testing.assert_allclose(
        build(name).fit(X, y + 1.7e9).predict(X) - 1.7e9, build(name).fit(X, y).predict(X), atol=0.02
    )


@every_method
def test_array_types_and_layouts(name):
    X, y, _ = linear_sample()
    X, y = (10 * X).round(), (10 * y).round()
    expected, frozen = build(name).fit(X, y).coef_, X.copy()
    frozen.flags.writeable = False
    strided = np.repeat(X, 2, axis=1)[:, ::2]
    for given_X, given_y in [
        (X.astype(int), y.astype(np.int32)),
        (X.astype("f4"), y.astype("f4")),
        (frozen, y[:, None]),
        (np.asfortranarray(X), list(y)),
        (strided, y),
    ]:
        np.testing.assert_allclose(build(name).fit(given_X, given_y).coef_, expected, atol=1e-9)


@every_method
def test_boolean_columns(name):
    X, noise, _ = linear_sample(200, 4)
    flags, noise = X > 0, 0.3 * np.random.default_rng(1).standard_normal(200)
    mean = flags @ [4.0, -3, 0, 0]
    if name == "gaussian-rank-lasso":
        assert "few values" in fit_and_warnings(name, flags, mean + noise)[1]
        return
    try:
        assert error(build(name).fit(flags, mean + noise), flags, mean) < 0.35
    except NotApplicable as reason:
        assert name.startswith("statsmodels") and "dummy" in str(reason)


@every_method
@pytest.mark.parametrize(("bad", "word"), [(np.nan, "NaN"), (np.inf, "infinity"), (1e300, "too far")])
def test_values_that_cannot_be_fitted_are_named(name, bad, word):
    for target in range(2):
        data = linear_sample()[:2]
        data[target].flat[5] = bad
        with pytest.raises(ValueError, match=word):
            build(name).fit(*data)


@pytest.mark.parametrize("name", NATIVE)
def test_many_rows_need_no_square_matrix(name):
    """One of n by n would take 800 MB, and one of booleans 100 MB. numba's arrays are traced too."""
    X, y, beta = linear_sample(10_000, 2, noise=0.3)
    quick = {"cv": 2, "n_lambdas": 25} if getattr(build(name), "tuning", "").startswith("cv") else {}
    quick = {key: value for key, value in quick.items() if key in build(name).get_params()}
    build(name, **quick).fit(X[:300], y[:300])
    tracemalloc.start()
    try:
        slopes, peak = build(name, **quick).fit(X, y).coef_, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # The first two shrink. The third moves the cells in the tails towards the fit, which steepens it, as in regcell.
    is_biased = name in ("sparse-lts", "huber-penalized", "cr-lasso")
    assert peak < 95e6 and slopes == pytest.approx(beta, abs=0.35 if is_biased else 0.06)


@every_method
def test_pipelines_and_column_names(name):
    X, y, _ = linear_sample()
    frame = pd.DataFrame(X, columns=list("abcdef"))
    model = build(name).fit(frame, pd.Series(y))
    assert list(model.feature_names_in_) == list("abcdef")
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[list("fedcba")])
    assert make_pipeline(StandardScaler(), build(name)).fit(frame, y).score(frame, y) > 0.85


def test_a_bad_parameter_is_named():
    with pytest.raises(UsageError, match=r"kappa = -1 is not valid"):
        build("d-mm").set_params(kappa=-1).fit(*linear_sample()[:2])


@pytest.mark.parametrize("name", {ENTRIES[name].estimator: name for name in NATIVE}.values())
def test_scikit_learn_conventions(name):
    """Once for each class, on a short path and two folds: the checks are of conventions, not of accuracy."""
    model = build(name)
    quick = {"cv": 2, "n_lambdas": 10, "n_starts": 50, **({"grid": [0.01]} if isinstance(model, Tuned) else {})}
    check_estimator(model.set_params(**{key: value for key, value in quick.items() if key in model.get_params()}))


@pytest.mark.parametrize("name", [name for name in NATIVE if not ENTRIES[name].monte_carlo])
def test_rounding_stays_small_unless_the_method_says_otherwise(name):
    """A change in the last digit of X stands for another processor."""
    X, y, _ = linear_sample(60, 20, seed=4)
    y[:6] += 9
    nudged = np.nextafter(X, np.random.default_rng(0).choice([-np.inf, np.inf], X.shape))
    np.testing.assert_allclose(build(name).fit(nudged, y).coef_, build(name).fit(X, y).coef_, atol=1e-5)
