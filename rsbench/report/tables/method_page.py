"""The tables of a method's page on a leaderboard's site, and of the page of scenarios."""

import numpy as np

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.report.tables.leaderboard import method_cell, ratio
from rsbench.report.tables.table_model import Table, Text
from rsbench.storage.scores import FAILED, SKIPPED, ScoredScenario

_EXTREMES = 5
_NOTE = (
    "Regret is its test error over the reference's, so 1 is as good as the best built-in method was. Its place is "
    "among the methods that fit such samples, and the leader is the best of the others."
)


def _scenario_cell(scenario: ScoredScenario) -> Text:
    cell = Text(scenario.name)
    cell.about = scenario.tag
    return cell


def _rows(board: Leaderboard, method: int, scenarios: list[int]) -> list[list[str]]:
    rows: list[list[str]] = []
    for k in scenarios:
        regret, outcomes = board.regret[k], board.scores.outcomes[k, :, method]
        leader = board.best_rival(method, [k], regret)
        place = 1 + (regret[board.rivals([k])] < regret[method] * (1 - 1e-6)).sum()
        rows.append([_scenario_cell(board.scores.header.scenarios[k]), method_cell(board, board.labels[leader])])
        rows[-1] += [ratio(regret[leader]), ratio(regret[method]), str(place)]
        rows[-1] += [str((outcomes == outcome).sum()) for outcome in (SKIPPED, FAILED)]
    return rows


def scenario_tables(board: Leaderboard, label: str) -> list[Table]:
    """Where it does best and worst beside the others, of the scenarios that it fits, and then all of them."""
    method = board.labels.index(label)
    every = list(range(len(board.regret)))
    leads = np.array(
        [board.regret[k, method] / board.regret[k, board.best_rival(method, [k], board.regret[k])] for k in every]
    )
    order = [k for k in np.argsort(leads).tolist() if (board.scores.outcomes[k, :, method] != SKIPPED).any()]
    wins = int((leads[order] < 1).sum())
    parts = {
        f"Where it wins: {wins} of {len(every)}" if wins else "It wins nowhere, and comes closest here": order[
            : wins or _EXTREMES
        ],
        "Where it breaks down most": order[wins:][::-1][:_EXTREMES],
        "Every data set" if board.is_real else "Every scenario": every,
    }
    header = ["data set" if board.is_real else "scenario", "leader", "leader's regret", "its regret", "its place"]
    return [
        Table(title, [*header, "declined", "failed"], _rows(board, method, scenarios), notes=[_NOTE], labels=2)
        for title, scenarios in parts.items()
    ]
