"""Sample weights, unpenalised columns and the caller's own folds, in the convex methods."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.stats import norm
from sklearn import linear_model
from sklearn.feature_selection import SelectFromModel
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit

import rsbench
import rsbench_methods as m
from rsbench_r import RRegressor
from support import linear_methods, linear_sample, needs, run, stacked, study, with_ones

CONVEX = ["lasso-cv", "enet-cv", "adaptive-lasso", "huber-cv", "quantile-lasso", "smoothed-quantile"]
every_convex = pytest.mark.parametrize("name", CONVEX)
both_shapes = pytest.mark.parametrize("p", [8, 90])

# The weights come in the last column, and the folds in the one before. glmnet rescales its penalty factors to average
# one, so its lambda is ours times the share of penalised columns.
GLMNET = """function(x, y) {
  p <- ncol(x) - 2
  factors <- c(1, 1, 0, 0, rep(1, p - 4))
  fit <- glmnet::cv.glmnet(x[, 1:p], y, weights = x[, p + 2], foldid = x[, p + 1], alpha = %r,
    lambda = c(%s) * mean(factors), penalty.factor = factors, thresh = 1e-14)
  c(as.numeric(coef(fit, s = "lambda.min")), min(fit$cvm), fit$cvsd[which.min(fit$cvm)])
}"""


def weighted_sample(p):
    X, y, _ = linear_sample(60, p)
    return X, y, np.random.default_rng(1).gamma(2, size=60)


@needs("R:glmnet")
@both_shapes
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_weights_and_unpenalised_columns_are_glmnets(p, l1_ratio):
    X, y, weights = weighted_sample(p)
    folds = np.arange(60) % 5
    splits = [(np.flatnonzero(folds != k), np.flatnonzero(folds == k)) for k in range(5)]
    model = m.ElasticNetCV(l1_ratio=l1_ratio, unpenalized=[2, 3], cv=splits, stop_early=False, extend=False)
    model.fit(X, y, sample_weight=weights)
    code = GLMNET % (l1_ratio, ", ".join(map(repr, model.lambdas_.tolist())))
    *theirs, error, spread = stacked(RRegressor(code).fit(np.column_stack((X, folds + 1, weights)), y))
    np.testing.assert_allclose(stacked(model), theirs, atol=1e-4)
    assert model.criterion_.min() == pytest.approx(error, rel=1e-4)
    assert np.flatnonzero(model.coef_path_[0, 1:]).tolist() == [2, 3] and np.count_nonzero(model.coef_path_[1]) > 3
    within = np.flatnonzero(model.criterion_ <= error + spread)[0]
    assert model.set_params(tuning="cv-1se").fit(X, y, sample_weight=weights).selected_ == within


def weighted_penalty(model, X, weights, free):
    deviations = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal())
    return model.lambdas_[model.selected_] * deviations * (np.arange(X.shape[1]) != free)


@both_shapes
@pytest.mark.parametrize("name", ["huber-cv", "smoothed-quantile"])
def test_the_weighted_optimality_conditions_hold(name, p):
    X, y, weights = weighted_sample(p)
    model = rsbench.make_method(name, unpenalized=[3], random_state=0).fit(X, y, sample_weight=weights)
    r = y - model.predict(X)
    slopes = np.clip(r / model.gamma_, -1, 1) if name == "huber-cv" else norm.cdf(r / model.bandwidth_) - 0.5
    scores = with_ones(X).T @ (weights * slopes) / weights.sum()
    limits, coef = np.r_[0, weighted_penalty(model, X, weights, 3)], stacked(model)
    gaps = np.where(coef == 0, np.abs(scores) - limits, np.abs(scores - limits * np.sign(coef)))
    assert gaps.max() < 1e-4 and model.coef_[3] != 0


@both_shapes
def test_the_weighted_quantile_lasso_solves_its_linear_programme(p):
    X, y, weights = weighted_sample(p)
    model = m.QuantileLasso(quantile=0.3, unpenalized=[3], random_state=0).fit(X, y, sample_weight=weights)
    limits, shares = np.r_[0, weighted_penalty(model, X, weights, 3)], weights / weights.sum()
    rows = np.hstack((with_ones(X), -with_ones(X), np.eye(60), -np.eye(60)))
    least = linprog(np.r_[limits, limits, 0.3 * shares, 0.7 * shares], A_eq=rows, b_eq=y).fun
    r = y - model.predict(X)
    assert shares @ (r * (0.3 - (r < 0))) + limits @ np.abs(stacked(model)) == pytest.approx(least, rel=1e-6)


@every_convex
def test_a_row_of_weight_zero_is_left_out_but_can_be_flagged(name):
    X, y, weights = weighted_sample(8)
    y[:6] += 100
    weights[:6] = 0
    model = rsbench.make_method(name, random_state=0).fit(X, y, sample_weight=weights)
    without = rsbench.make_method(name, random_state=0).fit(X[6:], y[6:], sample_weight=7 * weights[6:])
    np.testing.assert_allclose(stacked(model), stacked(without), atol=1e-4)
    assert model.outliers_.shape == (60,) and model.outliers_[:6].all()


@pytest.mark.parametrize(
    ("weights", "words"),
    [([1, 2], "each of the 60 rows"), (-np.ones(60), "negative"), (np.full(60, np.nan), "finite"), (0, "two rows")],
)
def test_bad_weights_are_named(weights, words):
    with pytest.raises(rsbench.UsageError, match=words):
        m.LassoCV().fit(*weighted_sample(8)[:2], sample_weight=weights)


@every_convex
def test_an_unpenalised_column_is_in_every_fit_by_name_or_as_a_copy(name):
    X, y, _ = linear_sample()
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(male=X[:, 5] > 0, female=X[:, 5] <= 0)
    model = rsbench.make_method(name, unpenalized=["d", "female"], random_state=0).fit(frame, y)
    assert model.coef_path_[:, [4, 7]].all()
    every = rsbench.make_method(name, unpenalized=list(range(6)), random_state=0).fit(X, y)
    assert every.coef_.all() and every.score(X, y) > 0.9


@pytest.mark.parametrize(("columns", "words"), [([6], "from 0 to 5"), (["a"], "no column names"), ([-1], "not valid")])
def test_a_column_that_is_not_there_is_named(columns, words):
    with pytest.raises(rsbench.UsageError, match=words):
        m.LassoCV(unpenalized=columns).fit(*linear_sample()[:2])


@pytest.mark.parametrize("splitter", [KFold(4), ShuffleSplit(3, test_size=0.3, random_state=0), GroupKFold(3)], ids=str)
def test_a_splitter_gives_scikit_learns_held_out_errors(splitter):
    X, y, _ = linear_sample()
    groups = np.arange(120) // 10 if isinstance(splitter, GroupKFold) else None
    model = m.LassoCV(cv=splitter, standardize=False).fit(X, y, groups=groups)
    theirs = linear_model.LassoCV(alphas=model.lambdas_, cv=splitter.split(X, y, groups), tol=1e-10).fit(X, y)
    np.testing.assert_allclose(model.criterion_, theirs.mse_path_.mean(axis=1), rtol=1e-4)
    once = m.LassoCV(cv=splitter.split(X, y, groups), standardize=False).fit(X, y)
    np.testing.assert_array_equal(once.criterion_, model.criterion_)


@pytest.mark.parametrize("cv", [[], [1, 2], [([0, 1, 2], [999])], [([0, 1, 2], np.arange(0))]], ids=str)
def test_splits_that_are_not_valid_are_named(cv):
    with pytest.raises(rsbench.UsageError, match="cv must give"):
        m.LassoCV(cv=cv).fit(*linear_sample()[:2])


@pytest.mark.parametrize("cv", [1, 2.5, "five", True])
def test_a_study_refuses_folds_that_are_not_valid_before_it_runs(cv):
    with pytest.raises(rsbench.UsageError, match="2 or more folds"):
        run(study([{"name": "lasso-cv", "cv": cv}]))


@pytest.mark.parametrize("name", [name for name in linear_methods() if not name.startswith("oracle")])
@pytest.mark.filterwarnings("ignore")
def test_select_from_model_keeps_every_selected_column_at_the_threshold_in_the_reference(name):
    X, y, _ = linear_sample()
    assert "SelectFromModel(model, threshold=1e-300)" in m.__doc__
    selector = SelectFromModel(rsbench.make_method(name), threshold=1e-300).fit(X * [1e9, 1, 1, 1, 1, 1], y)
    assert selector.get_support().tolist() == (selector.estimator_.coef_ != 0).tolist()
    assert selector.get_support()[[0, 1, 4]].all()


def test_unpenalised_columns_may_come_as_an_array_or_an_index():
    X, y, _ = linear_sample()
    frame = pd.DataFrame(X, columns=list("abcdef"))
    fits = [
        m.LassoCV(unpenalized=c, random_state=0).fit(frame, y) for c in ([2, 3], np.arange(2, 4), frame.columns[2:4])
    ]
    assert all(np.array_equal(fit.coef_, fits[0].coef_) for fit in fits)


def test_a_subclass_with_its_own_constructor_is_cross_validated():
    class Mine(m.LassoCV):
        def __init__(self, folds=3):
            self.folds = folds
            super().__init__(cv=folds, random_state=0)

    X, y, _ = linear_sample()
    np.testing.assert_array_equal(Mine().fit(X, y).coef_, m.LassoCV(3, random_state=0).fit(X, y).coef_)
