"""The rule that recommends a method, on held-out residuals whose answers are known."""

import numpy as np
import pytest
from scipy import optimize, stats

from rsbench.analysis.recommendation import HeldOut, _best_constant, recommend

N = 400
# Responses of one size make the best constant zero, and give it the same loss on every row.
Y = np.tile([1.0, -1.0], N // 2)


def residuals_with_gain(z, seed=0):
    """Residuals whose squares are below the constant's by z standard errors."""
    wobble = stats.zscore(np.random.default_rng(seed).uniform(size=N))
    return np.sqrt(1 - 0.3 * (wobble + z / np.sqrt(N)))[None]


def recommended(residuals, sizes=None, copies=1):
    sizes = sizes or dict.fromkeys(residuals, 1.0)
    residuals = {label: np.tile(own, copies) for label, own in residuals.items()}
    return recommend(HeldOut(np.tile(Y, copies), np.tile(np.arange(N), copies), residuals, sizes)).label


@pytest.mark.parametrize("count", [1, 10])
def test_a_gain_over_the_constant_must_pass_bonferronis_bound(count):
    bound = stats.norm.isf(0.05 / count)
    others = {f"other {k}": residuals_with_gain(-1, k + 1) for k in range(count - 1)}
    assert recommended({"a": residuals_with_gain(bound - 0.05), **others}) is None
    assert recommended({"a": residuals_with_gain(bound + 0.05), **others}) == "a"


def test_repeated_folds_are_no_new_evidence():
    assert recommended({"a": residuals_with_gain(1.2)}, copies=9) is None


def test_the_sparsest_method_that_is_about_as_good_as_the_best_wins():
    sizes = {"best": 9.0, "sparse": 2.0}
    best = residuals_with_gain(10)
    assert recommended({"best": best, "sparse": residuals_with_gain(9, seed=1)}, sizes) == "sparse"
    assert recommended({"best": best, "sparse": residuals_with_gain(6, seed=1)}, sizes) == "best"


def test_the_null_model_is_the_constant_of_least_capped_error():
    y = np.r_[np.random.default_rng(0).exponential(size=200), np.full(20, 50.0)]
    center = _best_constant(y, 2.0)
    least = optimize.minimize_scalar(
        lambda c: np.minimum((y - c) ** 2, 4).sum(), bounds=(0, 2), options={"xatol": 1e-9}
    )
    assert center == pytest.approx(least.x, abs=1e-6)
