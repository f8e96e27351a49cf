"""Every rule on every method that has a path."""

import numpy as np
import pytest
from sklearn.model_selection import KFold

import rsbench
import rsbench_methods as m
from rsbench_methods.solvers.problem import prepare
from rsbench_methods.tuning.criteria import complexity_price, log_criterion
from support import linear_methods, linear_sample, stacked, with_ones

pytestmark = pytest.mark.filterwarnings("ignore")
TUNABLE = [name for name in linear_methods() if "tuning" in rsbench.make_method(name).get_params()]
DISTINCT = [name for name in TUNABLE if name not in ("d-ols", "d-lts", "d-huber", "lsa-ols", "lsa-huber")]


def fitted(name, tuning, X, y, **given):
    return rsbench.make_method(name, tuning=tuning, random_state=0).fit(X, y, **given)


def test_every_method_with_a_path_is_tunable():
    X, y, _ = linear_sample(40, 3)
    others = [name for name in linear_methods() if name not in TUNABLE]
    assert not [name for name in others if hasattr(rsbench.make_method(name).fit(X, y), "coef_path_")]


@pytest.mark.parametrize("name", DISTINCT)
def test_each_rule_chooses_by_its_definition(name):
    X, y, beta = linear_sample(80, 6, noise=1.5)
    other_X, other_y, _ = linear_sample(80, 6, seed=1, noise=1.5)
    given = {"truth": rsbench.Truth(beta, np.eye(6)), "validation": (other_X, other_y)}
    fits = {rule: fitted(name, rule, X, y, **given) for rule in ("bic", "gic", "cv", "cv-1se", "validation", "oracle")}
    errors = {rule: np.sum((fit.coef_ - beta) ** 2) for rule, fit in fits.items()}
    assert max(errors.values()) < 0.25 * beta @ beta
    assert fits["oracle"].selected_ == np.argmin(((fits["oracle"].coef_path_[:, 1:] - beta) ** 2).sum(axis=1))
    assert np.count_nonzero(fits["gic"].coef_) <= np.count_nonzero(fits["bic"].coef_)
    assert not np.array_equal(fits["gic"].criterion_, fits["bic"].criterion_)
    assert fits["cv-1se"].selected_ <= fits["cv"].selected_
    sizes = np.abs(other_y - fits["validation"].coef_path_ @ with_ones(other_X).T)
    capped = np.minimum(sizes, 3 * np.median(sizes, axis=1, keepdims=True) / 0.6745)
    # A method that names its loss scores the validation rows by that.
    loss = getattr(fits["validation"], "loss", "tau")
    losses = (
        [loss(row) for row in sizes]
        if callable(loss)
        else {"absolute": sizes, "squared": sizes**2}.get(loss, capped**2)
    )
    assert fits["validation"].selected_ == np.argmin(np.mean(losses, axis=1))


@pytest.mark.parametrize("name", ["d-mm", "sparse-lts", "rlars-mm", "huber-penalized", "median-scad"])
def test_a_robust_method_is_cross_validated_by_a_robust_loss(name):
    X, y, beta = linear_sample(100, 8, noise=0.5)
    y[:10] += 1e4 * X[:10, 7]
    assert np.sum((fitted(name, "cv", X, y).coef_ - beta) ** 2) < 0.5


def test_folds_repeat_the_whole_workflow_and_one_standard_error_is_that_of_their_means():
    X, y, _ = linear_sample(100, 8, noise=2)
    errors = np.array(
        [
            ((y[test] - m.SCAD(extend=False).fit(X[train], y[train]).coef_path_ @ with_ones(X[test]).T) ** 2).mean(
                axis=1
            )
            for train, test in KFold(5, shuffle=True, random_state=4).split(X)
        ]
    )
    model = m.SCAD(extend=False, tuning="cv-1se", random_state=4).fit(X, y)
    means = errors.mean(axis=0)
    np.testing.assert_allclose(model.criterion_, means, rtol=1e-4)
    limit = means.min() + errors[:, means.argmin()].std(ddof=1) / np.sqrt(5)
    assert model.selected_ == np.flatnonzero(means <= limit)[0] < means.argmin()
    np.testing.assert_allclose(stacked(model), model.coef_path_[model.selected_])


@pytest.mark.parametrize("name", [name for name in DISTINCT if name != "lsa-mm"])
def test_a_column_that_is_constant_in_a_fold(name):
    X, y, beta = linear_sample(60, 5, noise=0.3)
    model = fitted(name, "cv", np.column_stack((np.arange(60) == 0, X)), y)
    assert np.sum((model.coef_[1:] - beta) ** 2) < 0.5


@pytest.mark.parametrize(("rule", "word"), [("oracle", "truth="), ("validation", "validation=")])
def test_a_rule_says_what_it_lacks(rule, word):
    with pytest.raises(rsbench.UsageError, match=word):
        fitted("d-mm", rule, *linear_sample()[:2])


def test_a_logarithmic_criterion_rules_out_wide_fits_with_slopes_for_over_half_of_the_rows():
    coef = np.tril(np.ones((12, 31)))
    wide, tall = (log_criterion(prepare(*linear_sample(20, p)[:2]), np.full(12, np.e), coef, 3.0) for p in (30, 9))
    np.testing.assert_allclose(tall, 20 + 3 * np.arange(1, 13))
    np.testing.assert_allclose(wide, np.where(np.arange(1, 13) <= 10, tall, np.inf))


def test_the_extended_price_grows_with_the_columns():
    assert [complexity_price(2, "extended", 100, p) for p in (10, 1000)] == pytest.approx(2 * np.log([100, 4000]))
