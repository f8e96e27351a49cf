"""Too little evidence is never a tie, and no mark skips a better mean."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import rsbench
from rsbench.analysis.ranking import best_set, rarest_seen, replications_needed
from rsbench.analysis.verdicts import verdict_on
from rsbench.report.tables.summary import Summary
from support import run, study


@pytest.mark.parametrize("count", [2, 3, 5, 20])
def test_the_replications_needed_are_the_fewest_that_can_put_a_method_out(count):
    needed = replications_needed(count)
    losses = np.random.default_rng(0).random((needed, count)) + 10 * np.arange(count)
    labels = list(map(str, range(count)))
    assert verdict_on(labels, losses, False) == rsbench.analysis.verdicts.Verdict("0", [], [], needed)
    short = verdict_on(labels, losses[1:], False)
    assert (short.tied, short.undecided, short.needed) == ([], labels[1:], needed)


def test_a_rate_that_often_equals_the_best_is_not_tied_for_lack_of_pairs():
    rates = np.column_stack((np.zeros(10), np.full(10, 0.27), np.r_[0, 0, np.full(8, 0.65)], np.zeros(10)))
    found = verdict_on(["best", "middle", "worst", "twin"], rates, False)
    assert (found.leader, found.tied, found.undecided, found.needed) == ("best", ["twin"], ["worst"], 12)
    rare = np.column_stack((np.zeros(1000), np.arange(1000) < 3))
    assert verdict_on(["a", "b"], rare, False).tied == ["b"]


@given(st.integers(0, 10_000), st.integers(2, 40))
def test_the_tied_are_the_next_best_means_and_all_that_no_test_puts_out_are_named(seed, n):
    rng = np.random.default_rng(seed)
    losses = np.maximum(rng.random(5) + rng.standard_t(2, (n, 5)) * 10 ** rng.uniform(-2, 0.5, 5), 0)
    found = verdict_on(list("abcde"), losses, False)
    means = dict(zip("abcde", losses.mean(axis=0), strict=True))
    marked = [found.leader, *found.tied]
    assert sorted(means[label] for label in marked) == sorted(means.values())[: len(marked)]
    unbeaten = {label for label, rival in zip("abcde", best_set(losses).beaten_by, strict=True) if rival is None}
    assert {*marked, *found.undecided} == unbeaten


def test_the_rarest_failure_that_a_run_sees():
    assert np.mean(np.random.default_rng(0).binomial(30, rarest_seen(30), 100_000) == 0) == pytest.approx(
        0.05, abs=0.003
    )


def test_five_replications_are_said_to_be_too_few(cli):
    results = run(study(["mm", "ols", "null"], 5))
    for text in (cli("summary", results.directory)[1], results.report().read_text("utf-8"), results.tabulate()):
        assert "tied with the" not in text and ", tied with" not in text and "takes about 8" in text
    assert "strikes up to 45% of samples" in cli("summary", results.directory)[1]
    assert {"leader", "tied", "beaten_by"} <= set(results.ranking())


def test_an_unfinished_run_counts_what_is_done():
    results = run(study(["ols", "mm"], 12))
    for scenario in results.manifest.scenarios:
        scenario.replications = 30
    results._store.write_manifest(results.manifest)
    results = rsbench.load(results.directory)
    assert "(12 of 30 replications)" in Summary.of(results).heading(0)
    assert "Means over 12 of 30 replications" in results.tabulate()


@pytest.mark.parametrize(("samples", "tied"), [(20, []), (21, ["b"])])
def test_methods_that_nearly_always_agree_are_tied_from_three_times_the_samples_of_a_test(samples, tied):
    assert verdict_on(["a", "b"], np.column_stack((np.zeros(samples), np.arange(samples) < 3)), False).tied == tied
