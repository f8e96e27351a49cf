"""The methods for a binary response, against R, scikit-learn and their own optimality conditions."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, optimize
from scipy.special import expit
from sklearn.base import is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

import rsbench
from rsbench import NotApplicable
from rsbench_methods import FitWarning, Tuned, bounded_deviance, logistic_path
from rsbench_methods.path_methods import bianco_yohai, enet_lts
from rsbench_methods.tuning.folds import fold_labels
from rsbench_r import RRegressor
from support import ROOT, needs, stacked

NAMES = ["logistic-lasso", "bianco-yohai", "bianco-yohai-lasso", "enet-lts", "logistic-subset"]
every_method = pytest.mark.parametrize("name", NAMES)
CASES = json.loads((ROOT / "tests/reference/logistic.json").read_text())


def labelled(n=150, p=6, seed=0, bad=0):
    rng = np.random.default_rng(seed)
    X, beta = rng.standard_normal((n, p)), np.r_[2.0, -2.0, 0.0, 1.5, np.zeros(p - 4)]
    y = (0.5 + X @ beta + rng.logistic(size=n) > 0).astype(float)
    X[:bad, :2], y[:bad] = X[:bad, :2] + np.array([8, -8]), 0
    return X, y, beta


def build(name, **params):
    return rsbench.make_method(name, random_state=0, **params)


def in_r(code, X, y):
    with warnings.catch_warnings(action="ignore"):
        return stacked(RRegressor(f"function(x, y) suppressMessages({code})").fit(X, y))


@needs("R:glmnet")
@pytest.mark.parametrize("l1_ratio", [1, 0.4, 0])
@pytest.mark.parametrize("p", [6, 120])
def test_the_elastic_net_is_glmnets(l1_ratio, p):
    X, y, _ = labelled(80, p)
    X *= np.geomspace(0.1, 10, p)
    call = f'coef(glmnet::glmnet(x, y, "binomial", alpha = {l1_ratio}, lambda = c(0.1, 0.04), thresh = 1e-14))[, 2]'
    ours = build("logistic-lasso", grid=[0.04], l1_ratio=l1_ratio, tol=1e-6).fit(X, y)
    np.testing.assert_allclose(stacked(ours), in_r(call, X, y), atol=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.sampled_from([5, 70]), st.floats(0, 1), st.floats(1e-3, 0.2))
def test_the_weighted_path_meets_its_optimality_conditions(seed, p, l1_ratio, penalty):
    X, y, _ = labelled(50, p, seed)
    weights = np.random.default_rng(seed).integers(0, 3, 50)
    (coef,) = logistic_path(X, y, [penalty], weights, l1_ratio=l1_ratio, tol=1e-6)
    misfit, slopes = weights * (y - expit(coef[0] + X @ coef[1:])) / weights.sum(), coef[1:]
    excess = misfit @ X - penalty * (l1_ratio * np.sign(slopes) + (1 - l1_ratio) * slopes)
    assert abs(misfit.sum()) < 1e-6 and (np.abs(excess) <= penalty * l1_ratio * (slopes == 0) + 1e-6).all()


def test_the_bounded_loss_is_the_papers_and_is_least_at_the_truth():
    def psi(t):
        return np.exp(np.sqrt(0.5) - np.sqrt(max(t, 0.5)))

    def defined(error):
        p = expit(-error)
        correction = sum(integrate.quad(lambda u: psi(-np.log(u)), 0, t, epsabs=1e-11)[0] for t in (p, 1 - p))
        return integrate.quad(psi, 0, -np.log(p), points=[0.5])[0] + correction

    errors = np.array([-4, -0.3, 0, 1, 6])
    np.testing.assert_allclose(bounded_deviance(errors), [defined(e) - defined(-30) for e in errors], atol=1e-6)
    risk = optimize.minimize_scalar(lambda s: bounded_deviance([-s, s]) @ [0.9, 0.1], bracket=(0, 2), tol=1e-10)
    assert expit(risk.x) == pytest.approx(0.9, abs=1e-5)


@needs("R:robustbase")
@pytest.mark.parametrize("bad", [0, 4])
def test_bianco_yohai_is_robustbases(bad):
    X, y, _ = labelled(300, 4, bad=bad)
    call = "unname(robustbase::BYlogreg(x, y)$coefficients)"
    np.testing.assert_allclose(stacked(build("bianco-yohai").fit(X, y)), in_r(call, X, y), atol=5e-3)
    near = bianco_yohai.near_rows(X, y)
    weighted = build("bianco-yohai", weighted=True).fit(X, y)
    np.testing.assert_allclose(stacked(weighted), in_r(call, X[near], y[near]), atol=5e-3)
    flags = "list(coef = numeric(5), outliers = robustbase::covMcd(x, alpha = 0.75)$mah > qchisq(0.975, 4))"
    theirs = RRegressor(f"function(x, y) {flags}", random_state=0).fit(X, y).outliers_
    assert not near[:bad].any() and np.mean(near == theirs) < 0.02


def test_the_penalised_bounded_fit_is_stationary():
    X, y, _ = labelled(100, 20, bad=5)
    (coef,) = logistic_path(X, y, [0.02], bounded=0.5, tol=1e-6)
    slopes = optimize.approx_fprime(coef, lambda b: bounded_deviance((1 - 2 * y) * (b[0] + X @ b[1:])).mean(), 1e-7)[1:]
    assert 0 < np.count_nonzero(coef[1:]) < 20
    assert (np.abs(slopes + 0.02 * np.sign(coef[1:])) <= 0.02 * (coef[1:] == 0) + 1e-5).all()


@pytest.mark.parametrize("case", CASES, ids=["lasso", "net"])
def test_enet_lts_against_its_package(case):
    X, y, best, raw = (np.array(case[name]) for name in ("x", "y", "best", "raw"))
    penalty, l1_ratio, kept = case["penalty"], case["l1_ratio"], np.array(case["kept"]) == 1
    np.testing.assert_allclose(enet_lts.centred_fit(X[best], y[best], penalty, l1_ratio), raw, atol=1e-3)
    np.testing.assert_array_equal(rsbench.flag_mislabelled(y, raw[0] + X @ raw[1:]), ~kept)
    last = enet_lts.centred_fit(X[kept], y[kept], case["last_penalty"], l1_ratio)
    np.testing.assert_allclose(last, case["coef"], atol=1e-3)

    def objective(coef):
        errors = (1 - 2 * y) * (coef[0] + X @ coef[1:])
        rows = enet_lts._best_rows(errors, y, 0.8)
        slopes = coef[1:] * X[rows].std(axis=0, ddof=1)
        net = l1_ratio * np.abs(slopes).sum() + (1 - l1_ratio) * slopes @ slopes / 2
        return np.logaddexp(0, errors[rows]).mean() + penalty * net

    ours = build("enet-lts", grid=[penalty], l1_ratio=l1_ratio, coverage=0.8, reweight=False, intercept="centred")
    assert objective(stacked(ours.fit(X, y))) < 1.02 * objective(raw) and ours.outliers_[:5].all()


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("bianco-yohai", {"weighted": True}),
        ("bianco-yohai-lasso", {"weighted": True}),
        ("logistic-subset", {}),
    ],
)
def test_mislabelled_leverage_breaks_the_lasso_and_not_these(name, params):
    (X, y, _), (new, truth, _) = labelled(200, 8, bad=16), labelled(4000, 8, seed=1)

    def log_loss(model):
        return np.logaddexp(0, (1 - 2 * truth) * model.fit(X, y).decision_function(new)).mean()

    robust = build(name, **params)
    assert log_loss(robust) < 0.45 < 0.55 < log_loss(build("logistic-lasso")) and robust.outliers_[:16].all()


def test_enet_lts_reaches_the_objective_of_a_search_that_starts_from_the_clean_rows():
    def objective(coef):
        errors = (1 - 2 * y) * (coef[0] + X @ coef[1:])
        return np.logaddexp(0, errors[enet_lts._best_rows(errors, y, 0.75)]).mean() + 0.03 * np.abs(coef[1:]).sum()

    for seed in range(4):
        (X, y, _), rows = labelled(200, 8, seed, bad=16), np.arange(200) >= 16
        for _ in range(20):
            (helped,) = logistic_path(X, y, [0.03], rows)
            rows = enet_lts._best_rows((1 - 2 * y) * (helped[0] + X @ helped[1:]), y, 0.75)
        (found,) = enet_lts.path(X, y, np.array([0.03]), np.random.default_rng(0))
        assert objective(found) < 1.02 * objective(helped)


def test_reweighting_is_the_plain_net_on_the_rows_that_the_raw_fit_keeps():
    X, y, _ = labelled(bad=8)
    kept = ~build("enet-lts", reweight=False).fit(X, y).outliers_
    plain = build("logistic-lasso").fit(X[kept], y[kept])
    np.testing.assert_allclose(stacked(build("enet-lts").fit(X, y)), stacked(plain), atol=1e-6)


def test_the_subset_search_finds_the_true_columns_among_many_and_under_one_false_column_a_sample():
    false = np.zeros(2)
    for seed in range(8):
        X, y, beta = labelled(200, 300, seed, bad=10)
        chosen = build("logistic-subset").fit(X, y).coef_ != 0
        assert chosen[beta != 0].all()
        false += chosen[beta == 0].sum(), np.count_nonzero(build("logistic-subset").fit(X[10:, 4:], y[10:]).coef_)
    assert (false < 8).all()


def test_the_oracle_is_maximum_likelihood_on_the_true_columns_and_clean_rows():
    X, y, beta = labelled(bad=5)
    ours = rsbench.make_method("oracle-clean", response="binary").fit(X, y, rsbench.Truth(beta), np.arange(150) < 5)
    theirs = LogisticRegression(C=np.inf, tol=1e-10).fit(X[5:, beta != 0], y[5:])
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X[:, beta != 0]), atol=1e-4)
    assert np.abs(ours.fit(X, X[:, 0] > 0, rsbench.Truth(beta)).coef_).max() < 10


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", [*NAMES, "oracle-clean"])
def test_scikit_learn_conventions(name):
    model = rsbench.make_method(name, response="binary")
    quick = {"n_starts": 20, "max_size": 2, "reweight": False}
    quick |= {"grid": [0.01]} if name in ("logistic-lasso", "bianco-yohai-lasso", "enet-lts") else {}
    assert is_classifier(model)
    check_estimator(model.set_params(**{key: value for key, value in quick.items() if key in model.get_params()}))


@pytest.mark.filterwarnings("ignore")
@every_method
@pytest.mark.parametrize("trouble", ["separated", "one rare row", "two rare rows", "dummies", "copies", "tiny"])
def test_awkward_data_get_a_finite_fit(name, trouble):
    X, y, _ = labelled(60)
    X, y = {
        "separated": (X, X[:, 0] > 0),
        "one rare row": (X, np.arange(60) < 1),
        "two rare rows": (X, np.arange(60) < 2),
        "dummies": (np.column_stack((X > 1, X[:, 0] > 1, np.ones(60))), y),
        "copies": (np.tile(X[:12], (5, 1)), np.tile(y[:12], 5)),
        "tiny": (X[:6, :1], np.arange(6) % 2),
    }[trouble]
    chances = build(name).fit(X, y).predict_proba(X)
    assert np.isfinite(chances).all() and chances.sum(axis=1) == pytest.approx(1)


def test_separation_is_said_and_other_numbers_of_classes_are_refused():
    X, y, _ = labelled()
    with pytest.warns(FitWarning, match="can be separated"):
        assert build("bianco-yohai").fit(X, np.where(X[:, 0] > 0, "b", "a")).predict(X[:1] * 0 + 5) == ["b"]
    with pytest.raises(NotApplicable, match="only one class"):
        build("enet-lts").fit(X, 0 * y)
    with pytest.raises(ValueError, match="y has 3 classes"):
        build("logistic-lasso").fit(X, np.arange(150) % 3)


@given(st.integers(0, 99), st.integers(1, 40))
@settings(max_examples=20, derandomize=True)
def test_folds_are_stratified(seed, ones):
    y = np.random.default_rng(seed).permutation(83) < ones
    labels = fold_labels(83, 5, seed, None, y)
    assert all(np.ptp(np.bincount(labels[rows], minlength=5)) <= 1 for rows in (y, ~y, slice(None)))


def test_tuned_scores_a_binary_path_by_its_log_loss():
    X, y, _ = labelled()
    splits = [(np.arange(100), np.arange(100, 150))]
    model = Tuned(logistic_path, [0.1, 0.01], cv=splits, response="binary").fit(X, y)
    for penalty, criterion in zip(model.lambdas_[:2], model.criterion_, strict=False):
        scores = Tuned(logistic_path, [penalty], response="binary").fit(X[:100], y[:100]).predict_proba(X[100:])
        assert criterion == pytest.approx(-np.log(scores[np.arange(50), y[100:].astype(int)]).mean(), rel=1e-3)
    path = model.set_params(tuning="bic").fit(X, y).coef_path_
    deviance = 2 * np.logaddexp(0, (1 - 2 * y) * (path[:, :1] + path[:, 1:] @ X.T)).sum(axis=1)
    np.testing.assert_allclose(model.criterion_, deviance + np.log(150) * np.count_nonzero(path, axis=1))


@pytest.mark.parametrize(("name", "params"), [("enet-lts", {}), ("bianco-yohai-lasso", {"weighted": True})])
def test_the_null_fit_is_a_candidate_under_leverage(name, params):
    X, y, _ = labelled(200, 8, bad=20)
    assert not build(name, **params).fit(X, y).coef_path_[0, 1:].any()


@pytest.mark.parametrize("loss", [{}, {"loss": lambda errors: np.logaddexp(0, errors)}])
def test_held_out_rows_count_by_their_weights(loss):
    X, y, _ = labelled()
    splits = [(np.arange(100), np.arange(100, 150))]
    common = {"grid": [0.1, 0.01], "response": "binary", **loss}
    some = Tuned(logistic_path, cv=splits, scored=lambda X, y: np.arange(150) < 120, **common).fit(X, y)
    fewer = Tuned(logistic_path, cv=[(np.arange(100), np.arange(100, 120))], **common).fit(X, y)
    np.testing.assert_allclose(some.criterion_, fewer.criterion_)
    with pytest.raises(ValueError, match="scored must return 150 weights"):
        some.set_params(scored=lambda X, y: -y).fit(X, y)
