"""Stages that methods share."""

import time

import numpy as np

import rsbench
from rsbench import Method
from rsbench.core import stages
from support import assert_same_results, linear_methods, run, study


def test_sharing_a_stage_changes_no_result(monkeypatch):
    names = [name for name in linear_methods() if not name.startswith("statsmodels")]
    together = run(study(names, 1), "together")
    # No stage is known from one call to the next.
    monkeypatch.setattr(stages, "_same", lambda left, right: False)
    assert_same_results(together, run(study(names, 1), "alone"))


def test_a_shared_stage_runs_once_and_is_charged_to_each_method():
    def costly(X):
        time.sleep(0.05)
        return np.full(X.shape[1], time.perf_counter())

    def method(X, y):
        return rsbench.stage(costly, X)

    results = run(study([Method("a", method), Method("b", method, version="2")]))
    assert results.coefficients(0, "a").equals(results.coefficients(0, "b"))
    assert (results.fits()["seconds"] >= 0.05).all()
