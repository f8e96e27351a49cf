"""Registration, the conformance kit, and the manual's examples."""

import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import rsbench
from support import ROOT, linear_methods, study

HEAD = "import rsbench\n"
HOOK = (
    HEAD
    + "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', lambda X, y, k=3: X[0], '7')]\n"
)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (HOOK.replace("rsbench_methods", "rsbench_method"), "not a hook. Did you mean 'rsbench_methods'?"),
        (HOOK.replace("@rsbench.hookimpl\n", ""), "needs the decorator"),
        (HOOK.replace("'mine'", "'d-mm'"), "'d-mm' is claimed by both rsbench and mine.py"),
        (HOOK.replace("rsbench.Method", "tuple([1]) or "), "must return a list of rsbench.Method"),
        (HEAD, "no function marked"),
    ],
)
def test_a_faulty_plugin_gets_a_clear_error(cli, source, message):
    Path("mine.py").write_text(source)
    status, _, err = cli("list", "--plugin", "mine.py")
    assert status == 2 and message in err


def test_a_plugin_that_fails_to_import_is_reported_and_the_rest_work(cli, tmp_path, monkeypatch):
    info = tmp_path / "half_done-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: half-done\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[rsbench]\nhalf = no_such_module\n")
    monkeypatch.syspath_prepend(tmp_path)
    Path("mine.py").write_text(HOOK)
    status, out, err = cli("list", "methods", "--plugin", "mine.py")
    assert status == 0 and "half-done failed to load" in err and "no_such_module" in err
    assert re.search(r"mine +\(version 7, mine\.py\)\n +k=3", out) and f"rsbench {rsbench.__version__}" in out


def test_a_broken_metric_or_design_is_counted_and_costs_nothing_else():
    Path("mine.py").write_text(
        HEAD
        + "@rsbench.hookimpl\ndef rsbench_metrics():\n    return [rsbench.Metric('bad', lambda fit, sample: 1 / 0)]\n"
        "@rsbench.hookimpl\ndef rsbench_designs():\n    return [rsbench.Design('empty', lambda rng: None)]\n"
    )
    spec = study(["ols"], metrics=["mse", "bad"], grid=[{"design": ["ar1", "empty"]}])
    results = rsbench.run(spec, plugins="mine.py", workers=0)
    assert results.summary()[["n_ok", "n_failed"]].to_numpy().tolist() == [[4, 0], [0, 4], [0, 4], [0, 4]]
    assert {"the metric bad failed: ZeroDivisionError: division by zero"} < set(results.fits()["message"])


class Defective(BaseEstimator):
    def __init__(self, defect=None):
        self.defect = defect

    def fit(self, X, y):
        if self.defect == "input untouched":
            y -= y.mean()
        coef = np.linalg.lstsq(np.column_stack((np.ones(len(y)), X)), y, rcond=None)[0]
        self.intercept_, self.coef_ = coef[0], coef[1:]
        if self.defect == "shapes":
            self.coef_ = coef
        if self.defect == "finite":
            self.coef_[0] = np.nan
        if self.defect == "repeatable":
            self.coef_ += np.random.default_rng().normal(0, 1e-3)
        if self.defect == "pickles":
            self.helper_ = lambda: None
        return self

    def predict(self, X):
        return X @ self.coef_[-X.shape[1] :] + self.intercept_ + (self.defect == "predict matches coef_")


Defective.__module__ = "support"


@pytest.mark.parametrize(
    "defect", ["shapes", "finite", "predict matches coef_", "repeatable", "input untouched", "pickles"]
)
def test_each_contract_check_fails_on_its_defect(defect, monkeypatch):
    monkeypatch.setattr("support.Defective", Defective, raising=False)
    rsbench.check(Defective()).assert_ok()
    found = rsbench.check(Defective(defect))
    assert found.outcome(defect) == "fail"
    with pytest.raises(AssertionError, match=re.escape(defect)):
        found.assert_ok()


def solve(X, y):
    return np.linalg.lstsq(np.column_stack((np.ones(len(y)), X)), y, rcond=None)[0]


def hard_threshold(X, y):
    return solve(X, y) * (np.abs(solve(X, y)) > 0.5)


def inverts(X, y):
    if np.linalg.matrix_rank(X - X.mean(axis=0)) < X.shape[1] or (X != 0).sum(axis=0).min() < 3:
        raise np.linalg.LinAlgError("singular")
    return solve(X, y)


BAD_BEHAVIOUR = {
    "shift equivariant": lambda X, y: np.linalg.lstsq(X, y, rcond=None)[0],
    "column units equivariant": hard_threshold,
    "response units equivariant": hard_threshold,
    "column order equivariant": lambda X, y: np.r_[solve(X[:, :5], y), np.zeros(X.shape[1] - 5)],
    "survives vertical outliers": solve,
    "survives leverage outliers": "huber",
    "handles p > n": solve,
    "handles a constant column": inverts,
    "handles a duplicate column": inverts,
    "handles a rare dummy": inverts,
}


@pytest.mark.parametrize("name", BAD_BEHAVIOUR)
def test_each_behaviour_is_told_apart_and_never_fails_the_check(name):
    found = rsbench.check(BAD_BEHAVIOUR[name])
    assert found.outcome(name) == "no" and not found.failures
    assert rsbench.check("auto-d-mm").outcome(name) == "yes"


def test_built_in_methods_keep_the_contract():
    from rsbench.core.registry import load_registry
    from rsbench.planning.methods import plan_method
    from rsbench.workflows.check import CONTRACT, Trial

    registry = load_registry()
    for name in linear_methods():
        trial = Trial(plan_method(name, registry).recipe, 60, 5)
        assert [test(trial) for test in CONTRACT.values()] == [""] * len(CONTRACT)
    rsbench.check("d-spline").assert_ok()


def test_check_sets_the_exit_status(cli):
    Path("mine.py").write_text(HOOK.replace("X[0]", "X[0] * float('nan')"))
    assert cli("check", "mine", "--plugin", "mine.py")[0] == 1
    assert cli("check", "sklearn.linear_model.Ridge")[0] == 0


def examples(page):
    """The page's files, each a code block whose first line is a comment with its name, and its commands."""
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    for _, code in blocks:
        if name := re.match(r"# (\w+\.(py|toml))\n", code):
            Path(name[1]).write_text(code)
    return [
        line.split()[1:] for kind, code in blocks if kind == "sh" for line in code.splitlines() if "--plugin" in line
    ]


def test_the_tutorial_runs(cli):
    commands = examples("plugins.md")
    assert len(commands) >= 3
    for command in commands:
        status, out, err = cli(
            *command, *(["--workers", "0", "--replications", "3", "--no-report"] if command[0] == "run" else [])
        )
        assert status == 0 and "failed" not in out + err, command
    assert rsbench.load("results/pieces").summary().groupby("metric")["n_ok"].min().to_dict() == {
        "mse": 3,
        "worst_slope": 3,
    }
    exec(Path("script.py").read_text(), {"__name__": "script"})
    assert rsbench.load("results/script").methods == ["ridge", "marginal", "d-mm"]
