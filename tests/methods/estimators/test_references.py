"""Every key of the reference files, which the R packages computed."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rsbench_methods as m
from rsbench_methods.kernels.winsorize import winsorized_correlations
from rsbench_methods.solvers import s_minima, trimmed_lasso
from rsbench_methods.solvers.median_path import MedianLasso, sample_deviations
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.solvers.scad_path import PathOptions, scad_path
from support import TALL, reference, stacked, with_ones

ALL = [*TALL, "wide"]


def gap(X, left, right):
    """The largest difference in fitted values."""
    return np.abs((np.asarray(left) - right) @ with_ones(X).T).max()


@pytest.mark.parametrize("name", TALL)
def test_huber(name):
    X, y, known = reference(name)
    model = m.Huber().fit(X, y)
    assert model.scale_ == pytest.approx(known["huber"]["scale"], rel=1e-5)
    assert gap(X, stacked(model), known["huber"]["coef"]) < 1e-4 * model.scale_


@pytest.mark.parametrize("start", ["auto", "mass"])
@pytest.mark.parametrize("key", ["mm_rlm", "mm_lmrob"])
@pytest.mark.parametrize("name", TALL)
def test_mm(name, key, start):
    X, y, known = reference(name)
    model = m.MM(start, random_state=0).fit(X, y)
    assert model.scale_ == pytest.approx(known[key]["scale"], rel=0.01)
    assert gap(X, stacked(model), known[key]["coef"]) < 0.005 * model.scale_


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", TALL)
def test_lts(name, seed):
    X, y, known = reference(name)
    model = m.LTS(random_state=seed).fit(X, y)
    trimmed = np.sort((y - model.predict(X)) ** 2)[: known["lts"]["h"]].sum()
    assert model.h_ == known["lts"]["h"]
    assert model.objective_ == pytest.approx(trimmed)
    assert trimmed <= known["lts"]["trimmed_rss"] * (1 + 1e-9)


@pytest.mark.parametrize("whole_gram", [300, 0])
@pytest.mark.parametrize("name", ALL)
def test_scad_path(name, whole_gram, monkeypatch):
    monkeypatch.setattr("rsbench_methods.solvers.scad_path._WHOLE_GRAM", whole_gram)
    X, y, known = reference(name)
    known, problem = known["scad_standardized"], prepare((X - X.mean(axis=0)) / X.std(axis=0), y)
    path = scad_path(problem, problem.y, PathOptions(), lambdas=np.array(known["lambda"]) / problem.y_scale)
    assert path.accepted.all()
    np.testing.assert_allclose(problem.stack_for_caller(path.coef)[known["index"]], known["coef"], atol=1e-4 * y.std())
    assert m.SCAD().fit(X, y).path_.lambdas[0] == pytest.approx(known["lambda"][0] * (1 + 1e-4))


@pytest.mark.parametrize("name", ALL)
def test_sparse_lts_search(name):
    X, y, known = reference(name)
    known, model = known["sparse_lts"], m.SparseLTS(random_state=0).fit(X, y)
    assert model.h_ == known["h"]
    np.testing.assert_allclose(model.lambdas_, known["lambda"], rtol=1e-8)
    assert (model.objectives_ <= 1.01 * np.array(known["objective"])).all()


@pytest.mark.parametrize("name", ALL)
def test_sparse_lts_on_the_reference_subsets(name):
    X, y, known = reference(name)
    known, problem, criterion = known["sparse_lts"], prepare(X, y), []
    s, n = problem.y_scale, len(y)
    for k, subset in enumerate(known["subset"]):
        w = np.bincount(subset, minlength=n).astype(float)
        fit = trimmed_lasso.reweight(problem, w, known["lambda"][k] / s, np.zeros(problem.p + 1))
        assert (fit.objective * s * s, fit.raw_scale * s, fit.scale * s) == pytest.approx(
            (known["objective"][k], known["raw_scale"][k], known["scale"][k]), rel=1e-5
        )
        ours = problem.stack_for_caller(np.array([fit.raw_coef, fit.coef]))
        assert gap(X, ours, [known["raw_coef"][k], known["coef"][k]]) < 1e-4 * y.std()
        criterion.append(2 * n * np.log(fit.scale) + np.log(n) * np.count_nonzero(fit.coef))
    assert np.argmin(criterion) == known["selected"]


@pytest.mark.parametrize("name", ALL)
def test_rlars(name):
    X, y, known = reference(name)
    known, problem = known["rlars"], prepare(X, y)
    np.testing.assert_allclose(
        winsorized_correlations(problem.Z[1:], problem.y), known["correlation_with_y"], atol=1e-10
    )
    assert m.RLARS(10, random_state=0).fit(X, y).order_.tolist() == known["order"]
    model = m.RLARS(4, random_state=0).fit(X, y)
    np.testing.assert_allclose(model.scales_, known["scale"], rtol=1e-3)
    assert gap(X, stacked(model), known["coef"]) < 1e-3 * y.std()


@pytest.mark.parametrize("name", ALL)
def test_huber_lasso(name):
    X, y, known = reference(name)
    known, model = known["huber_lasso"], m.HuberPenalized().fit(X, y)
    assert model.gamma_ == pytest.approx(known["gamma"])
    np.testing.assert_allclose(model.lambdas_, known["lambda"], rtol=1e-6)
    assert gap(X, model.coef_path_[known["index"]], known["coef"]) < 2e-3 * y.std()
    assert model.selected_ == known["selected"]
    assert gap(X, stacked(model), known["selected_coef"]) < 2e-3 * y.std()


@pytest.mark.parametrize("name", ALL)
def test_median_lasso(name):
    X, y, known = reference(name)
    known, problem = known["median_lasso_standardized"], prepare(X, y)
    solver, units, coef = MedianLasso(problem), np.r_[0, sample_deviations(problem)], np.zeros(problem.p + 1)
    for lam, objective in zip(known["lambda"], known["objective"], strict=True):
        loss = solver.solve(2 * problem.n * lam * units, coef)
        assert (loss / 2 + lam * np.abs(coef) @ units) * problem.y_scale == pytest.approx(objective, rel=1e-9)


@pytest.mark.parametrize("solver", ["exact", "smoothed"])
@pytest.mark.parametrize("name", ALL)
def test_median_scad(name, solver):
    """rqPen smooths the loss and stops early, so only supports and fitted values can be compared."""
    X, y, known = reference(name)
    known, model = known["median_scad"], m.MedianSCAD(solver=solver).fit(X, y)
    assert model.converged_ and model.lambdas_[0] == pytest.approx(known["lambda_max"], rel=0.02)
    assert np.flatnonzero(model.coef_).tolist() == np.flatnonzero(known["selected_coef"][1:]).tolist()
    assert np.std(with_ones(X) @ (stacked(model) - known["selected_coef"])) < 0.03 * y.std()


@pytest.mark.parametrize("starts", ["central", "enpy"])
@pytest.mark.parametrize("name", TALL[:3])
def test_pense_lasso(name, starts):
    X, y, known = reference(name)
    known, problem = known["pense_lasso"], prepare(X, y)
    l1, s = np.r_[0, 1 / problem.scales], problem.y_scale
    assert s_minima.null_penalty(problem, l1[1:]) * s == pytest.approx(known["lambda"][0], rel=1e-4)
    minima = s_minima.find_minima(problem, l1, 0 * l1, np.array(known["lambda"]) / s, 5, seed=0, starts=starts)
    for lam, coef, bound in zip(
        known["lambda"], problem.stack_for_caller(minima.pools[:, 0]), known["objective"], strict=True
    ):
        r = y - with_ones(X) @ coef
        scale = brentq(lambda t, r=r: np.mean(1 - np.maximum(1 - (r / (2.937 * t)) ** 2, 0) ** 3) - 0.25, 0.01, 100)
        assert scale**2 / 2 + lam * np.abs(coef[1:]).sum() <= bound * (1 + 1e-4)


def test_exact_folds_let_adapense_survive_the_leverage_that_breaks_pense():
    X, y, known = reference("leverage")
    truth = np.r_[3, 1.5, 0, 0, 2, np.zeros(7)]
    assert np.linalg.norm(known["adapense"]["coef"][1:] - truth) > 2
    assert np.linalg.norm(m.AdaptivePENSE(random_state=0).fit(X, y).coef_ - truth) < 0.5
