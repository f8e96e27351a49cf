"""The stress search."""

import pytest

import rsbench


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
