"""Intervals for means."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from rsbench.analysis.intervals import interval
from rsbench.analysis.means import mean_and_error
from rsbench.analysis.pairs import paired_difference
from support import run, study


@given(st.lists(st.floats(0, 1), min_size=2, max_size=20), st.sampled_from([(0, 1), (0, None), (None, 1), (-1, 1)]))
def test_an_interval_holds_the_mean_and_keeps_the_bounds(values, bounds):
    mean, mcse, _ = mean_and_error(np.array(values))
    lower, upper = interval(mean, mcse, len(values), bounds)
    low, high = -np.inf if bounds[0] is None else bounds[0], np.inf if bounds[1] is None else bounds[1]
    assert low <= lower <= mean + 1e-12 and mean - 1e-12 <= upper <= high


@pytest.mark.parametrize("successes", [0, 3, 500, 999, 1000])
def test_a_rate_gets_wilsons_interval(successes):
    mean, mcse, _ = mean_and_error(1.0 * (np.arange(1000) < successes))
    expected = stats.binomtest(successes, 1000).proportion_ci(method="wilson")
    assert interval(mean, mcse, 1000, (0, 1)) == pytest.approx(expected, abs=1e-4)


def test_differences_and_drawn_bars_keep_the_bounds():
    assert paired_difference(np.array([1.0, 1, 0]), np.zeros(3), True, False, (0, 1))["upper"] == 1
    results = run(study(["ols", "d-huber", "scad-raw"], 4, metrics=["exact", "mse"]))
    rate, error = results.figures()["by-contamination"].axes
    ends = [
        np.concatenate([s[:, 1] for bars in axes.collections for s in bars.get_segments()]) for axes in (rate, error)
    ]
    assert 0 <= ends[0].min() < ends[0].max() <= 1 and ends[1].min() > 0


def test_a_paired_difference_has_scipys_two_sided_p_value():
    left, right = np.random.default_rng(0).normal([[1], [0]], size=(2, 8))
    exact = stats.permutation_test((left, right), lambda a, b: np.mean(a - b), permutation_type="samples").pvalue
    assert paired_difference(left, right, False, False)["p_value"] == pytest.approx(exact)
    assert paired_difference(left, left, False, False)["p_value"] == 1


@pytest.mark.parametrize("n", [2, 5, 40])
def test_intervals_of_means_and_of_differences_are_students(n):
    left, right = np.random.default_rng(n).lognormal(size=(2, n))
    mean, mcse, _ = mean_and_error(left)
    ends = stats.ttest_1samp(left, 0).confidence_interval()
    assert interval(mean, mcse, n, None) == pytest.approx(ends)
    assert interval(mean, mcse, n, (0, None)) == pytest.approx(mean * np.exp(np.array(ends) / mean - 1))
    paired = paired_difference(left, right, False, False)
    assert (paired["lower"], paired["upper"]) == pytest.approx(stats.ttest_rel(left, right).confidence_interval())
