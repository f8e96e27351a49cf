"""The built-in methods' order on one draw of fresh scenarios, beside their order on the fixed suite."""

import argparse
from pathlib import Path

import numpy as np
from scipy.stats import kendalltau, spearmanr

from benchmarks.samples import print_header, print_row
from rsbench.analysis.leaderboard import OVERALL, Leaderboard
from rsbench.execution.client.session import Resources
from rsbench.storage.scores import FRESH
from rsbench.workflows.suites import open_suite, suite_registry


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="By default a new one, which is printed.")
    parser.add_argument("--replications", type=int, default=1)
    parser.add_argument("--out", type=Path, default="results/fresh")
    options = parser.parse_args()
    suite = open_suite(suite_registry(), FRESH, options.seed)
    fixed = Leaderboard(suite.shipped)
    labels = [label for label, is_tall in zip(fixed.labels, fixed.tall_only, strict=True) if not is_tall]
    fixed = Leaderboard(suite.shipped.part(labels))
    fresh = Leaderboard(suite.fit_panel(labels, options.replications, options.out, Resources()).part(labels))
    print_header("Method", "Fresh place", "Regret", "Median", "Fixed place")
    for k in np.argsort(fresh.mean_regret(OVERALL)):
        regrets = (f"{regret[k]:.3f}" for regret in (fresh.mean_regret(OVERALL), fresh.median_regret(OVERALL)))
        print_row(f"`{labels[k]}`", fresh.places(OVERALL)[k], *regrets, fixed.places(OVERALL)[k])
    both = fresh.mean_regret(OVERALL), fixed.mean_regret(OVERALL)
    spearman, kendall = spearmanr(*both).statistic, kendalltau(*both).statistic
    print(f"\nOver {len(labels)} methods, Spearman's correlation is {spearman:.2f}, and Kendall's {kendall:.2f}.")


if __name__ == "__main__":
    main()
