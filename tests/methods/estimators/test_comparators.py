"""The field's comparators against what their peers computed, and against linear programmes."""

import json
from itertools import combinations

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st
from scipy.optimize import linprog
from scipy.special import huber
from scipy.stats import norm
from sklearn.linear_model import Lasso, RidgeCV

import rsbench_methods as m
from reference import paired
from rsbench_methods.kernels import losses, s_lasso
from rsbench_methods.solvers import trimmed_lasso, trimmed_net
from rsbench_methods.solvers.convex_path import Loss, advance, begin
from rsbench_methods.solvers.penalties import Penalty
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import scad_path
from support import ROOT, linear_sample, reference, stacked, with_ones

pytestmark = pytest.mark.filterwarnings("ignore")
PEERS = json.loads((ROOT / "tests" / "reference" / "fixed_penalties.json").read_text())
both_shapes = pytest.mark.parametrize("name", ["vertical", "wide"])
seeds = st.integers(0, 10_000)


def standardized(name):
    X, y, _ = reference(name)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    return X, y, prepare(X, y)


def path(problem, loss, penalty, lambdas):
    block = advance(begin(problem, loss, penalty), np.array(lambdas))
    assert block.converged
    return problem.stack_for_caller(block.coef)


@both_shapes
@pytest.mark.parametrize(("key", "l1_ratio"), [("lasso", 1), ("enet", 0.5)])
def test_the_elastic_net_is_glmnets(name, key, l1_ratio):
    known, (_, _, problem) = PEERS[name][key], standardized(name)
    penalty = m.ElasticNetCV(l1_ratio=l1_ratio)._penalty(problem)
    ours = path(problem, Loss(), penalty, np.array(known["lambda"]) / problem.y_scale)
    np.testing.assert_allclose(ours, known["coef"], atol=1e-5)


@both_shapes
@pytest.mark.parametrize("penalty", ["scad", "mcp"])
def test_concave_paths_are_ncvregs(name, penalty):
    known, (X, y, problem) = PEERS[name][penalty], standardized(name)
    model = m.SCADCV(penalty=penalty, n_lambdas=40, min_ratio=0.05, random_state=0)
    ours = scad_path(problem, problem.y, model._options(), None, np.array(known["lambda"]) / problem.y_scale)
    np.testing.assert_allclose(problem.stack_for_caller(ours.coef), known["coef"], atol=1e-3)
    np.testing.assert_allclose(model.fit(X, y).path_.lambdas, known["lambda"], rtol=2e-4)


@both_shapes
def test_the_huber_elastic_net_is_hqregs(name):
    """hqreg stops on a change in the objective, so that is what can be compared closely."""
    known, (X, y, problem) = PEERS[name]["huber"], standardized(name)
    loss = Loss(losses.HUBER, known["gamma"] / problem.y_scale)
    ours = path(problem, loss, Penalty(0.75, scale=1 / problem.y_scale), known["lambda"])
    reached, theirs = (
        huber(known["gamma"], y - coef @ with_ones(X).T).mean(axis=1) / known["gamma"]
        + known["lambda"] * (0.75 * np.abs(coef[:, 1:]) + 0.125 * coef[:, 1:] ** 2).sum(axis=1)
        for coef in (ours, np.array(known["coef"]))
    )
    assert (reached <= theirs * (1 + 1e-10)).all() and reached[1:] == pytest.approx(theirs[1:], rel=1e-8)


@both_shapes
@pytest.mark.parametrize(("key", "bandwidth"), [("quantile", 0), ("smoothed", 0.5)])
def test_quantile_fits_are_quantregs_and_conquers(name, key, bandwidth):
    known, (_, _, problem) = PEERS[name][key], standardized(name)
    ours = path(problem, Loss(losses.SMOOTHED, bandwidth / problem.y_scale, 0.3), Penalty(), known["lambda"])
    np.testing.assert_allclose(ours[:, 1:], np.array(known["coef"])[:, 1:], atol=1e-4)


def least_deviations(X, y, weights, quantile=0.5, intercept=True):
    """The minimum of the summed check loss plus the weighted lasso."""
    columns = with_ones(X) if intercept else X
    weights = np.r_[[0] * intercept, weights]
    n = len(y)
    costs = np.r_[weights, weights, np.full(n, quantile), np.full(n, 1 - quantile)]
    return linprog(costs, A_eq=np.hstack((columns, -columns, np.eye(n), -np.eye(n))), b_eq=y).fun


@settings(max_examples=10)
@given(seeds, st.sampled_from([5, 45]), st.sampled_from([0.1, 0.5, 0.8]), st.booleans())
def test_each_scad_step_of_the_quantile_lasso_solves_its_linear_programme(seed, p, quantile, tied):
    X, y, _ = linear_sample(30, p, seed)
    y = y.round() if tied else y
    problem, lam = prepare(X, y), 0.06
    loss = Loss(losses.SMOOTHED, 0.0, quantile)
    earlier, coef = (path(problem, loss, Penalty(scale=3 / problem.y_scale, steps=k), [lam])[0] for k in (1, 2))
    sizes = np.abs(earlier[1:]) * X.std(axis=0) / 3
    weights = 30 * X.std(axis=0) * np.where(sizes <= lam, lam, np.maximum(3.7 * lam - sizes, 0) / 2.7)
    r = y - with_ones(X) @ coef
    reached = r @ (quantile - (r < 0)) + weights @ np.abs(coef[1:])
    assert reached == pytest.approx(least_deviations(X, y, weights, quantile), rel=1e-6, abs=1e-6)


def test_the_median_oracle_solves_its_linear_programme():
    X, y, beta = linear_sample()
    model = m.Oracle("median", support=[0, 1, 4]).fit(X, y)
    assert np.abs(y - model.predict(X)).sum() / 2 == pytest.approx(least_deviations(X[:, beta != 0], y, np.zeros(3)))


def rank_objective(X, y, slopes, lam):
    r = y - X @ slopes
    return np.abs(r[:, None] - r).sum() / (len(y) * (len(y) - 1)) + lam * X.std(axis=0) @ np.abs(slopes)


@settings(max_examples=12)
@given(seeds, st.sampled_from([4, 40]), st.sampled_from([0.05, 0.3]), st.booleans())
@example(283, 40, 0.3, False)
def test_the_rank_lasso_solves_its_linear_programme(seed, p, lam, tied):
    X, y, _ = linear_sample(24, p, seed)
    X, y = (X.round(), y.round()) if tied else (X, y)
    i, j = np.array(list(combinations(range(24), 2))).T
    least = 2 * least_deviations(X[i] - X[j], y[i] - y[j], i.size * lam / 2 * X.std(axis=0), intercept=False) / i.size
    model = m.RankLasso(penalty=lam).fit(X, y)
    assert model.converged_ and rank_objective(X, y, model.coef_, lam) == pytest.approx(least, rel=1e-6)


@both_shapes
def test_the_rank_lasso_has_tfres_penalty_and_no_higher_objective(name):
    known, (X, y, _) = PEERS[name]["rank"], standardized(name)
    # Each is a 0.9 quantile of 500 draws, which is good to about 2%.
    assert m.RankLasso(random_state=0).fit(X, y).lambda_ == pytest.approx(known["lambda"], rel=0.08)
    ours = m.RankLasso(penalty=known["lambda"]).fit(X, y).coef_
    reached, theirs = (rank_objective(X, y, slopes, known["lambda"]) for slopes in (ours, np.array(known["coef"][1:])))
    assert 0.99 * theirs < reached <= theirs * (1 + 1e-9)


@pytest.mark.parametrize("p", [10, 80])
def test_the_adaptive_lasso_is_weighted_by_scikit_learns_ridge(p):
    X, y, _ = linear_sample(50, p)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    mean_eigenvalue = 50 * p / min(p, 49)
    sizes = np.abs(RidgeCV(mean_eigenvalue * np.geomspace(1e3, 1e-5, 41)).fit(X, y).coef_)
    model = m.AdaptiveLasso(random_state=0).fit(X, y)
    theirs = Lasso(model.lambdas_[model.selected_] * y.std(), tol=1e-12, max_iter=10**6).fit(X * sizes, y)
    np.testing.assert_allclose(stacked(model), np.r_[theirs.intercept_, theirs.coef_ * sizes], atol=1e-4)


@both_shapes
def test_robust_subsets_are_no_worse_than_the_peers(name):
    known, (X, y, _) = PEERS[name]["subsets"], standardized(name)
    model = m.RobustSubset(sizes=list(range(9)), coverages=[0.75, 0.9, 1], tuning="bic").fit(X, y)
    for (k, h), coef, objective in zip(model.grid_, model.coef_path_, model.objectives_, strict=True):
        ours, theirs = (
            np.sort((y - with_ones(X) @ b) ** 2)[:h].sum() for b in (coef, known["coef"][k][known["h"].index(h)])
        )
        assert np.count_nonzero(coef[1:]) <= k and objective == pytest.approx(ours) and ours <= 1.01 * theirs


def test_best_subsets_without_trimming_are_those_of_an_exhaustive_search():
    X, y, _ = linear_sample(40, 8, noise=3)
    model = m.RobustSubset(coverages=[1], tuning="bic").fit(X, y)
    least = [
        min(np.linalg.lstsq(with_ones(X[:, list(c)]), y)[1][0] for c in combinations(range(8), k)) for k in range(9)
    ]
    np.testing.assert_allclose(model.objectives_, least)


@both_shapes
def test_enet_lts_is_no_worse_than_the_peers_subset(name):
    known, (X, y, problem) = PEERS[name]["enet_lts"], standardized(name)
    h, alpha, s = len(known["subset"]), known["alpha"], problem.y_scale
    lam = 2 * known["lambda"] / np.sqrt(h) / s
    w = 1.0 * np.bincount(known["subset"], minlength=len(y))
    theirs = trimmed_lasso.lasso_on(problem, w, lam, np.zeros(problem.p + 1), alpha)[2]
    (fit,) = trimmed_net.carried_fits(problem, h, np.array([lam]), alpha, 10 * lam, 500, 30, seed=0)
    coef, inside = problem.stack_for_caller(fit.raw_coef[None])[0], X[fit.subset]
    sizes = np.abs(coef[1:]) * inside.std(axis=0)
    penalty = 2 * h * known["lambda"] * (alpha * sizes.sum() + (1 - alpha) * sizes @ sizes / (2 * s))
    assert fit.objective * s * s == pytest.approx(np.sum((y[fit.subset] - with_ones(inside) @ coef) ** 2) + penalty)
    assert fit.objective <= 1.01 * theirs


@both_shapes
def test_the_mm_lasso_is_stationary(name):
    X, y, problem = standardized(name)
    model = m.MMLasso(random_state=0).fit(X, y)
    r = y - model.predict(X)
    scores = (
        problem.Z @ (r * np.maximum(1 - (r / model.cutoff_) ** 2, 0) ** 2) / len(y) / model.lambdas_[model.selected_]
    )
    assert abs(scores[0]) < 1e-2 and np.abs(scores).max() < 1.01
    np.testing.assert_allclose(scores[1:][model.coef_ != 0], np.sign(model.coef_[model.coef_ != 0]), atol=0.01)


def test_the_s_ridge_has_the_peers_scale():
    X, y, _ = standardized("vertical")
    assert m.MMLasso(random_state=0).fit(X, y).scale_ == pytest.approx(PEERS["vertical"]["s_ridge"]["scale"], rel=0.05)


@pytest.mark.parametrize("known", PEERS["pense_folds"], ids=["ridge", "lasso"])
def test_a_fold_follows_the_path_that_pense_does(known):
    Z = np.ascontiguousarray(with_ones(np.array(known["x"])).T)
    weights = np.r_[0.0, known["loadings"] or np.ones(len(Z) - 1)]
    l1, l2 = known["alpha"] * weights, (1 - known["alpha"]) * weights
    ours = s_lasso.fixed_scale_path(
        Z, np.array(known["y"]), l1, l2, np.array(known["lambda"]), 1e-7, known["breakdown"]
    )
    np.testing.assert_allclose(ours, known["coef"], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "setting"), [(name, setting) for name, pair in paired.PAIRS.items() for setting in pair.settings]
)
def test_errors_on_paired_samples_are_no_higher_than_the_peers(name, setting):
    ours, theirs = paired.scores(name, setting)[..., 0]
    gaps = ours - theirs
    assert gaps.mean() < 3 * gaps.std(ddof=1) / np.sqrt(gaps.size)
    if name == "adapense" and "leverage" in setting:
        # With pense's folds it must also break as pense does.
        assert gaps.mean() > -3 * gaps.std(ddof=1) / np.sqrt(gaps.size)


@settings(max_examples=20)
@given(
    seeds,
    st.sampled_from([0.02, 0.3, 1]),
    st.sampled_from([Loss(), Loss(losses.HUBER, 0.1), Loss(losses.SMOOTHED, 0.1, 0.7)]),
)
def test_optimality_conditions_hold_also_with_more_slopes_than_rows(seed, l1_ratio, loss):
    X, y, _ = linear_sample(20, 80, seed)
    problem, lambdas = prepare(X + X[:, :1], y), np.geomspace(1, 0.01, 8)
    block = advance(begin(problem, loss, Penalty(l1_ratio)), lambdas)
    for lam, coef in zip(lambdas, block.coef, strict=True):
        r = problem.y - coef @ problem.Z
        slopes = [r, np.clip(r / 0.1, -1, 1), norm.cdf(r / 0.1) - 0.3][loss.code]
        scores = problem.Z @ slopes - lam * block.l2 * coef
        gaps = np.where(coef == 0, np.abs(scores) - lam * block.l1, np.abs(scores - lam * block.l1 * np.sign(coef)))
        assert block.converged and gaps.max() < 1e-3
    assert l1_ratio > 0.02 or np.count_nonzero(block.coef[-1]) > 21
