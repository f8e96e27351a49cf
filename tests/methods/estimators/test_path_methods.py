"""The methods that are one path, against their authors' packages and their optimality conditions."""

import ast
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import optimize, special, stats
from sklearn.linear_model import Lasso
from statsmodels.robust.scale import qn_scale

import rsbench
import rsbench_methods as m
from rsbench_methods import path_methods
from rsbench_methods.path_methods import adaptive_huber, cr_lasso, gamma_lasso, gaussian_rank_lasso, huber_scad
from support import ROOT, linear_sample, reference

pytestmark = pytest.mark.filterwarnings("ignore")
PEERS = json.loads((ROOT / "tests/reference/path_methods.json").read_text())
both_shapes = pytest.mark.parametrize("name", ["vertical", "wide"])
seeds = given(st.integers(0, 10_000))
PENALTIES = np.array([0.6, 0.2, 0.1])


def recorded(name, key):
    X, y, _ = reference(name)
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), y, np.array(PEERS[name][key])


def heavy_sample(seed):
    X, y, _ = linear_sample(60, 8 if seed % 2 else 70, seed)
    return X, y + np.random.default_rng(seed).standard_t(2, 60)


def assert_stationary(X, scores, coef, limits):
    """``scores`` are the loss's slopes in the residuals, and ``limits`` the penalty's in the sizes of the slopes."""
    gradient, active = scores @ X, coef[1:] != 0
    assert abs(scores.sum()) < 2e-4 and (np.abs(gradient) < limits + 2e-4).all()
    np.testing.assert_allclose(gradient[active], (limits * np.sign(coef[1:]))[active], atol=2e-4)


@pytest.mark.parametrize("path", sorted(Path(path_methods.__file__).parent.glob("[a-z]*.py")), ids=lambda p: p.stem)
def test_each_uses_only_what_is_exported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("rsbench"):
            if node.module == path_methods.__name__:
                continue
            assert {alias.name for alias in node.names} <= set(
                {"rsbench": rsbench, "rsbench_methods": m}[node.module].__all__
            )


@both_shapes
@pytest.mark.parametrize("penalty", ["lasso", "scad", "mcp"])
def test_huber_scad_is_ilamms(name, penalty):
    X, y, theirs = recorded(name, penalty)
    np.testing.assert_allclose(huber_scad.reweighted(X, y, theirs[:, 0], 2.0, penalty, 1e-7), theirs[:, 1:], atol=1e-4)


@settings(max_examples=10)
@seeds
def test_huber_scad_is_stationary(seed):
    X, y = heavy_sample(seed)
    for penalty, coef in zip(PENALTIES, huber_scad.reweighted(X, y, PENALTIES, 1.5, "scad", 1e-5), strict=False):
        limits = np.clip((3.7 * penalty - np.abs(coef[1:])) / 2.7, 0, penalty)
        assert_stationary(X, (y - coef[0] - X @ coef[1:]).clip(-1.5, 1.5) / 60, coef, limits)


def test_huber_scad_takes_the_threshold_that_the_folds_prefer():
    X, y = heavy_sample(1)
    fixed = {
        value: rsbench.make_method("huber-scad", threshold=value, random_state=0)
        for value in (0.25, 0.5, 1.0, 2.0, 4.0)
    }
    best = min(fixed, key=lambda value: fixed[value].fit(X, y).criterion_.min())
    model = rsbench.make_method("huber-scad", random_state=0).fit(X, y)
    assert model.diagnostics_["threshold"] == best and (model.coef_ == fixed[best].coef_).all()
    assert len({one.criterion_.min() for one in fixed.values()}) > 2 and model.threshold is None


@both_shapes
def test_adaptive_huber_is_adahubers(name):
    X, y, theirs = recorded(name, "adaptive")
    assert adaptive_huber.thresholds(y - y.mean(), np.log(X.size)) == pytest.approx(theirs[0, 1])
    np.testing.assert_allclose(adaptive_huber.path(X, y, theirs[:, 0]), theirs[:, 2:], atol=1e-5)


@settings(max_examples=10)
@seeds
def test_adaptive_huber_solves_the_papers_two_equations(seed):
    X, y = heavy_sample(seed)
    for penalty, coef in zip(PENALTIES, adaptive_huber.path(X, y, PENALTIES, "residuals", 1e-5), strict=False):
        r = y - coef[0] - X @ coef[1:]
        tau = optimize.brentq(lambda t, r=r: np.minimum(r**2 / t**2, 1).sum() - np.log(X.size), 1e-6, 1e6)
        assert_stationary(X, r.clip(-tau, tau) / 60, coef, penalty)


@both_shapes
def test_cr_lasso_is_regcells(name):
    X, y, theirs = recorded(name, "cellwise")
    for total, *coef in theirs:
        ours = cr_lasso.descend(X, y, total / len(y), cr_lasso.first_fit(X, y)[0], 1.0, 1e-7)
        np.testing.assert_allclose(ours, coef, atol=5e-4)


@settings(max_examples=10)
@seeds
def test_cr_lasso_is_stationary_in_the_cells_and_in_the_slopes(seed):
    X, y = heavy_sample(seed)
    X[np.random.default_rng(seed).random(X.shape) < 0.05] += 8
    coef = cr_lasso.descend(X, y, 0.3, cr_lasso.first_fit(X, y)[0], 1.3, 1e-5)
    clean = cr_lasso.cleaned(X, y, coef, 1.3)
    r = (y - coef[0] - clean @ coef[1:]).clip(-1.3, 1.3)
    assert_stationary(clean, r / 60, coef, 0.3)
    pulls, is_moved = clean - np.outer(r, coef[1:]) / 1.3**2, np.abs(X - clean) > 1e-9
    assert np.abs(pulls).max() < 2.5761 and pulls[is_moved] == pytest.approx(2.576 * np.sign(X - clean)[is_moved])


@pytest.mark.parametrize(
    ("name", "key", "row", "power", "atol"),
    [
        ("vertical", "gamma", 0, 0.1, 0.005),
        ("vertical", "gamma", 1, 0.1, 0.005),
        ("vertical", "power", 0, 0.3, 0.02),
        ("wide", "power", 0, 0.3, 0.02),
    ],
)
def test_gamma_lasso_is_its_authors(name, key, row, power, atol):
    """They scale their penalties otherwise, so the penalty is read off their fit. Its scores vary by a few percent."""
    X, y, theirs = recorded(name, key)
    scale, *coef = theirs[row, key == "gamma" :]
    r = y - coef[0] - X @ coef[1:]
    w = np.exp(-power * (r / scale) ** 2 / 2)
    penalty = np.median(np.abs((w * r) @ X / w.sum())[np.array(coef[1:]) != 0])
    divergence, first = "gamma" if key == "gamma" else "density-power", gamma_lasso.first_residuals(X, y, 0)
    # gamreg stops before its scale has settled.
    assert key == "gamma" or gamma_lasso.weights(r, power, divergence, 1e-8) == pytest.approx(w, abs=1e-5)
    ours = gamma_lasso.descend(X, y, np.array([penalty]), first, power, divergence, 1e-6)
    np.testing.assert_allclose(ours[0], coef, atol=atol)


@settings(max_examples=6)
@seeds
def test_gamma_lasso_is_stationary_for_the_divergence(seed):
    X, y = heavy_sample(seed)
    (coef,) = gamma_lasso.path(X, y, np.array([0.4]), 0, 0.2, tol=1e-5)
    r = y - coef[0] - X @ coef[1:]

    def divergence(scale):
        density = stats.norm.logpdf(r, 0, scale)
        return -special.logsumexp(0.2 * density) / 0.2 - 0.2 / 1.2 * np.log(scale)

    scale = optimize.minimize_scalar(divergence, bounds=(0.3, 10), options={"xatol": 1e-9}).x
    assert_stationary(X, special.softmax(-0.1 * (r / scale) ** 2) * r, coef, 0.4)


@both_shapes
def test_the_gaussian_ranks_are_robcovsels_and_their_lasso_is_scikit_learns(name):
    X, y, correlations = recorded(name, "correlations")
    U, v, units = gaussian_rank_lasso.normal_scores(X, y)
    scales, theirs = (np.array(PEERS[name][key]) for key in ("scales", "ranks"))
    np.testing.assert_allclose([v @ U / len(y), units], [correlations, scales[0] / scales[1:]], atol=1e-6)
    values, vectors = np.linalg.eigh(np.corrcoef(v, U.T))
    root = vectors * np.sqrt(values.clip(0) * len(values)) @ vectors.T
    slopes = Lasso(0.1, fit_intercept=False, tol=1e-12, max_iter=100_000).fit(root[:, 1:], root[:, 0]).coef_
    (ours,) = gaussian_rank_lasso.path(X, y, np.array([0.1]), adaptive=False)
    np.testing.assert_allclose(ours[1:], slopes * units, atol=1e-4)
    assert ((rsbench.make_method("gaussian-rank-lasso").fit(X, y).coef_ != 0) == (theirs[1:] != 0)).all()


@seeds
def test_qn_is_that_of_statsmodels(seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy((rng.integers(3, 60), 3))
    values[:, 1], values[:, 2] = values[:, 1].round(), values[:, 2] > 1
    np.testing.assert_allclose(m.qn_scale(values), qn_scale(values), rtol=1e-5)


@seeds
def test_a_row_for_each_penalty_is_a_call_for_each(seed):
    rng, (X, y) = np.random.default_rng(seed), heavy_sample(seed)
    rows = {"weights": rng.random((3, 60)), "factors": rng.random((3, X.shape[1])) + 0.2, "huber": rng.uniform(1, 3, 3)}
    rows["factors"][1, 0] = np.inf
    together = m.elastic_net_path(X, y, PENALTIES, l1_ratio=0.7, **rows)
    for k, coef in enumerate(together):
        w, f, tau = (values[k] for values in rows.values())
        scores = w * (y - coef[0] - X @ coef[1:]).clip(-tau, tau) / w.sum()
        assert_stationary(X, scores, coef, PENALTIES[k] * np.minimum(f, 1e9) * (0.7 + 0.3 * np.abs(coef[1:])))
    whole, short = (m.elastic_net_path(X, y, np.geomspace(3, 0.01, 12), max_size=size) for size in (None, 4))
    assert len(short) == np.argmax(np.count_nonzero(whole[:, 1:], axis=1) > 4)
