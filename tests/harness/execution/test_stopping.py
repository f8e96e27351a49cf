"""Replicating to a target precision."""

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
