"""Replicating to a target precision."""

import numpy as np
import pytest

from rsbench.execution.client.stopping import checkpoints, is_precise
from support import assert_same_results, run, study


def test_target_mcse_stops_each_scenario_at_fixed_counts():
    options = {"target_mcse": 0.12, "min_replications": 10, "replications": 60}
    grid = [{"design": {"name": "ar1", "n": 60, "p": [5, 30]}}]
    results = run(study(["ols"], grid=grid), **options)
    narrow, wide = results.summary().query("metric == 'mse'").to_dict("records")
    assert wide["n_ok"] < narrow["n_ok"] and all(row["n_ok"] % 10 == 0 for row in (narrow, wide))
    assert wide["mcse"] <= 0.12 * wide["mean"] and not wide["capped"]
    run(study(["ols"], 200, grid=grid), "stocked")
    assert_same_results(results, run(study(["ols"], grid=grid), "stocked", **options))
    capped = run(study(["ols"], grid=grid), **{**options, "target_mcse": 0.001}).summary()
    assert capped["capped"].all() and (capped["n_ok"] == 60).all()


def test_a_rate_does_not_stop_because_it_has_yet_to_vary():
    assert not is_precise(np.ones(30), 0.05, (0, 1)) and is_precise(np.ones(300), 0.01, (0, 1))
    assert not is_precise(np.zeros(10_000), 0.05, (0, 1))
    rng = np.random.default_rng(0)
    stops = []
    for _ in range(200):
        values = 1.0 * (rng.random(5000) < 0.97)
        stops.append(values[: next(n for n in checkpoints(30) if is_precise(values[:n], 0.01, (0, 1)))].mean())
    assert max(stops) < 1 and np.std(stops) < 0.012


def test_a_standard_error_that_rests_on_one_value_must_be_well_under_the_target():
    even, spiked = np.tile([9.0, 11.0], 50), np.r_[np.full(99, 9.9), 19.9]
    assert even.std(ddof=1) == pytest.approx(spiked.std(ddof=1), rel=0.01)
    assert is_precise(even, 0.011, None) and not is_precise(spiked, 0.011, None) and is_precise(spiked, 0.017, None)
