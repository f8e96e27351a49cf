"""The verdicts of rsbench track, on made-up measurements whose truth is known."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

from rsbench.analysis.commit_history import RELATIVE_TIME, Link, Record, best_error_ratio, levels, time_at_equal_error
from rsbench.analysis.version_changes import may_be_faster, needs_more, overall_verdict, version_changes
from rsbench.execution.tracking.bisection import Unusable, bisect_range
from rsbench.report.tables import tracking
from rsbench.storage.history import Commit
from rsbench.storage.manifest import MetricRecord

MSE = MetricRecord(name="mse", key="m", better="lower", about="", bounds=(0, None))
F1 = MetricRecord(name="f1", key="f", better="higher", about="", bounds=(0, 1))


def measured(rounds=3, time=1.0, error=1.0, f1=0.0, memory=0.0, noise=0.01, scatter=0.0, speed=1.0, seed=0):
    """Two scenarios, of which only the second changes. ``noise`` is that of a process's time."""
    rng = np.random.default_rng(seed)
    scenario, sample = np.divmod(np.arange(40 * rounds), 20 * rounds)
    first = np.where(sample % 20 == 0, 1.0, np.nan)
    shared = {"scenario": scenario, "sample": sample, "replication": sample, "round": sample // 20, "status": "ok"}
    shared |= {"message": "", "added": 2e6 * first, "compiled": False, "reference": 0.002 * speed}
    errors = rng.exponential(size=sample.size)

    def side(name, changed):
        own = {
            "seconds": 0.01 * speed * time**changed * rng.lognormal(0, noise, rounds)[sample // 20],
            "memory": first * (250e6 + memory * changed),
            "score:mse": errors * error**changed * rng.lognormal(0, scatter, sample.size),
            "score:f1": 0.8 + f1 * changed,
        }
        return pd.DataFrame({"contestant": name, **shared, **own})

    return pd.concat([side("old", 0 * scenario), side("new", scenario)], ignore_index=True)


def judged(fits):
    return version_changes(fits, [MSE, F1], 0.1)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "no regression"),
        ({"time": 1.05, "error": 1.05, "f1": -0.03, "memory": 3e6}, "no regression"),
        ({"time": 1.25, "rounds": 5}, "slower"),
        ({"time": 0.5}, "faster"),
        ({"time": 0.5, "error": 1.25}, "faster but less accurate"),
        ({"time": 2, "error": 0.5}, "more accurate but slower"),
        ({"f1": -0.1}, "less accurate"),
        ({"f1": 0.1}, "more accurate"),
        ({"memory": 10e6}, "uses more memory"),
        ({"noise": 0.5}, "too little evidence"),
        ({"scatter": 1.5}, "too little evidence"),
    ],
)
def test_each_kind_of_change_has_its_verdict_in_its_scenario(change, verdict):
    changes = judged(measured(**change))
    assert overall_verdict(changes) == verdict and needs_more(changes, 0.1) == ("evidence" in verdict)
    assert 0 not in set(changes.query("verdict in ('worse', 'better')")["scenario"])


def test_the_interval_for_time_is_students_over_the_rounds():
    fits = measured(6, time=1.2, noise=0.05)
    sums = fits.query("scenario == 1").pivot_table("seconds", "round", "contestant", "sum")
    expected = np.expm1(stats.ttest_rel(*np.log(sums[["new", "old"]].to_numpy().T)).confidence_interval())
    found = judged(fits).query("measure == 'time' and scenario == 1")
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], expected)


def test_the_interval_for_error_is_that_of_a_ratio_of_paired_means():
    fits = measured(40, error=1.5, scatter=0.2)
    pair = [fits.query(f"scenario == 1 and contestant == '{name}'")["score:mse"] for name in ("new", "old")]
    ratio = lambda new, old, axis: new.mean(axis) / old.mean(axis) - 1  # noqa: E731
    expected = stats.bootstrap(pair, ratio, paired=True, n_resamples=4000, random_state=0).confidence_interval
    found = judged(fits).query("measure == 'mse' and scenario == 1")
    np.testing.assert_allclose(found[["lower", "upper"]].iloc[0], expected, atol=0.006)


def test_all_tests_of_all_looks_share_one_error_rate(monkeypatch):
    levels = []
    monkeypatch.setattr("rsbench.analysis.version_changes._verdict", lambda found, _, level: levels.append(level))
    fits = measured(8)
    for count in range(3, 9):
        version_changes(fits[fits["round"] < count], [MSE], 0.1)
    assert 0.04 < sum(levels) <= 0.05


def test_looking_again_and_again_seldom_condemns_an_unchanged_method():
    """So much noise makes the estimates exceed the tolerance, which leaves the tests alone to hold the rate."""
    alarms = 0
    for seed in range(30):
        fits = measured(8, noise=0.5, scatter=1.0, seed=seed)
        looks = (version_changes(fits[fits["round"] < count], [MSE], 0.1) for count in (3, 8))
        alarms += any("worse" in set(changes["verdict"]) for changes in looks)
    assert stats.binom.sf(alarms - 1, 30, 0.05) > 0.05


@pytest.mark.parametrize(("old", "new", "verdict"), [([], [3], "fails more often"), ([5], [3, 7], "no regression")])
def test_a_first_failure_counts_and_a_flaky_method_is_tested(old, new, verdict):
    fits = measured()
    for name, samples in (("old", old), ("new", new)):
        fits.loc[(fits["contestant"] == name) & fits["sample"].isin(samples), "status"] = "error"
    assert overall_verdict(judged(fits)) == verdict


def test_a_round_in_which_numba_compiled_says_nothing_of_memory():
    fits = measured(4)
    fits.loc[fits["round"] == 0, "compiled"] = True
    fits.loc[(fits["round"] == 0) & (fits["contestant"] == "new"), "memory"] += 100e6
    assert overall_verdict(judged(fits)) == "no regression"


def record_of(*fits, broken=()):
    commits = [Commit(f"{k}" * 40, "", 0, f"<b>*{k}*") for k in range(len(fits) + 1 + len(broken))]
    usable = [commit for k, commit in enumerate(commits) if k not in broken]
    links = [Link(*pair, own, judged(own)) for pair, own in zip(itertools.pairwise(usable), fits, strict=True)]
    reasons = {commits[k]: "does not build" for k in broken}
    return Record("mine", "study", ["tall", "wide"], [MSE, F1], 0.1, "ols", commits, links, broken=reasons)


def test_a_machine_that_slows_down_between_comparisons_makes_no_step():
    record = record_of(measured(noise=0), measured(4, time=2, noise=0, speed=3), measured(noise=0, speed=5))
    found = np.array([own[["time", RELATIVE_TIME]].to_numpy() for own in levels(record).values()])
    np.testing.assert_allclose(found[..., 0], [[0.01, 0.01], [0.01, 0.01], [0.01, 0.02], [0.01, 0.02]])
    np.testing.assert_allclose(found[..., 1], found[..., 0] / 0.002)


def test_a_step_beside_a_broken_commit_names_both_and_messages_stay_text():
    text = tracking.as_markdown(record_of(measured(f1=-0.2), measured(memory=40e6), broken=[2]))
    assert 'Step at 1111111 "&lt;b&gt;\\*1\\*": less accurate' in text and "f1 in wide (0.8 to 0.6, -0.200" in text
    assert "Step at one of 2222222, 3333333" in text and "(250 MB to 290 MB, +40.0 MB" in text and "<b>" not in text


def test_moving_along_a_curve_is_not_moving_it():
    def curve(seconds, factor=1):
        return pd.DataFrame({"seconds": factor * np.array(seconds), "error": 10 - np.log2(seconds)})

    assert time_at_equal_error(curve([1, 4, 16]), curve([2, 8, 32])) == pytest.approx(1)
    assert time_at_equal_error(curve([1, 4, 16]), curve([2, 8, 32], 1.5)) == pytest.approx(1.5)
    assert np.isnan(time_at_equal_error(curve([1, 2]), curve([8, 16])))
    assert best_error_ratio(curve([1, 4, 32]), curve([1, 4])) == pytest.approx(8 / 5)
    assert best_error_ratio(curve([1, 4, 32]), curve([4, 32]), sign=-1) == pytest.approx(8 / 10)


@given(st.integers(2, 300), st.data())
def test_bisection_finds_every_step_and_passes_over_broken_commits(count, data):
    steps = data.draw(st.sets(st.integers(1, count - 1), max_size=3))
    broken = data.draw(st.sets(st.integers(0, count - 1), max_size=4))
    asked = []

    def has_step(low, high):
        asked.append((low, high))
        if unusable := broken & {low, high}:
            raise Unusable(min(unusable))
        return any(low < step <= high for step in steps)

    chain = list(itertools.pairwise(bisect_range(count, (), has_step)))
    usable = [k for k in range(count) if k not in broken]
    for low, high in itertools.pairwise(usable):
        assert (low, high) in chain or not any(low < step <= high for step in steps)
    assert set(chain) <= set(asked) and len(asked) <= 8 + 3 * len(broken) + 2 * len(steps) * np.log2(count)


def test_a_longer_range_keeps_the_commits_that_were_measured():
    known = bisect_range(50, (), lambda low, high: low < 20 <= high)
    asked = []
    assert bisect_range(53, known, lambda *pair: asked.append(pair) or pair == (19, 20)) == [*known, 52]
    assert asked == list(itertools.pairwise([*known, 52]))


@pytest.mark.parametrize("factor", [0.5, 2.0])
def test_a_large_change_that_the_rounds_do_not_agree_on_is_no_verdict(factor):
    fits = measured(noise=0.0)
    is_new = (fits["contestant"] == "new").to_numpy()
    fits.loc[is_new, "seconds"] *= factor * np.array([0.3, 1, 1 / 0.3])[fits.loc[is_new, "round"]]
    time = judged(fits).query("measure == 'time'")
    assert time["change"].tolist() == pytest.approx([factor - 1] * 3) and set(time["verdict"]) == {"unclear"}
    ends = stats.ttest_1samp(np.log(factor * np.array([0.3, 1, 1 / 0.3])), 0).confidence_interval()
    assert time[["lower", "upper"]].iloc[0].tolist() == pytest.approx(np.expm1(ends))


@pytest.mark.parametrize(
    ("old", "new", "verdict"),
    [([3], [], "better"), (range(20), [30], "better"), ([30], range(20), "worse"), ([1, 2], [3], "no worse")],
)
def test_failures_that_come_and_go_are_tested_in_pairs(old, new, verdict):
    fits = measured()
    for name, samples in (("old", old), ("new", new)):
        fits.loc[(fits["contestant"] == name) & fits["sample"].isin(samples), "status"] = "error"
    assert set(judged(fits).query("measure == 'failures'")["verdict"]) == {verdict}


def test_a_gain_is_followed_up_only_while_it_is_large_and_unclear():
    changes = ({"time": 0.6, "noise": 0.3}, {"time": 0.5}, {"time": 0.99}, {"error": 0.5})
    assert [may_be_faster(judged(measured(**change)), 0.1) for change in changes] == [True, False, False, False]


def test_times_without_any_noise_are_judged():
    assert [overall_verdict(judged(measured(time=time, noise=0))) for time in (2, 0.5)] == ["slower", "faster"]
