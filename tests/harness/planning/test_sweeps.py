"""Sweeps, and tuning a plugin on its path."""

import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import lasso_path

import rsbench
from support import run, study, write_study

FITS = []


class Lasso(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        FITS.append(len(y))
        slopes = lasso_path(X - X.mean(axis=0), y - y.mean())[1].T
        self.coef_path_ = np.column_stack((y.mean() - slopes @ X.mean(axis=0), slopes))
        self.intercept_, self.coef_ = self.coef_path_[10, 0], self.coef_path_[10, 1:]
        return self


def test_a_sweep_is_its_methods_written_out_and_a_column_of_the_summary(cli):
    methods = [
        {"name": "d-mm", "sweep": {"kappa": [1, 4], "rate": ["log-n", "extended"]}},
        {"name": "sklearn.linear_model.Ridge", "label": "ridge", "sweep": {"alpha": [0.1, 10]}},
        {"name": "d-mm", "label": "by-hand", "kappa": 4, "rate": "extended"},
    ]
    results = run(study(methods))
    summary = results.summary().query("metric == 'mse' and contamination == 'vertical'").set_index("method")
    assert summary.loc["d-mm kappa=4 rate=extended", "mean"] == summary.loc["by-hand", "mean"]
    assert summary["kappa"].dropna().tolist() == [1, 1, 4, 4] and summary["alpha"].dropna().tolist() == [0.1, 10]
    assert {"kappa", "alpha"} <= set(results.fits()) & set(results.ranking())
    axes = results.figures()["by-kappa"].axes[0]
    assert [line.get_xdata().tolist() for line in axes.lines] == [[1, 4], [1, 4]]
    assert "identical" in cli("replay", "out", "--method", "ridge alpha=10")[1]
    assert run(study(methods), methods="ridge").methods == ["ridge alpha=0.1", "ridge alpha=10"]
    one = run(study(methods), methods="ridge alpha=10")
    assert one.summary()["alpha"].unique().tolist() == [10] and one.manifest.run.computed == 0


def test_a_swept_name_that_is_taken_gets_a_prefix():
    summary = run(study([{"name": "sklearn.neighbors.KNeighborsRegressor", "sweep": {"p": [1, 2]}}])).summary()
    assert set(summary["p"]) == {6} and set(summary["method_p"]) == {1, 2}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "d-mm", "sweep": {"kapa": [1]}}, "Did you mean 'kappa'"),
        ({"name": "d-mm", "sweep": {"kappa": []}}, "one or more values"),
        ({"name": "d-mm", "sweep": {"kappa": [1, -1]}}, "kappa = -1 is not valid"),
        ({"name": "d-mm", "kappa": 1, "sweep": {"kappa": [2]}}, "both set and swept"),
        ({"name": "ols", "tuning": "gcv"}, "no such parameter of its own"),
    ],
)
def test_mistakes_are_named(cli, entry, message):
    status, _, err = cli("run", write_study(study([entry])))
    assert status == 2 and message in err


def test_a_plugin_is_tuned_on_a_path_that_is_computed_once():
    spec = study([{"name": Lasso, "sweep": {"tuning": ["default", "validation", "oracle"]}}], 3, metrics=["mse"])
    run(spec, "warm")
    FITS.clear()
    results = run(spec)
    assert len(FITS) == 6
    sample = results.sample(1, 2)
    path = Lasso().fit(sample.X, sample.y).coef_path_
    errors = np.einsum(
        "lj,jk,lk->l", path[:, 1:] - sample.truth.beta, sample.truth.cov, path[:, 1:] - sample.truth.beta
    )
    chosen = np.argmin(rsbench.validation_errors(path, *sample.validation_rows))
    found = [results.values(1, label, "mse")[2] for label in results.methods]
    assert found == pytest.approx([errors[10], errors[chosen], errors.min()])
    assert not results.ranking().query("tuning == 'oracle'")["tied"].any()


def test_built_in_rules_share_their_path_and_an_oracle_does_not_compete(monkeypatch):
    from rsbench_methods.solvers import trimmed_lasso

    entry = {
        "name": "sparse-lts",
        "extend": False,
        "sweep": {"tuning": ["bic", "validation", "oracle", "cv", "cv-1se"]},
    }
    spec = study([entry], 1, grid=[{"design": {"name": "ar1", "n": 40, "p": 6}}])
    run(spec, "warm")
    sizes, original = [], trimmed_lasso.random_state
    monkeypatch.setattr(trimmed_lasso, "random_state", lambda seed: sizes.append(seed) or original(seed))
    results = run(spec)
    # BIC has one search, the other rules share one that reaches the null model, and each of five folds has its own.
    assert len(sizes) == 1 + 1 + 5
    assert [method.oracle for method in results.manifest.methods] == [False, False, True, False, False]


def test_what_cannot_be_tuned_says_why(tmp_path):
    (tmp_path / "own.py").write_text(
        "import numpy as np, rsbench\n"
        "def draw(rng, fixed: bool = True):\n"
        "    X, beta = rng.standard_normal((30, 3)), np.ones(3) if fixed else rng.standard_normal(3)\n"
        "    return rsbench.Sample(X, X @ beta + rng.standard_normal(30), rsbench.Truth(beta))\n"
        "@rsbench.hookimpl\ndef rsbench_designs(): return [rsbench.Design('own', draw)]"
    )
    methods = [{"name": "lasso-cv", "tuning": "validation"}, {"name": "ols", "tuning": "oracle"}]
    grid = [{"design": [{"name": "own", "fixed": [True, False]}, {"name": "diabetes", "folds": 2}]}]
    fits = run(study(methods, 1, grid=grid), plugins="own.py").fits().query("replication == 0")
    assert fits["status"].tolist() == ["ok", "error", "not applicable", "error", "not applicable", "not applicable"]
    assert "coef_path_" in fits["message"][1] and "validation set" in fits["message"][2]
