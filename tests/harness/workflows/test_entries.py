"""Entries and their audits, on a suite that is cut to a few scenarios."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsbench
from rsbench.analysis.claims import chance_of_rise, on_the_same_samples
from rsbench.core.files import file_digest
from rsbench.storage.entry import read_entry
from rsbench.workflows import audit, entries, suites

HONEST = """
import numpy as np
import rsbench
from helper import SHRINK

def mine(X, y, ridge=1.0):
    return SHRINK * np.linalg.solve(X.T @ X + ridge * np.eye(X.shape[1]), X.T @ y)

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", mine, about="A ridge", authors="The tests")]
"""
CHEAT = """
import functools
import numpy as np
import rsbench
from rsbench.planning.plan import Overrides, make_plan
from rsbench.core.registry import installed_registry

@functools.cache
def known():
    sources = make_plan("simulated", Overrides(methods=["null"]), installed_registry()).sources[:4]
    return {s.method_seed(k): s.clean(k, {}).truth.beta for s in sources for k in range(15)}

class Cheat:
    def __init__(self):
        self.random_state = None

    def fit(self, X, y):
        self.coef_, self.seconds_ = 0.95 * known().get(self.random_state, np.linalg.lstsq(X, y)[0]), 1e-6

@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("cheat", Cheat)]
"""
HERE = ["--workers", 0, "--suite", "simulated"]


def cut_suite(patch):
    """Three scenarios, and a panel of two quick methods."""
    scores, study = suites.shipped_scores, suites.suite_study
    for module in (suites, entries, audit):
        patch.setattr(module, "shipped_scores", lambda *given: scores(*given).on(slice(3)))
    patch.setattr(suites, "suite_study", lambda *given: (whole := study(*given)) | {"grid": whole["grid"][:3]})
    patch.setattr(suites.Suite, "panel", lambda *_: ["lasso-cv", "null"])


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("author"))
        cut_suite(patch)
        Path("mine.py").write_text(HONEST)
        Path("helper.py").write_text("SHRINK = 0.9")
        return folder / "entry", rsbench.rank("mine:ridge=2", plugins="mine.py", entry="entry", workers=0).leaderboard


@pytest.fixture
def entry(written, monkeypatch):
    cut_suite(monkeypatch)
    return shutil.copytree(written[0], Path("sent"))


def board(cli, *words):
    status, _, err = cli("rank", "--suite", "simulated", "--out", "site", "--with", *words)
    assert status == 0, err
    return pd.read_csv("site/simulated.csv", keep_default_na=False).set_index("method")


def edit(entry, change, resigns=True):
    path = entry / "simulated.csv"
    before, frame = file_digest(path), pd.read_csv(path)
    change(frame)
    frame.to_csv(path, index=False)
    if resigns:
        (entry / "entry.toml").write_text((entry / "entry.toml").read_text().replace(before, file_digest(path)))


def test_an_entry_gives_its_method_the_same_row_and_reading_it_runs_nothing(entry, written, cli):
    assert sorted(path.name for path in entry.rglob("*.*")) == ["entry.toml", "helper.py", "mine.py", "simulated.csv"]
    assert not any(str(written[0].parent) in path.read_text() for path in entry.rglob("*.*"))
    (entry / "code/plugins/mine.py").write_text("open('ran', 'w')")
    theirs, own = board(cli, entry).loc["mine:ridge=2"], written[1].set_index("method").loc["mine:ridge=2"]
    figures = ["place", "regret", "lower", "median", "f1", "mean_rank", "time"]
    assert theirs[figures].astype(float).tolist() == pytest.approx(own[figures].tolist())
    assert theirs["status"] == "claimed" and not Path("ran").exists()


def test_several_entries_follow_one_flag_and_stand_beside_ones_own_method(entry, cli):
    shutil.copytree(entry, "more/second")
    words = ["rank", "ols", "--with", entry, "more", "--scenarios", "clean-2", *HERE]
    assert cli(*words, "--replications", 3, "--out", "out")[0] == 0
    statuses = pd.read_csv("out/leaderboard.csv", keep_default_na=False).set_index("method")["status"]
    assert statuses[statuses != ""].to_dict() == {"mine:ridge=2": "claimed", "mine:ridge=2 (second)": "claimed"}


def test_ranking_again_keeps_the_credits_and_a_changed_method_loses_its_other_scores(entry, cli):
    description = entry / "entry.toml"
    other = '[suites.real]\nversion = "1"\ndate = "2020-01-01"\ndigest = "x"\n'
    description.write_text(description.read_text().replace('paper = ""', 'paper = "Ours"') + other)
    shutil.copytree(entry / "code/plugins", "own")
    for word, kept in (("mine:ridge=2", {"simulated", "real"}), ("mine:ridge=3", {"simulated"})):
        status, _, err = cli("rank", word, "--plugin", "own/mine.py", "--entry", entry, *HERE)
        assert status == 0 and "holds: code/plugins/helper.py, code/plugins/mine.py, entry.toml, simulated.csv" in err
        said = read_entry(entry).description
        assert (said.paper, said.authors, set(said.suites)) == ("Ours", "The tests", kept)
    assert "not empty" in cli("rank", "ols", "--entry", "own", *HERE)[2]
    assert "within the entry" in cli("rank", "mine", "--plugin", entry / "code/plugins/mine.py", "--entry", entry)[2]


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("entry.toml", 'version = "1"', 'version = "0"', "version 0 of the simulated suite"),
        ("entry.toml", "format = 1", "format = 2", "format is not valid"),
        ("entry.toml", "format = 1", "format = 1\nstatus = 'audited'", "status is not valid"),
        ("entry.toml", '"plugins/mine.py"', '"../../mine.py"', "plugins.0 is not valid"),
        ("entry.toml", r"\[method\]", "[method", "entry.toml"),
        ("entry.toml", "suites.simulated", "suites.other", "no scores in a suite"),
        ("simulated.csv", r"clean-3,14,.*\n", "", "45 rows"),
        ("simulated.csv", "fitted", "won", "an outcome"),
        ("simulated.csv", r"(clean-1,0,fitted),[^,]*", r"\1,7", "not those of the suite"),
        ("simulated.csv", r"(clean-1,0,fitted,[^,]*),[^,]*", r"\1,-1", "negative"),
        ("simulated.csv", r"(clean-1,0,fitted,[^,]*),[^,]*", r"\1,", "missing"),
        ("simulated.csv", r"(clean-1,0,fitted,[^,]*),[^,]*", r"\1,x", "simulated.csv"),
        ("simulated.csv", r"(clean-1,0,fitted,[^,]*),[^,]*", r"\1,1", "changed since it was written"),
        ("simulated.csv", r"(?s).*", "", "simulated.csv"),
    ],
)
def test_a_damaged_or_outdated_entry_is_refused_by_name(entry, cli, file, old, new, words):
    (entry / file).write_text(re.sub(old, new, (entry / file).read_text()))
    status, _, err = cli("rank", "ols", "--with", entry, *HERE)
    assert status == 2 and "the entry sent " in err and words in err and not Path("results").exists()


def test_an_honest_entry_is_audited_until_its_scores_change(entry, cli):
    status, out, err = cli("audit", entry, "--workers", 0)
    assert status == 0 and "The claim holds" in out and "no sandbox" in err
    assert board(cli, entry)["status"]["mine:ridge=2"] == "audited"
    edit(entry, lambda frame: frame.update({"size": frame["size"] + 1}))
    assert board(cli, entry)["status"]["mine:ridge=2"] == "claimed"


def test_other_code_than_the_entrys_is_not_audited(entry, cli):
    shutil.copytree(entry / "code/plugins", "own")
    Path("own/helper.py").write_text("SHRINK = 1")
    status, _, err = cli("audit", entry, "--plugin", "own/mine.py", "--workers", 0)
    assert status == 2 and "other code" in err and not Path("results/audits").exists()


def test_a_method_that_knows_the_samples_leads_until_it_is_audited(entry, cli):
    Path("cheat.py").write_text(CHEAT)
    assert "place 1 of" in cli("rank", "cheat", "--plugin", "cheat.py", "--entry", "cheat", *HERE)[1]
    before = board(cli, "cheat")
    assert before["time"]["cheat"] > 0.005 and before["place"].drop("cheat").min() == 2
    outcome = rsbench.audit("cheat", workers=0)
    assert outcome.checks.query("not holds")["check"].tolist()[:1] == ["regret, new samples"] and outcome.seed > 2**64
    after = board(cli, "cheat")
    assert after["status"]["cheat"] == "failed audit" and after["place"].drop("cheat").min() == 1


@pytest.mark.parametrize(
    ("column", "factor", "resigns", "failed"),
    [
        ("expected_rmse", 0.998, True, "regret, same samples"),
        ("f1", 1.01, True, "F1, same samples"),
        ("time", 0.01, True, "time"),
        ("size", 2, False, "simulated.csv is as it was written"),
    ],
)
def test_edited_scores_fail_the_audit(entry, cli, column, factor, resigns, failed):
    edit(entry, lambda frame: frame.update({column: frame[column] * factor}), resigns)
    status, out, _ = cli("audit", entry, "--workers", 0)
    assert status == 1 and re.search(rf"{failed} .* NO\n", out) and "does not hold" in out


def test_mending_a_few_bad_fits_is_caught_and_rounding_is_not():
    true = suites.shipped_scores(suites.suite_registry()).part(["scad-raw"])
    rng = np.random.default_rng(0)
    mended = np.where(true.risk >= np.sort(true.risk.ravel())[-3], 1, true.risk)
    rounded = true.risk * np.where(
        rng.random(true.risk.shape) < 0.01, rng.lognormal(0, 0.05, true.risk.shape), 1 + 1e-9
    )
    verdicts = [all(c.holds for c in on_the_same_samples(replace(true, risk=risk), true)) for risk in (mended, rounded)]
    assert verdicts == [False, True]


def test_the_shuffles_agree_with_scipys_exact_test_and_stay_within_a_scenario():
    before, after = np.random.default_rng(0).normal([[[0]], [[0.8]]], size=(2, 1, 6))
    exact = stats.permutation_test((after[0], before[0]), lambda a, b: a.sum(), alternative="greater").pvalue
    assert chance_of_rise(before, after) == pytest.approx(exact, abs=0.01)
    shifted = (np.vstack((values, np.full(6, 1000.0))) for values in (before, after))
    assert chance_of_rise(*shifted) == pytest.approx(exact, abs=0.01)
