"""A method that is one function, and the parts that its author reuses."""

import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import optimize, stats
from sklearn.base import clone
from sklearn.linear_model import ElasticNet, lasso_path
from sklearn.model_selection import KFold
from sklearn.utils.estimator_checks import check_estimator

import rsbench
import rsbench_methods as m
from rsbench import UsageError
from rsbench_methods import FitWarning, Tuned
from rsbench_methods.estimators.path_base import GridEstimator, PenaltyEstimator
from rsbench_methods.tuning.path_end import Candidates
from support import fit_and_warnings, linear_methods, linear_sample, run, stacked, study

GRID = [1.0, 0.3, 0.1, 0.03, 0.01, 0.003]


def lasso(X, y, penalties, times: float = 1.0):
    """By scikit-learn."""
    slopes = lasso_path(X - X.mean(axis=0), y - y.mean(), alphas=times * penalties, tol=1e-10, max_iter=10**5)[1].T
    return np.column_stack((y.mean() - slopes @ X.mean(axis=0), slopes))


def by_hand(X, y, penalties):
    centre, spread, unit = np.median(X, axis=0), 1.4826 * stats.median_abs_deviation(X), m.mad(y)
    path = lasso((X - centre) / spread, (y - np.median(y)) / unit, np.array(penalties))
    slopes = path[:, 1:] * unit / spread
    return np.column_stack((np.median(y) + unit * path[:, 0] - slopes @ centre, slopes))


def sample():
    X, y, beta = linear_sample(80, 10, noise=2)
    return X * np.geomspace(0.01, 100, 10) + 7, 5 * y, 5 * beta / np.geomspace(0.01, 100, 10)


@pytest.mark.parametrize(
    ("loss", "of"),
    [("squared", np.square), ("absolute", np.abs), (np.square, np.square), (lambda r: np.mean(r**2), np.square)],
)
def test_cross_validation_is_that_done_by_hand(loss, of):
    X, y, _ = sample()
    grid = np.geomspace(1, 0.003, 30)
    splits = list(KFold(4).split(X))
    paths = [by_hand(X[train], y[train], grid) for train, _ in splits]
    folds = [
        of(y[test] - c[:, :1] - c[:, 1:] @ X[test].T).mean(axis=1) for c, (_, test) in zip(paths, splits, strict=True)
    ]
    model = Tuned(lasso, grid, "cv-1se", loss, cv=splits).fit(X, y)
    means, errors = np.mean(folds, axis=0), stats.sem(folds)
    np.testing.assert_allclose([model.criterion_, model.criterion_errors_], [means, errors], rtol=1e-6)
    assert model.selected_ == np.argmax(means <= means.min() + errors[means.argmin()]) < means.argmin()
    np.testing.assert_allclose(stacked(model), by_hand(X, y, grid)[model.selected_], atol=1e-7)


def test_the_other_rules_are_those_done_by_hand():
    X, y, beta = sample()
    path = by_hand(X, y, GRID)
    fit = 80 * np.log(np.mean((y - path[:, :1] - path[:, 1:] @ X.T) ** 2, axis=1) / m.mad(y) ** 2)
    sizes = np.count_nonzero(path, axis=1)
    for tuning, df, price in (
        ("bic", None, sizes),
        ("gic", None, 2 * sizes),
        ("bic", lambda c, penalty: 1 / penalty**0.5, np.power(GRID, -0.5)),
    ):
        model = Tuned(lasso, GRID, tuning, "squared", df).fit(X, y)
        np.testing.assert_allclose(model.criterion_, fit + np.log(80) * price, atol=1e-5)
    model = Tuned(lasso, GRID, "validation", "absolute").fit(X, y, validation=(X[:9], y[9:18]))
    np.testing.assert_allclose(
        model.criterion_, np.abs(y[9:18] - path[:, :1] - path[:, 1:] @ X[:9].T).mean(axis=1), 1e-6
    )
    model = Tuned(lasso, GRID, "oracle").fit(X, y, truth=rsbench.Truth(beta))
    assert model.selected_ == np.argmin(((path[:, 1:] - beta) ** 2).sum(axis=1))


def test_the_path_sees_standardised_training_rows_alone_and_one_penalty_needs_no_folds():
    X, y, _ = sample()
    seen = []

    def spy(X, y, penalties):
        seen.append(len(y))
        np.testing.assert_allclose([np.median(X, axis=0), [m.mad(x) - 1 for x in X.T]], 0, atol=1e-9)
        return lasso(X, y, penalties)

    Tuned(spy, GRID, cv=4).fit(np.column_stack((X, np.ones(80))), y)
    model = Tuned(spy, [0.1]).fit(X, y)
    assert sorted(seen) == [60] * 4 + [80] * 2 and model.lambda_ == 0.1
    np.testing.assert_allclose(stacked(model), by_hand(X, y, [0.1])[0], atol=1e-7)


@pytest.mark.parametrize("times", [1e-3, 1, 30])
@pytest.mark.parametrize("dominant", [0, 3000])
def test_the_default_grid_finds_a_path_on_any_scale(times, dominant):
    X, y, beta = linear_sample(100, 8, noise=0.5)
    with warnings.catch_warnings(action="error", category=FitWarning):
        model = Tuned(
            m.elastic_net_path if times == 1 else lambda X, y, lams: m.elastic_net_path(X, y, times * lams),
            random_state=0,
        )
        model.fit(X, y + dominant * X[:, 7])
    assert model.coef_[:7] == pytest.approx(beta[:7], abs=0.2)


@pytest.mark.parametrize(("grid", "advice"), [([2.0, 1.0, 0.5], "add smaller"), ([1e-2, 1e-3, 1e-4], "add larger")])
def test_a_grid_that_ends_or_starts_too_soon_is_named(grid, advice):
    X, y, _ = linear_sample(60, 40)
    with pytest.warns(FitWarning, match=f"{advice} penalties to grid"):
        Tuned(m.elastic_net_path, grid, random_state=0).fit(X, y)


def test_keywords_are_parameters_in_python_in_a_sweep_and_on_the_command_line(cli):
    X, y, _ = sample()
    model = clone(Tuned(lasso, [0.1]).set_params(times=3.0))
    assert model.get_params()["times"] == model.times == 3
    np.testing.assert_allclose(stacked(pickle.loads(pickle.dumps(model)).fit(X, y)), by_hand(X, y, [0.3])[0], atol=1e-7)
    results = run(study([{"name": Tuned(lasso, [0.1]), "label": "mine", "sweep": {"times": [0.1, 100.0]}}], 2))
    sizes = results.fits().groupby("times")["size"].mean()
    assert sizes[0.1] > 3 and sizes[100] == 0
    Path("mine.py").write_text(
        "import rsbench, rsbench_methods as m\n"
        "def path(X, y, penalties, gamma: float = 0.1):\n    return m.elastic_net_path(X, y, gamma * penalties)\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', m.Tuned(path))]\n"
    )
    status, _, err = cli("rank", "mine:gamma=high", "--plugin", "mine.py")
    assert status == 2 and "gamma = 'high' is not valid" in err
    assert "gamma=0.1" in cli("list", "methods", "--plugin", "mine.py")[1]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Tuned(lambda X, y, penalties: lasso(X, y, penalties).T, GRID), r"must be \(6, 11\)"),
        (Tuned(lambda X, y, penalties: lasso(X, y, penalties) * np.nan), "NaN or infinity at the penalty"),
        (Tuned(lasso, GRID[::-1]), "largest penalty first"),
        (Tuned(lasso, lambda X, y: []), "what grid returned"),
        (Tuned(lasso, loss="huber"), "tau, squared"),
        (Tuned(lasso, time=2), "Did you mean 'times'"),
        (Tuned(lambda X, y, penalties, cv=3: 0), "also a parameter of Tuned"),
        (Tuned(lambda X, y, penalties, k: 0), "'k' needs a value"),
        (Tuned(lasso, GRID, refit=lambda X, y, coef: coef[1:]), "refit must return 11"),
    ],
)
def test_a_mistake_is_named(model, message):
    with pytest.raises((UsageError, ValueError), match=message):
        model.fit(*sample()[:2])


def test_a_refit_undoes_the_shrinkage_and_a_path_may_end_early():
    X, y, beta = linear_sample(200, noise=0.3)
    assert Tuned(lasso, [0.2], refit=True, random_state=0).fit(X, y).coef_ == pytest.approx(beta, abs=0.1)
    assert not Tuned(lasso, [0.2], refit=lambda X, y, coef: 0 * coef).fit(X, y).coef_.any()
    assert Tuned(lambda X, y, penalties: lasso(X, y, penalties[:3]), GRID).fit(X, y).lambdas_.tolist() == GRID[:3]


@pytest.mark.filterwarnings("ignore")
def test_it_keeps_scikit_learns_conventions():
    check_estimator(Tuned(m.elastic_net_path, cv=2))


WITH_GRID = [name for name in linear_methods() if isinstance(rsbench.make_method(name), PenaltyEstimator)]


@pytest.mark.parametrize("name", WITH_GRID)
def test_a_built_in_fits_one_given_penalty_in_the_units_that_it_reports(name):
    X, y, _ = linear_sample(100, 6, noise=0.5)
    tuned = fit_and_warnings(name, X, 10 * y)[0]
    penalties = tuned.lambdas_ if hasattr(tuned, "lambdas_") else getattr(getattr(tuned, "path_", 0), "lambdas", [0.1])
    place = len(penalties) // 10 * 5 if len(penalties) > 1 else None
    fixed, said = fit_and_warnings(name, X, 10 * y, grid=[float(penalties[place or 0])])
    assert len(fixed.coef_path_) == (5 if name == "relaxed-lasso" else 1) and "path ends" not in said
    if place:
        np.testing.assert_allclose(
            fixed.coef_path_[0], tuned.coef_path_[place], atol=1.0 if name == "shooting-s" else 0.05
        )


def test_a_subclass_that_was_written_for_an_earlier_release_works_and_gets_advice_that_it_can_take():
    class Mine(GridEstimator):
        def __init__(self, tuning="cv", cv=5, random_state=0):
            self.tuning, self.cv, self.random_state = tuning, cv, random_state

        def _candidates(self, problem, grid):
            coef = lasso(problem.Z[1:].T, problem.y, np.array([2.0, 0.5, 0.3]))
            return lambda further: Candidates(None, coef, np.zeros(3))

    with pytest.warns(FitWarning, match="give it a longer path"):
        assert Mine().fit(*linear_sample()[:2]).selected_ == 2


class OnlyAPath:
    def fit(self, X, y):
        self.coef_path_ = lasso(X, y, np.geomspace(5, 0.005, 20))
        self.intercept_, self.coef_ = self.coef_path_[0, 0], self.coef_path_[0, 1:]


def test_an_estimator_with_a_path_takes_every_rule():
    rules = ["default", "cv", "cv-1se", "bic", "gic"]
    grid = [{"design": {"name": "ar1", "n": 60, "p": 30}}]
    fits = run(study([{"name": OnlyAPath, "sweep": {"tuning": rules}}], 6, grid=grid)).fits().groupby("tuning")
    errors, sizes = fits["mse"].mean(), fits["size"].mean()
    assert errors["default"] > 10 and errors[rules[1:]].max() < 1.5
    assert sizes["cv"] > sizes["cv-1se"] and sizes["bic"] > sizes["gic"]


@given(
    st.integers(0, 1000), st.sampled_from([3, 40]), st.sampled_from([0.0, 0.4, 1.0]), st.sampled_from([1e-3, 1, 1e4])
)
def test_the_weighted_net_meets_its_optimality_conditions(seed, p, l1_ratio, unit):
    rng = np.random.default_rng(seed)
    X, y, _ = linear_sample(25, p, seed)
    X, y, w, f = X + 5, unit * y, rng.exponential(size=25) * (rng.random(25) > 0.1), rng.uniform(0.5, 2, p)
    f[:2], penalty = (0, np.inf), 0.2 * unit**l1_ratio
    coef = m.weighted_lasso(X, y, penalty, w, l1_ratio=l1_ratio, factors=f, start=rng.normal(size=p + 1) * unit)
    b, r = np.delete(coef[1:], 1), w * (y - coef[0] - X @ coef[1:]) / w.sum()
    scores, l1 = (
        np.delete(r @ X, 1) - penalty * (1 - l1_ratio) * np.delete(f, 1) * b,
        penalty * l1_ratio * np.delete(f, 1),
    )
    gaps = np.where(b == 0, np.abs(scores) - l1, np.abs(scores - l1 * np.sign(b)))
    assert coef[2] == 0 and abs(r.sum()) < 1e-5 * unit and gaps.max() < 1e-4 * unit


def test_the_parts_against_scikit_learn_and_scipy():
    X, y, _ = linear_sample(50, 8)
    w = np.random.default_rng(1).exponential(size=50)
    theirs = ElasticNet(0.2, l1_ratio=0.7, tol=1e-12).fit(X, y, sample_weight=w)
    np.testing.assert_allclose(m.elastic_net_path(X, y, [1, 0.2], w, l1_ratio=0.7)[1], stacked(theirs), atol=1e-4)
    assert m.mad(y) == pytest.approx(stats.median_abs_deviation(y, scale="normal"), 1e-4)
    scale = optimize.brentq(lambda s: np.mean(1 - (1 - np.minimum((y / 1.548 / s) ** 2, 1)) ** 3) - 0.5, 0.1, 100)
    assert m.m_scale(y) == pytest.approx(scale, 1e-5) and m.tau_scale([1, -1, 1, 1e9]) < 2.4
    data = m.standardize(np.column_stack((np.ones(50), X)), y)
    np.testing.assert_allclose(
        np.delete(data.restore(lasso(data.X, data.y, np.array(GRID))), 1, 1), by_hand(X, y, GRID), atol=1e-7
    )
    first = m.penalty_grid(data.X, data.y)[0]
    clipped = m.elastic_net_path(data.X.clip(-3, 3), data.y.clip(-3, 3), [first, 0.99 * first])
    assert np.count_nonzero(clipped[:, 1:], axis=1).tolist() == [0, 1]
