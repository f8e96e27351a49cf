"""Cross-validation and screens."""

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.model_selection import GroupKFold

import rsbench_methods as m
from rsbench import NotApplicable
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.tuning.screens import truncate
from support import linear_sample, stacked


def test_lasso_cv_agrees_with_scikit_learn_and_keeps_groups():
    X, y, _ = linear_sample(100, 10)
    groups = np.arange(100) // 4
    model = m.LassoCV(standardize=False, random_state=3).fit(X, y, groups=groups)
    folds = list(GroupKFold(5, shuffle=True, random_state=3).split(X, groups=groups))
    theirs = linear_model.LassoCV(alphas=model.path_.lambdas, cv=folds, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(model.criterion_, theirs.mse_path_.mean(axis=1), rtol=1e-4)
    np.testing.assert_allclose(stacked(model), stacked(theirs), atol=1e-4)
    with pytest.raises(NotApplicable, match="5 groups"):
        m.LassoCV().fit(X, y, groups=np.arange(100) % 3)


def test_the_screen_caps_repairs_and_may_be_empty():
    X, y, _ = linear_sample(200, 30)
    capped, free = (m.ScreenedMM(cap=cap, random_state=0).fit(X, y) for cap in (2, None))
    assert (capped.screen_.tolist(), capped.cap_bound_) == ([0, 4], True)
    assert (free.screen_.tolist(), free.screen_size_, free.cap_bound_) == ([0, 1, 4], 3, False)
    np.testing.assert_allclose(free.coef_[free.screen_], m.MM(random_state=0).fit(X[:, free.screen_], y).coef_)
    dependent = prepare(np.column_stack((X[:, 0], X[:, 1], X[:, 0] + X[:, 1], X[:, 2])), y)
    assert truncate(dependent, np.array([1.0, 2, 3, 4]), 4).tolist() == [0, 1, 3]
    noise = np.r_[np.full(20, 30), 5 + np.random.default_rng(5).standard_normal(180)]
    empty = m.ScreenedDistilled(random_state=0).fit(X, noise)
    assert empty.screen_size_ == 0 and not empty.coef_.any() and empty.intercept_ == pytest.approx(5, abs=0.25)


def test_the_smoothed_screen_keeps_the_support_of_the_smoothed_fit():
    X, y, _ = linear_sample(80, 40)
    support = np.flatnonzero(m.MedianSCAD(solver="smoothed", kappa=0.5).fit(X, y).coef_)
    screened = m.ScreenedMM(screen="smoothed-median", kappa=0.5, cap=40, random_state=0).fit(X, y)
    assert screened.screen_.tolist() == support.tolist()
