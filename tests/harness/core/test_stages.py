"""Stages that methods share."""

import contextlib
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


def test_within_own_stages_a_fit_pays_once_for_each_stage_and_for_all_that_it_rests_on(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(stages, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(stages, "_identity", lambda function: function.__name__)

    def inner():
        clock[0] += 1

    def outer():
        rsbench.stage(inner)
        clock[0] += 10

    def cost(cache, *functions, once=True):
        before = clock[0] + cache.saved
        with cache, rsbench.own_stages() if once else contextlib.nullcontext():
            for function in functions:
                rsbench.stage(function)
        return clock[0] + cache.saved - before

    cache = stages.StageCache()
    assert cost(cache, inner, outer, outer) == 11 and clock == [11]
    assert [cost(cache, outer), cost(cache, inner), cost(cache, outer, inner)] == [11, 1, 11]
    assert cost(cache, outer, inner, once=False) == 12 and clock == [11]
    with rsbench.own_stages():
        rsbench.stage(outer), rsbench.stage(outer)
        with rsbench.own_stages(apart=True):
            rsbench.stage(inner), rsbench.stage(inner)
    assert clock == [23]
