"""Places, regrets and their tests, on scores whose answers are known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

from rsbench.analysis.leaderboard import Leaderboard, charged_risk, flip_chances, swap_chances, with_reference
from rsbench.analysis.ranking import is_beaten
from rsbench.errors import UsageError
from rsbench.storage.manifest import MethodRecord
from rsbench.storage.scores import FAILED, SKIPPED, Guest, Header, ScoredScenario, Scores, read_scores, write_scores


def scores_from(risk, outcomes=None):
    """The last method stands for the null model, and all are the reference."""
    count, replications, width = risk.shape
    header = Header(
        scenarios=[
            ScoredScenario(key=str(k), clean_key=str(k), name=f"s{k}", groups=["Odd" if k % 2 else "Even"])
            for k in range(count)
        ],
        methods=[
            MethodRecord(label=name, name=name, key=name, version="1", params={}, package="", oracle=False)
            for name in "abcdefgh"[:width]
        ],
        metrics=[],
        versions={},
    )
    header.methods[-1].name = "null"
    outcomes = np.zeros(risk.shape, np.int8) if outcomes is None else np.broadcast_to(outcomes, risk.shape)
    others = {"trimmed_rmse": risk}
    return with_reference(Scores(header, outcomes, risk, np.ones(risk.shape), np.ones((count, replications)), others))


def test_regrets_and_places_by_hand():
    means = np.array([[0.1, 0.2, 0.8], [0.9, 0.3, 0.6]])
    board = Leaderboard(scores_from(means[:, None] * np.linspace(0.5, 1.5, 20)[:, None]))
    table = board.table().set_index("method")
    assert table["place"].to_dict() == {"b": 1, "a": 2, "c": 3}
    assert table["regret"].tolist() == pytest.approx(np.sqrt([2, 3, 16]))
    assert table["median"].tolist() == pytest.approx([1.5, 2, 5])
    assert table.loc["a", ["Even", "Odd", "within 1.3", "worst"]].tolist() == pytest.approx([1, 3, 0.5, 3])
    own = board.by_scenario("a")
    assert own["rival"].tolist() == ["b", "b"] and own["ratio"].tolist() == pytest.approx([0.5, 3])
    assert own["beaten"].tolist() == [False, True]
    # The samples differ threefold, but every method's risk moves with them.
    assert own["mcse"].max() < 1e-12
    places = board.standing("c").set_index("group")
    assert places.loc["Odd", ["best_place", "place", "worst_place"]].tolist() == [2, 2, 2]


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_failing_never_lifts_a_method_above_its_twin(seed):
    rng = np.random.default_rng(seed)
    scores = scores_from(rng.lognormal(0, 2, (3, 5, 4))[..., [1, 1, 2, 3]])
    before = Leaderboard(scores).places("Overall")[0]
    scores.outcomes[..., 0][rng.random((3, 5)) < 0.3] = FAILED
    assert Leaderboard(scores).places("Overall")[0] >= before


def test_a_method_that_does_not_apply_is_the_null_model():
    risk = np.array([[[np.nan, np.nan, 7.0, 2.0], [np.nan, np.nan, 0.1, 3.0]]])
    assert charged_risk(scores_from(risk, [SKIPPED, FAILED, 0, 0])).tolist() == [[[2, 7, 7, 2], [3, 3, 0.1, 3]]]


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([1e-3, 1, 1e3]), st.sampled_from([2, 6]))
def test_a_newcomer_moves_no_other_figure_but_places(seed, factor, count):
    rng = np.random.default_rng(seed)
    scores = scores_from(rng.lognormal(0, 1, (4, 6, 4)))
    scores.outcomes[..., :2] = rng.integers(3, size=(4, 6, 2))
    newcomer = replace(scores.part(["c"]), risk=factor * rng.lognormal(0, 1, (4, 6, 1)))
    record = newcomer.header.methods[0].model_copy(update={"label": "new"})
    newcomer = newcomer.with_header(methods=[record], guests={"new": Guest(status="claimed")})
    first, rivals = scores.part(["a"], count), scores.part(["b", "c", "d"])
    tables = [
        Leaderboard(field.part(field.labels, count).beside(first), field).table().set_index("method")
        for field in (rivals, rivals.beside(newcomer))
    ]
    before, after = (table.drop(columns=["place", "Even", "Odd"]).loc[list("abcd")] for table in tables)
    pd.testing.assert_frame_equal(before, after)
    assert factor != 1e-3 or (tables[1]["place"]["new"] == 1 and tables[1]["regret"]["new"] < 0.1)


def test_the_swap_test_agrees_with_scipys_exact_one():
    risk = np.random.default_rng(0).lognormal(0, 1, (2, 5, 2))

    def gap(left, right):
        return np.log(left.reshape(2, 5).mean(axis=1) / right.reshape(2, 5).mean(axis=1)).sum()

    pair = risk[..., 0].ravel(), risk[..., 1].ravel()
    for ours, side in zip(swap_chances(risk, 0, ["a", "b"]), ("greater", "less"), strict=True):
        exact = stats.permutation_test(pair, gap, permutation_type="samples", alternative=side).pvalue
        assert ours[1] == pytest.approx(exact, abs=0.02)


def test_scenarios_that_share_samples_count_once():
    once = np.random.default_rng(0).lognormal(0, 1, (1, 8, 2))
    np.testing.assert_allclose(swap_chances(once, 0, ["a"]), swap_chances(np.tile(once, (5, 1, 1)), 0, ["a"] * 5))


def test_alike_methods_with_exploding_losses_are_seldom_told_apart():
    rng = np.random.default_rng(0)
    wrong = np.zeros(2)
    for _ in range(200):
        risk = rng.lognormal(0, 1, (2, 20, 4)) * np.where(rng.random((2, 20, 4)) < 0.02, 1000, 1)
        wrong += (np.min(swap_chances(risk, 0, ["a", "b"])) <= 0.05 / 6), is_beaten(risk[0], 0)
    assert (wrong <= stats.binom.ppf(0.999, 200, 0.05)).all()


def test_scores_come_back_from_their_file(tmp_path):
    scores = scores_from(np.random.default_rng(0).random((3, 4, 2)))
    scores.outcomes[1, 2] = SKIPPED, FAILED
    write_scores(scores, tmp_path / "s.parquet")
    back = read_scores(tmp_path / "s.parquet")
    assert back.header == scores.header and (back.outcomes == scores.outcomes).all()
    assert (back.risk == scores.risk).all() and (back.references["risk"] == scores.references["risk"]).all()
    (tmp_path / "s.parquet").write_text("cut")
    with pytest.raises(UsageError, match="cannot be read"):
        read_scores(tmp_path / "s.parquet")


@pytest.mark.parametrize(("count", "places"), [(2, (2, 2)), (8, (1, 8))])
def test_a_place_range_allows_for_every_rival(count, places):
    """Losing on all of seven samples has a chance of 1 in 128. That is under 5% over 2, but not under 5% over 14."""
    risk = np.ones((1, 7, count))
    risk[..., 0] = 2
    board = Leaderboard(scores_from(risk))
    assert board.place_range(0, "Even") == places
    assert is_beaten(risk[0], 0) == (count == 2)
    assert Leaderboard(scores_from(1 / risk)).place_range(0, "Even") == (1, 1 if count == 2 else 8)
    # Overall, the evidence is in the scenarios, and this is one.
    assert board.place_range(0, "Overall") == (1, count)
    assert Leaderboard(scores_from(risk.transpose(1, 0, 2))).place_range(0, "Overall") == places


def test_the_interval_covers_the_choice_of_scenarios_and_the_noise():
    """In the population, the second method's regret has the geometric mean 3."""
    rng = np.random.default_rng(0)
    covered, ratios = [], []
    for _ in range(300):
        levels = np.dstack((np.ones((12, 1)), 3 * rng.lognormal(0, 0.3, (12, 1))))
        board = Leaderboard(scores_from(rng.gamma(4, size=(12, 10, 2)) * levels))
        _, lower, upper = board.uncertainty("Overall")
        covered.append(lower[1] <= 3 <= upper[1])
        row = board.by_scenario("b").iloc[0]
        ratios.append([row["ratio"] / levels[0, 0, 1], row["mcse"] / levels[0, 0, 1]])
    assert 0.92 <= np.mean(covered) <= 0.98
    # The spread of 300 values is itself good to about 4%.
    assert np.mean(ratios, axis=0)[1] == pytest.approx(np.std(ratios, axis=0)[0], rel=0.15)
    logs = np.log(board.regret[:, 1])
    np.testing.assert_allclose([lower[1], upper[1]], np.exp(stats.ttest_1samp(logs, 0).confidence_interval()))


def test_the_mean_rank_is_scipys_and_a_blow_up_does_not_decide_it():
    risk = np.random.default_rng(0).lognormal(0, 0.1, (3, 20, 4)) * [1, 2, 3, 3]
    risk[..., 3] = risk[..., 2]
    risk[:, 0, 0] = 1000
    table = Leaderboard(scores_from(risk)).table().set_index("method").sort_index()
    np.testing.assert_allclose(table["mean_rank"], stats.rankdata(risk, axis=2).mean(axis=(0, 1)))
    assert table["place"]["a"] == 4 and table["mean_rank"].idxmin() == "a"


def test_a_method_that_cannot_fit_wide_samples_is_a_rival_only_on_tall_ones():
    scores = scores_from(np.tile([0.01, 2.0, 3.0], (2, 5, 1)))
    for scenario, shape in zip(scores.header.scenarios, ("n > p", "p > n"), strict=True):
        scenario.groups = [shape]
    scores.outcomes[1, :, 0] = SKIPPED
    board = Leaderboard(scores)
    assert board.table()["method"].tolist() == ["b", "c", "a"] and board.table()["tall_only"].tolist() == [0, 0, 1]
    assert board.standing("b")[["place", "rival"]].to_numpy().tolist() == [[1, "c"], [2, "a"], [1, "c"]]
    assert board.by_scenario("b")["rival"].tolist() == ["a", "c"]


def test_a_privileged_method_changes_no_other_figure():
    scores = scores_from(np.random.default_rng(0).gamma(4, size=(3, 12, 3)) * [1, 2, 1])
    scores.risk[..., 2] *= 0.1
    scores.header.privileged = ["c"]
    board, without = Leaderboard(scores), Leaderboard(scores.part(["a", "b"], 12))
    pd.testing.assert_frame_equal(board.standing("b"), without.standing("b"))
    pd.testing.assert_frame_equal(board.by_scenario("b"), without.by_scenario("b"))
    assert board.mean_regret("Overall")[2] < 0.2 and "privileged" in board.name("c")


def test_on_real_data_chance_is_in_the_data_sets_however_many_splits_agree():
    ratios = np.array([1.1, 1.3, 1.2, 2.0, 1.05, 1.4])
    scores = scores_from(np.dstack((np.ones((6, 10)), np.tile(ratios[:, None], 10), np.full((6, 10), 5))))
    scores.header.suite = "real"
    board = Leaderboard(scores)
    assert board.uncertainty("Overall")[0][1] == pytest.approx(stats.gmean(ratios) * stats.sem(np.log(ratios)))
    assert flip_chances(np.log(board.regret), 1)[0][0] == pytest.approx(1 / 64, abs=0.005)
    assert board.place_range(1, "Overall") == (1, 3)
    scores.outcomes[0, 0, 0] = SKIPPED
    assert charged_risk(scores)[0, 0, 0] == 5


def test_selection_by_hand():
    scores = scores_from(np.ones((2, 2, 2)))
    scores.header.scenarios[0].groups = ["Sparse"]
    f1 = np.array([[[0.2, 0.8], [0.4, np.nan]], [[1, 0], [1, 0]]])
    table = Leaderboard(replace(scores, f1=f1, others={"tpr": f1 / 2, "fdr": f1 / 4, "size": f1 * 10})).selection()
    np.testing.assert_allclose(
        table[["place", "f1", "power", "fdr", "size"]], [[1, 0.4, 0.2, 0.1, 4], [2, 0.3, 0.15, 0.075, 3]]
    )


@pytest.mark.parametrize("factor", [0.9, 1.5])
def test_a_quick_look_is_centred_on_the_whole_run_and_its_error_covers_it(factor):
    rng = np.random.default_rng(0)
    gaps, errors = [], []
    for _ in range(40):
        scores = scores_from(rng.gamma(3, size=(40, 30, 8)) * [*np.linspace(1, 1.2, 7), 9])
        scores.risk[..., 7] *= factor / 9
        quick = Leaderboard(scores.part(scores.labels, 5), scores.part(scores.labels[:7], 30))
        gaps.append(quick.mean_regret("Overall")[7] / Leaderboard(scores).mean_regret("Overall")[7] - 1)
        errors.append(quick.uncertainty("Overall")[0][7] / quick.mean_regret("Overall")[7])
    assert abs(np.mean(gaps)) < 0.05 and np.mean(np.abs(gaps) < 2 * np.array(errors)) >= 0.85


@pytest.mark.parametrize(
    ("splits", "behind", "beaten"), [(10, 10, True), (10, 9, False), (10, 1, False), (9, 9, False)]
)
def test_on_real_data_beaten_means_behind_in_all_of_ten_splits(splits, behind, beaten):
    risk = np.ones((1, splits, 3)) * [1, 0.99, 5]
    risk[0, :behind, 1] = 2
    scores = scores_from(risk)
    scores.header.suite = "real"
    assert Leaderboard(scores).by_scenario("b")["beaten"].tolist() == [beaten]


def test_the_robust_regret_has_its_own_errors_and_reference_also_in_a_quick_look():
    scores = scores_from(np.ones((2, 4, 3)))
    scores = with_reference(replace(scores, others={"trimmed_rmse": scores.risk * [4, 2, 6]}))
    for board in (Leaderboard(scores), Leaderboard(scores.part(scores.labels, 2), scores.part(["a", "b"]))):
        assert board.robust.mean_regret("Overall") == pytest.approx([2, 1, 3])


def test_methods_for_tall_data_come_last_in_selection_too():
    scores = scores_from(np.ones((2, 2, 2)))
    for scenario, shape in zip(scores.header.scenarios, ("n > p", "p > n"), strict=True):
        scenario.groups = [shape, "Sparse"]
    scores.outcomes[1, :, 0] = SKIPPED
    others = dict.fromkeys(("tpr", "fdr", "size"), scores.f1)
    assert Leaderboard(replace(scores, others=others)).selection()["method"].tolist() == ["b", "a"]


def test_a_rival_with_a_worse_mean_beats_nobody():
    losses = np.ones((30, 2)) * [1, 0.9]
    assert is_beaten(losses, 0)
    losses[0, 1] = 6
    assert not is_beaten(losses, 0)


def test_declined_and_failed_fits_are_counted_apart():
    scores = scores_from(np.ones((2, 3, 3)), np.array([SKIPPED, FAILED, 0], np.int8))
    table = Leaderboard(scores).table().set_index("method").loc[["a", "b", "c"]]
    assert table[["n_skipped", "n_failed"]].to_numpy().tolist() == [[6, 0], [0, 6], [0, 0]]
