import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.neighbors import KNeighborsRegressor

import rsbench
from rsbench.core.registry import load_registry
from rsbench.workflows import rank as workflow

QUICK = {"replications": 2, "workers": 0}
PLUGIN = """
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

import rsbench


class Marginal(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.coef_, self.intercept_ = FACTOR * X.T @ y / len(y), 0.0
        return self

    def predict(self, X):
        return X @ self.coef_


@rsbench.hookimpl
def rsbench_methods():
    return [rsbench.Method("mine", Marginal)]
"""


def marginal(X, y):
    return 0.1 * X.T @ y / len(y)


def test_a_plugin_is_ranked_its_worst_scenarios_rerun_and_an_edit_is_seen(cli):
    Path("mine.py").write_text(PLUGIN.replace("FACTOR", "0.1"))
    command = ["rank", "mine", "--plugin", "mine.py", "--replications", 2, "--workers", 0]
    status, out, _ = cli(*command)
    assert status == 0 and "mine is in place" in out and "Bad cells" in out
    folder = Path("results/rank-mine")
    assert rsbench.load(folder).methods == ["mine"] and (folder / "profile.png").stat().st_size > 10_000
    worst = pd.read_csv(folder / "scenarios.csv").nlargest(3, "ratio")
    again = rsbench.run(folder / "worst.toml", plugins="mine.py", workers=0)
    for k, row in enumerate(worst.itertuples()):
        assert again.values(k, "mine", "relative_risk").mean() == pytest.approx(row.risk)
        assert again.values(k, row.rival, "relative_risk").mean() == pytest.approx(row.rival_risk, rel=1e-3)

    Path("mine.py").write_text(PLUGIN.replace("FACTOR", "0.0"))
    assert cli(*command)[0] == 0
    places = pd.read_csv(folder / "leaderboard.csv", keep_default_na=False).set_index("method")["place"]
    assert places["mine"] == places["null"]


def test_a_built_in_method_is_not_its_own_rival_and_ties_with_its_copy():
    own = rsbench.rank("scad-raw", **QUICK)
    assert own.leaderboard["method"].is_unique and "scad-raw" not in set(own.scenarios["rival"])
    copy = rsbench.rank({"name": "scad-raw", "label": "<b>copy"}, **QUICK)
    places = copy.leaderboard.set_index("method")["place"]
    assert own.place == copy.place == places["scad-raw"] and len(places) == len(own.leaderboard) + 1
    assert "<b>" not in copy._repr_html_()


def test_failures_are_counted_and_charged():
    def fragile(X, y):
        if X.shape[1] > 100:
            raise ValueError("too wide")
        return marginal(X, y)

    whole, part = rsbench.rank(marginal, **QUICK), rsbench.rank(fragile, **QUICK)
    failed = part.scenarios["n_failed"] == 2
    assert failed.sum() == 21 and (part.scenarios["risk"][failed] >= 1).all() and part.place >= whole.place
    assert whole.worst is None


def test_a_method_without_slopes_cannot_be_ranked():
    with pytest.raises(rsbench.RunError, match="give slopes as coef_"):
        rsbench.rank(KNeighborsRegressor(), replications=1, workers=0)


@pytest.mark.parametrize("replication", [0, 1])
def test_other_samples_than_the_rivals_are_refused(monkeypatch, replication):
    scores = workflow.shipped_scores(load_registry())
    moved = scores.checksums.copy()
    moved[7, replication] *= 1.0001
    monkeypatch.setattr(workflow, "shipped_scores", lambda _: dataclasses.replace(scores, checksums=moved))
    with pytest.raises(rsbench.RunError, match=f"replication {replication} of .* not the sample"):
        rsbench.rank(marginal, **QUICK)
    assert Path("results").exists() == bool(replication)


def test_scores_of_another_study_are_refused(monkeypatch):
    scores = workflow.shipped_scores(load_registry())
    scores.header.scenarios.reverse()
    monkeypatch.setattr(workflow, "shipped_scores", lambda _: scores)
    with pytest.raises(rsbench.RunError, match="make field"):
        rsbench.rank(marginal, **QUICK)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("d-mmm", {}, "d-mm"),
        ("ols,mm", {}, "one method"),
        ({"name": "d-mm", "sweep": {"kappa": [1, 2]}}, {}, "one method"),
        ({"name": "d-mm", "kappa": 4}, {}, "its own label"),
        ("oracle-ls", {}, "oracles"),
        ("ols", {"replications": 31}, "from 1 to the 30"),
    ],
)
def test_what_cannot_be_ranked_is_named(method, options, words):
    with pytest.raises(rsbench.UsageError, match=words):
        rsbench.rank(method, **options)


def test_the_leaderboard_alone_runs_nothing(cli):
    status, out, _ = cli("rank")
    assert status == 0 and "adapense" in out and not Path("results").exists()
    assert np.diff([int(line.split()[0]) for line in out.splitlines()[2:30]]).min() >= 0
