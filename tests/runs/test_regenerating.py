"""What make leaderboard decides to refit."""

import pytest

from benchmarks import leaderboard
from rsbench.storage.scores import read_scores, write_scores


class Started(Exception):
    pass


@pytest.fixture
def shipped(monkeypatch, tmp_path):
    """The binary board's scores, with their file moved here. A run stops at once, with its options."""

    def run(*_, **options):
        raise Started(options)

    scores = read_scores(leaderboard._path("binary"))
    write_scores(scores, tmp_path / "scores.parquet")
    monkeypatch.setattr(leaderboard, "_path", lambda suite: tmp_path / "scores.parquet")
    monkeypatch.setattr("rsbench.run", run)
    return scores


def test_an_unchanged_board_fits_nothing(shipped, tmp_path, capsys):
    leaderboard.regenerate("binary", tmp_path, None, None, None)
    assert "up to date" in capsys.readouterr().out


@pytest.mark.parametrize("change", [{"version": "0"}, {"params": {"cv": 3}}])
def test_a_changed_method_is_refitted_on_the_scheduler_beside_the_unit_of_time(shipped, tmp_path, change):
    methods = [old.model_copy(update=change if old.label == "enet-lts" else {}) for old in shipped.header.methods]
    write_scores(shipped.with_header(methods=methods), tmp_path / "scores.parquet")
    with pytest.raises(Started) as started:
        leaderboard.regenerate("binary", tmp_path, None, None, "scheduler.json")
    assert started.value.args[0] == {"methods": ["logistic-lasso", "enet-lts"], "scheduler": "scheduler.json"}
