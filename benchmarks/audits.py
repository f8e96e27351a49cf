"""How often an audit fails an honest method, and how small a cheat it catches, on the simulated suite.

Quick built-in methods are fitted to a pool of new samples. Each trial audits one method's shipped scores against as
many of those as an audit would draw.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import rsbench
from benchmarks.samples import print_header, print_row
from rsbench.analysis.claims import on_new_samples
from rsbench.analysis.leaderboard import Leaderboard, with_reference
from rsbench.analysis.scoring import scores_of
from rsbench.storage.scores import Scores
from rsbench.workflows.suites import open_suite, suite_registry

SEED, POOL = 11, 30
# The methods are those that take no longer than this, in fits of the unit of time.
_QUICK = 0.6


def holds(claimed: Scores, fresh: Scores, panel: list[str], label: str) -> bool:
    pair = (with_reference(scores.part(panel)).beside(scores.part([label])) for scores in (claimed, fresh))
    return all(check.holds for check in on_new_samples(*pair))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default="results/audit-pool", help="Where the fits go, and resume from.")
    parser.add_argument("--trials", type=int, default=500)
    options = parser.parse_args()
    suite, rng = open_suite(suite_registry()), np.random.default_rng(0)
    shipped, panel = suite.shipped, suite.panel("audit-panel")
    board = Leaderboard(shipped)
    labels = [
        label for label, time in zip(board.labels, board.times(), strict=True) if time <= _QUICK or label in panel
    ]
    results = rsbench.run("simulated", options.out, seed=SEED, replications=POOL, methods=labels)
    pool = scores_of(results, suite.scenarios)
    print_header("The claim is too low by", "Methods", "Audits", "Failed")
    for gain, trials in ((0.0, options.trials), *((gain, options.trials // 10) for gain in (0.01, 0.02, 0.05))):
        failed = 0
        for label in np.resize(labels, trials):
            claimed = replace(shipped, risk=shipped.risk * np.where(np.array(shipped.labels) == label, 1 - gain, 1))
            fresh = pool.on(replications=rng.permutation(POOL)[: shipped.replications])
            failed += not holds(claimed, fresh, [other for other in panel if other != label or label == "null"], label)
        print_row(f"{gain:.0%}", len(labels), trials, failed)


if __name__ == "__main__":
    main()
