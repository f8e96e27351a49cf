"""The conformance kit."""

import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import BaseEstimator

import rsbench
from support import linear_methods

HEAD = "import rsbench\n"

HOOK = (
    HEAD
    + "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', lambda X, y, k=3: X[0], '7')]\n"
)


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
