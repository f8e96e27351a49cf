"""The stress search."""

import numpy as np
import pytest

import rsbench
from rsbench.analysis.worst_cases import CLEAN, carried, conclude
from rsbench.planning.attacks import Attack


def test_stress_finds_the_known_breakdowns_and_its_worst_cases_rerun(cli):
    methods = ["ols", "huber", "median-scad", {"name": "sparse-lts", "n_starts": 50}]
    options = {
        "methods": methods,
        "fractions": [0.05, 0.15, 0.3],
        "replications": 10,
        "search_replications": 2,
        "workers": 0,
    }
    results = rsbench.stress({"name": "ar1", "n": 80, "p": 5}, "out", **options)
    found = {
        label: {way: point["fraction"] for way, point in own["breakdown"].items()}
        for label, own in results.manifest.stress["methods"].items()
    }
    assert found["ols"]["vertical"] == 0.05 and found["sparse-lts"]["vertical"] == found["sparse-lts"]["any"] == 0.3
    assert found["huber"]["along"] == found["median-scad"]["along"] == 0.05
    assert found["huber"]["vertical"] not in (0.05, 0.15)
    rerun = rsbench.run("out/worst-huber.toml", workers=0).summary().query("metric == 'mse'")
    assert rerun["mean"].tolist() == pytest.approx(
        [point["mean"] for point in results.manifest.stress["methods"]["huber"]["curve"]]
    )
    assert results.manifest.study["seed"] != 2026 and "Where each method breaks" in results.report().read_text()
    assert rsbench.stress({"name": "ar1", "n": 80, "p": 5}, "out", **options).manifest.run.computed == 0
    assert "Breakdown fraction" in cli("summary", "out")[1]


def test_curves_never_fall_and_worst_settings_are_carried():
    def blind_spot(X, y):
        """It is upset only by exactly four rows that lie far out."""
        return np.r_[0, 3, 1.5, 0, 0, 2] + 50 * (np.count_nonzero(np.abs(y) > 500) == 4)

    options = {"fractions": [0.05, 0.1, 0.2], "replications": 6, "search_replications": 2, "workers": 0}
    results = rsbench.stress({"name": "ar1", "n": 40, "p": 5}, "out", methods=[blind_spot, "huber"], **options)
    for found in results.manifest.stress["methods"].values():
        for values in ([point[name] for point in found["curve"]] for name in ("mean", "broken")):
            assert values == sorted(values)
    last = results.manifest.stress["methods"]["blind_spot"]["curve"][-1]
    assert (last["fraction"], last["used"], last["broken"]) == (0.2, 0.1, 6)

    mild, harsh, other = Attack(0.1, "vertical", 2), Attack(0.2, "vertical", 9), Attack(0.1, "vertical", 5)
    seen = {("a", mild): 1, ("a", harsh): 5, ("b", other): 2, ("a", CLEAN): 0.1, ("b", CLEAN): 0.1}
    wanted = carried({key: np.full(2, float(value)) for key, value in seen.items()}, 20)
    assert {Attack(0.1, "vertical", 9), Attack(0.2, "vertical", 2), other} <= set(wanted["a"]) and mild in wanted["b"]


def test_no_attack_that_was_measured_is_worse_than_the_worst_case():
    weak, strong = Attack(0.1, "vertical", 8.0), Attack(0.1, "along", 8.0, 2.0)
    fresh = {("m", CLEAN): np.full(4, 0.1), ("m", weak): np.full(4, 0.7), ("m", strong): np.full(4, 2.3)}
    point = conclude("m", fresh, null=20.0)["curve"][-1]
    assert (point["direction"], point["mean"]) == ("along", pytest.approx(2.3))
