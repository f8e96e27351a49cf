"""Which stored fits a rerun reuses."""

from pathlib import Path

import numpy as np

import rsbench
from rsbench import Method
from support import assert_same_results, run, study

PLUGIN = """import numpy as np, rsbench
@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", lambda X, y: np.full(X.shape[1], 1.0))]
"""


def test_only_new_fits_are_computed():
    def computed(spec, **options):
        return run(spec, **options).manifest.run.computed

    assert [computed(study()), computed(study()), computed(study(replications=5))] == [16, 0, 4]
    assert computed(study(["ols", "d-huber", "huber"], 5)) == 10
    assert computed(study(["ols", {"name": "d-huber", "kappa": 2, "label": "renamed"}], 5)) == 0
    assert computed(study(["ols", {"name": "d-huber", "kappa": 3}], 5)) == 10
    Path("mine.py").write_text(PLUGIN)
    assert [computed(study(["ols", "mine"]), plugins="mine.py") for _ in range(2)] == [8, 0]
    Path("mine.py").write_text(PLUGIN.replace("1.0", "2.0"))
    assert computed(study(["ols", "mine"]), plugins="mine.py") == 8
    assert (rsbench.load("out").coefficients(0, "mine")["x1"] == 2).all()
    versions = [Method("v", rsbench.make_method("ols"), version) for version in "112"]
    assert [computed(study(["ols", method])) for method in versions] == [8, 0, 8]
    assert_same_results(run(study(replications=3)), run(study(replications=3), "fresh"))


def test_an_edited_function_is_a_new_method():
    def make(level):
        return lambda X, y: np.full(X.shape[1], level)

    assert [run(study(), methods={"f": make(level)}).manifest.run.computed for level in (1, 1, 2)] == [8, 0, 8]


def test_a_new_metric_needs_no_refit_unless_the_method_only_predicts():
    methods = ["d-huber", {"name": "sklearn.neighbors.KNeighborsRegressor", "label": "knn"}]
    run(study(methods, metrics=["mse"]))
    wider = run(study(methods, metrics=["mse", "rmse", "fidelity", "endpoint"]))
    assert (wider.manifest.run.rescored, wider.manifest.run.computed) == (8, 8)
    assert_same_results(wider, run(study(methods, metrics=["mse", "rmse", "fidelity", "endpoint"]), "fresh"))
    assert set(wider.summary().query("method == 'knn'")["metric"]) == {"rmse"}
