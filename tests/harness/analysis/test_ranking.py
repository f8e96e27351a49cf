"""The set of best methods, and the test behind it."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import rsbench
from rsbench.analysis.ranking import best_set
from rsbench.analysis.sign_flips import chance_of_excess, signed_ranks
from rsbench.report.tables.summary import Summary
from support import run, study, with_ones, write_study

seeds = st.integers(0, 10_000)


def permutation_p(differences, resamples=np.inf):
    options = {"permutation_type": "samples", "alternative": "greater", "n_resamples": resamples, "random_state": 0}
    return stats.permutation_test((differences,), np.sum, vectorized=True, **options).pvalue


@given(seeds, st.integers(2, 12), st.booleans())
def test_few_differences_give_scipys_exact_p_value(seed, n, whole):
    differences = np.random.default_rng(seed).standard_t(1.5, n) + 0.5
    differences = differences.round() if whole else differences
    assert chance_of_excess(differences) == pytest.approx(permutation_p(differences))


@pytest.mark.parametrize("law", [stats.norm(0.2), stats.t(1, 0.8), stats.lognorm(2, -2), stats.randint(-1, 3)])
def test_many_differences_give_about_scipys_p_value(law):
    differences = law.rvs(80, random_state=1).astype(float)
    assert chance_of_excess(differences) == pytest.approx(permutation_p(differences, 100_000), rel=0.15, abs=1e-4)


@given(seeds)
def test_signed_ranks_give_wilcoxons_test(seed):
    differences = np.random.default_rng(seed).standard_cauchy(11)
    expected = stats.wilcoxon(differences, alternative="greater").pvalue
    assert chance_of_excess(signed_ranks(differences)) == pytest.approx(expected)


@given(seeds, st.sampled_from([10.0, 1e6, 1e300, np.inf]), st.integers(1, 30))
def test_doing_worse_never_brings_a_method_into_the_set(seed, blow, count):
    losses = np.random.default_rng(seed).lognormal(size=(100, 3)) * [1, 1, 6]
    assert best_set(losses).beaten_by[2] is not None
    losses[:count, 2] += blow
    assert best_set(losses).beaten_by[2] is not None


@pytest.mark.parametrize("count", [2, 8])
def test_the_error_rate_holds_under_heavy_tails(count):
    rng = np.random.default_rng(0)
    wrong = sum(best_set(np.abs(rng.standard_cauchy((40, count)))).beaten_by != [None] * count for _ in range(400))
    assert stats.binomtest(wrong, 400, 0.05, alternative="greater").pvalue > 0.001


def least_squares(X, y):
    return np.linalg.lstsq(with_ones(X), y, rcond=None)[0]


def erratic(X, y):
    return least_squares(X, y) + (3000 if y[0] > 10 else 1)


def choosy(X, y):
    if y[0] > 0:
        raise RuntimeError("too hard")
    return np.r_[0, 3, 1.5, 0, 0, 2, 0]


def test_neither_an_explosion_nor_skipping_hard_samples_wins():
    methods = {"ols": "ols", "twin": "ols", "erratic": erratic, "choosy": choosy, "oracle": "oracle-ls"}
    grid = [{"design": {"name": "ar1", "n": 40, "p": 6}}]
    results = run(study(replications=100, grid=grid, metrics=["mse", "size"]), methods=methods)
    ranking = results.ranking().set_index("method")
    pair = results.paired("erratic", "ols").iloc[0]
    assert pair["lower"] < 0 < pair["upper"] and pair["win_rate"] == 0 and pair["p_value"] < 1e-20
    assert ranking["mean"].idxmin() == "choosy"
    assert ranking["leader"].tolist() == [True, False, False, False, False]
    assert ranking["tied"].tolist() == [True, True, False, False, False]
    assert (
        ranking.loc["erratic", "beaten_by"] == "ols"
        and "Best by mse: ols, tied with twin." in Summary.of(results).for_scenario(0).notes
    )
    with pytest.raises(rsbench.UsageError, match="ranks nothing"):
        results.ranking("size")


def test_higher_can_be_better_and_folds_need_consistent_losses():
    ranking = run(study(["ols", "d-huber"], 30)).ranking("exact")
    assert ranking.query("leader")["method"].tolist() == ["d-huber"] * 2 and ranking["tied"].sum() == 2
    losses = np.array([[1, 2, 0.9], [1, 2, 1.2], [1, 2, 1.2], [1, 2, 1.2], [1, 1e9, 1.2]])
    assert best_set(losses, folds=True) == (0, [None, 0, None])


def test_warnings_and_a_metrics_errors_are_named_apart_from_failures(cli):
    source = (
        "import warnings, rsbench\n"
        "def fit(X, y):\n    warnings.warn('common' if y[0] < 4 else 'rare')\n    return X[0]\n"
        "@rsbench.hookimpl\ndef rsbench_methods():\n    return [rsbench.Method('mine', fit)]\n"
        "@rsbench.hookimpl\ndef rsbench_metrics():\n    return [rsbench.Metric('bad', lambda fit, sample: 1 / 0)]\n"
    )
    with open("mine.py", "w") as file:
        file.write(source)
    spec = write_study(study(["ols", "mine"], 10, metrics=["mse", "bad"]))
    for command in (
        ("run", spec, "--plugin", "mine.py", "--workers", "0", "--no-report"),
        ("summary", "results/small"),
    ):
        _, out, err = cli(*command)
        assert "ols: the metric bad raised in 10" in out and "mine: 10 warned" in out and "failed" not in out
        assert "mine warned in 20 fits. The commonest (" in err and "): common\n" in err and "ols warned" not in err
        assert "The metric bad raised on 40 fits. The commonest (40): ZeroDivisionError" in err


def test_a_steady_deficit_shows_behind_a_few_huge_differences():
    differences = np.r_[np.full(40, 0.1), 1000, -990, 500, -505]
    assert chance_of_excess(differences) > 0.1
    assert best_set(np.column_stack((np.full(44, 1000), 1000 + differences))).beaten_by == [None, 0]
