"""Means, errors and paired differences."""

import numpy as np
import pytest
from scipy import stats

from rsbench import UsageError
from rsbench.analysis.means import dominated, median_and_error
from support import run, study


def test_summaries_and_paired_differences_agree_with_scipy():
    results = run(study(replications=30))
    errors = results.fits().query("scenario == 1").pivot(index="replication", columns="method", values="mse")
    row = results.summary(detail=True).query("scenario == 1 and method == 'ols' and metric == 'mse'").iloc[0]
    assert (row["mean"], row["mcse"], row["median"], row["n_ok"]) == pytest.approx(
        (errors["ols"].mean(), stats.sem(errors["ols"]), errors["ols"].median(), 30)
    )
    pair = results.paired("d-huber", "ols").iloc[1]
    assert (pair["lower"], pair["upper"]) == pytest.approx(
        stats.ttest_rel(errors["d-huber"], errors["ols"]).confidence_interval()
    )
    assert pair["win_rate"] == (errors["d-huber"] < errors["ols"]).mean()
    with pytest.raises(UsageError, match="Did you mean 'ols'"):
        results.paired("d-huber", "old")


def test_folds_get_a_spread_and_no_standard_error():
    results = run(study(["ols", "oracle-ls"], 99, grid=[{"design": "diabetes"}], metrics=["rmse"]))
    ols, oracle = results.summary().to_dict("records")
    assert np.isnan(ols["mcse"]) and ols["n_ok"] == 5 and ols["spread"] == pytest.approx(results.fits()["rmse"].std())
    assert 50 < ols["mean"] < 58 and (oracle["n_ok"], oracle["n_skipped"]) == (0, 5)
    assert results.coefficients(0, "ols")["bmi"].mean() == pytest.approx(5.6, abs=0.2)


def test_the_medians_error_is_that_of_theory():
    values = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000, 5, 2)
    assert median_and_error(values) == pytest.approx((5, 2 * np.sqrt(np.pi / 2) / 100), rel=0.02)


def test_only_a_sum_of_mostly_positive_values_can_be_dominated():
    values = (np.r_[first, np.ones(40), 1e4] for first in (np.ones(59), np.zeros(59), -1))
    assert list(map(dominated, values)) == [True, False, False]
