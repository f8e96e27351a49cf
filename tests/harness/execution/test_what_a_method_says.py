"""A method is scored by its own predictions and coefficients, and cannot change how the next one runs."""

import os
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import sklearn
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, PoissonRegressor
from sklearn.pipeline import make_pipeline

import rsbench
from rsbench.core.adapters import Recipe
from rsbench.execution.fitting.one_fit import fit_sample
from support import linear_sample, run, study

DESIGNS = """
import numpy as np, rsbench
def odd(rng, kind: str = "counts"):
    X = rng.standard_normal((200, 3))
    y = rng.poisson(np.exp(1 + X[:, 0])) if kind == "counts" else X[:, 0] + rng.standard_normal(200)
    X[100::7, 0] = {"far": 1e6, "gaps": np.nan}.get(kind, X[100::7, 0])
    return rsbench.Sample(X[:100], y[:100], rsbench.Truth(np.eye(3)[0], np.eye(3), sigma=1.0), (X[100:], 1.0 * y[100:]))
@rsbench.hookimpl
def rsbench_designs():
    return [rsbench.Design("odd", odd)]
"""


class Guarded(LinearRegression):
    limit = 5

    def predict(self, X):
        return super().predict(np.where(np.abs(X) > self.limit, 0, X))


class GuardedFarOut(Guarded):
    limit = 1e5


@pytest.mark.parametrize(
    ("kind", "model"),
    [
        ("counts", PoissonRegressor()),
        ("far", Guarded()),
        ("far", GuardedFarOut()),
        ("gaps", make_pipeline(SimpleImputer(), LinearRegression())),
    ],
)
def test_predictions_come_from_predict_also_for_a_metric_that_is_added_later(kind, model):
    Path("odd.py").write_text(DESIGNS)
    for metrics in (["rmse", "sse"], ["rmse", "sse", "mae", "pve"]):
        spec = study(
            [{"name": model, "label": "mine"}], 2, metrics=metrics, grid=[{"design": {"name": "odd", "kind": kind}}]
        )
        results = run(spec, plugins="odd.py")
    fit, sample = results.fits().iloc[0], results.sample(0, 0)
    errors = sample.held_out[1] - model.fit(sample.X, sample.y).predict(sample.held_out[0])
    assert (fit["rmse"], fit["mae"]) == pytest.approx((np.sqrt(np.mean(errors**2)), np.abs(errors).mean()))
    assert fit["sse"] == pytest.approx(np.sum((getattr(model, "steps", [(0, model)])[-1][1].coef_ - [1, 0, 0]) ** 2))
    assert "the metric pve failed: it needs predictions that are X @ coef_" in fit["message"]


def test_a_linear_predict_is_scored_again_without_a_fit():
    run(study([LinearRegression()], metrics=["mse"]))
    results = run(study([LinearRegression()], metrics=["mse", "rmse", "pve"]))
    assert results.manifest.run.computed == 0 and set(results.fits()["message"]) == {""}


def test_compare_does_not_judge_by_coefficients_that_are_not_the_predictions():
    X, y, _ = linear_sample()
    methods = {"ols": "ols", "counts": PoissonRegressor()}
    results = rsbench.compare(X, np.exp(y / 4), "out", methods=methods, contaminations="none", workers=0)
    assert set(results.manifest.advice.rmse) == {"ols", "null"}
    assert rsbench.check(Guarded()).outcome("predict matches coef_") == "pass"


def meddles(X, y):
    np.seterr(all="raise")
    warnings.simplefilter("error")
    sklearn.set_config(transform_output="pandas")
    os.environ["MEDDLED"] = "1"
    os.environ.pop("KEPT")
    os.chdir("..")
    np.random.seed(0)
    return X[0]


class Observes:
    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit(self, X, y):
        np.log(np.zeros(1))
        changes = ["MEDDLED" in os.environ, "KEPT" not in os.environ, not Path("marker").exists()]
        self.coef_ = np.array([*changes, sklearn.get_config()["transform_output"] != "default", 0, np.random.random()])


def test_one_method_cannot_change_the_process_for_the_next(monkeypatch):
    monkeypatch.setenv("KEPT", "1")
    Path("marker").touch()
    alone, after = (run(study(methods), f"out{len(methods)}") for methods in ([Observes], [meddles, Observes]))
    assert set(after.fits()["status"]) == {"ok"} and np.geterr()["divide"] == "warn"
    seen = after.coefficients(0, "Observes")
    assert not seen.iloc[:, :6].any(axis=None) and seen.equals(alone.coefficients(0, "Observes"))


@pytest.mark.parametrize("name", ["replication", "seconds", "design", "diagnostic_x"])
def test_a_metric_named_like_a_column_is_refused(name):
    entry = f"rsbench.Metric({name!r}, lambda fit, sample: 1.0)"
    Path("mine.py").write_text(f"import rsbench\n@rsbench.hookimpl\ndef rsbench_metrics():\n    return [{entry}]\n")
    with pytest.raises(rsbench.UsageError, match=f"'{name}' has the name of a column"):
        run(study(["ols"]), plugins="mine.py")


def test_a_label_named_like_a_column_is_refused_and_a_parameter_gets_a_prefix():
    with pytest.raises(rsbench.UsageError, match="'scenario' is the name of a column"):
        run(study([{"name": "ols", "label": "scenario"}]))
    swept = {"name": lambda X, y, replication=0: X[0], "label": "mine", "sweep": {"replication": [7]}}
    fits = run(study([swept], 2)).fits()
    assert set(fits["replication"]) == {0, 1} and set(fits["method_replication"]) == {7}


@pytest.mark.parametrize("module", [__name__, "rsbench_r.estimator"])
def test_a_method_cannot_say_how_long_it_took(module):
    class RRegressor:
        def fit(self, X, y):
            time.sleep(0.01)
            self.coef_, self.seconds_ = np.ones(X.shape[1]), 1e-6

    RRegressor.__module__ = module
    assert fit_sample(Recipe(RRegressor, {}), rsbench.Sample(np.eye(3), np.ones(3)), 0)[1] >= 0.01
