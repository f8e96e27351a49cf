"""What a fit depends on."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline

from rsbench import Method
from support import assert_same_results, outcome, run, study


def test_results_do_not_depend_on_workers_order_or_company():
    methods = ["d-mm", "mm", "lsa-mm", "scad-raw", "screened-d-mm"]
    grid = {"design": {"name": "ar1", "n": [40, 60], "errors": ["normal", "t3"]}, "contamination": ["none", "leverage"]}
    turned = {
        "contamination": ["leverage", "none"],
        "design": {"errors": ["t3", "normal"], "n": [60, 40], "name": "ar1"},
    }
    here = run(study(methods, 6, grid=[grid]), "here")
    assert_same_results(here, run(study(methods, 6, grid=[grid]), "two", workers=2))
    assert_same_results(here, run(study(methods[::-1], 6, grid=[turned]), "turned"))
    assert not outcome(here)["mse"].equals(outcome(run(study(methods, 6, grid=[grid]), "other", seed=2))["mse"])


def test_methods_see_the_same_sample_and_seed():
    def first_row(X, y, random_state):
        return np.r_[random_state, X[0, :5], y.sum()]

    results = run(study([Method("a", first_row), Method("b", first_row, version="2")]))
    a, b, hit = (results.coefficients(*where).to_numpy() for where in ((0, "a"), (0, "b"), (1, "a")))
    assert np.array_equal(a, b) and np.array_equal(a[:, :-1], hit[:, :-1]) and len(set(a[:, 0])) == 4
    np.testing.assert_allclose(hit[:, -1] - a[:, -1], 4 * 8)


def test_objects_and_functions_reach_the_workers_and_are_seeded():
    offset = 0.25

    def noisy(X, y):
        return offset, np.random.standard_normal(X.shape[1])

    methods = {"forest": make_pipeline(RandomForestRegressor(3)), "noisy": noisy}
    results = run(study(), methods=methods, workers=1)
    assert (results.fits()["status"] == "ok").all() and (results.coefficients(0, "noisy")["(intercept)"] == 0.25).all()
    assert_same_results(results, run(study(), "here", methods=methods))
