"""The rule that recommends a method, on held-out residuals whose answers are known."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import optimize, stats

from rsbench.analysis.recommendation import GRADES, HeldOut, _best_constant, recommend

N = 400
# Responses of one size make the best constant zero, and give it the same loss on every row.
Y = np.tile([1.0, -1.0], N // 2)


def residuals_with_gain(z, seed=0):
    """Residuals whose squares are below the constant's by z standard errors."""
    wobble = stats.zscore(np.random.default_rng(seed).uniform(size=N))
    return np.sqrt(1 - 0.3 * (wobble + z / np.sqrt(N)))[None]


def judged(residuals, sizes=None, copies=1):
    sizes = sizes or dict.fromkeys(residuals, 1.0)
    residuals = {label: np.tile(own, copies) for label, own in residuals.items()}
    return recommend(HeldOut(np.tile(Y, copies), np.tile(np.arange(N), copies), residuals, sizes))


def recommended(*arguments):
    return judged(*arguments).label


@pytest.mark.parametrize(
    ("z", "grade"),
    [
        (GRADES[grade][0] + step, (grade, below)[step < 0])
        for grade, below in pairwise(GRADES)
        for step in (-0.05, 0.05)
    ],
)
def test_the_best_method_is_always_given_with_its_grade(z, grade):
    outcome = judged({"other": residuals_with_gain(-1, 1), "a": residuals_with_gain(z)})
    assert (outcome.order, outcome.grade("a")) == (["a", "other", "null"], grade)
    assert outcome.gains["a"] == pytest.approx(z)


def test_repeated_folds_are_no_new_evidence():
    assert judged({"a": residuals_with_gain(0.7)}, copies=9).grade("a") == "none"


def test_sparsity_does_not_make_up_for_a_weaker_grade():
    clear, sizes = GRADES["clear"][0], {"dense": 9.0, "sparse": 2.0}
    residuals = {"dense": residuals_with_gain(clear + 0.1), "sparse": residuals_with_gain(clear - 0.1, seed=1)}
    assert recommended(residuals, sizes) == "dense"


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
