"""Methods ranked across scenarios by their regret: a mean risk over the least that any method has there."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from rsbench.analysis.means import mean_and_error
from rsbench.analysis.ranking import ERROR_RATE, is_beaten
from rsbench.core.samples import Array
from rsbench.storage.scores import FAILED, FITTED, SKIPPED, Scores

OVERALL = "Overall"
FACTORS = (1.1, 1.3, 2.0, 5.0)
_SWAPS = 9_999
# Risks are held between these, so that an exact or exploded fit leaves every ratio finite.
_LEAST, _MOST = 1e-12, 1e12


def charged_risk(scores: Scores) -> Array:
    """A method that does not apply is charged the null model's risk, and a failed fit the worst on its sample."""
    fitted = np.where(scores.outcomes == FITTED, scores.risk, 1.0).clip(_LEAST, _MOST)
    return np.where(scores.outcomes == FAILED, np.maximum(fitted.max(axis=2, keepdims=True), 1.0), fitted)


def swap_chances(risk: Array, method: int, shared: Sequence[str]) -> tuple[Array, Array]:
    """For each method, the one-sided p-values for its being ahead of ``method``, and behind it.

    If two methods are alike, their risks on a sample are as likely to be swapped, whatever their tails. Scenarios with
    one value in ``shared`` have their samples in common, and are swapped together.
    """
    _, replications, count = risk.shape
    rng = np.random.default_rng(0)
    gaps = np.zeros((_SWAPS + 1, count))
    for key in dict.fromkeys(shared):
        swapped = (rng.random((_SWAPS + 1, replications)) < 0.5).astype(np.float64)
        swapped[0] = 0.0
        for block in risk[np.array(shared) == key]:
            kept, moved = (1 - swapped) @ block, swapped @ block
            gaps += np.log((kept[:, [method]] + moved) / (moved[:, [method]] + kept))
    return (gaps >= gaps[0] - 1e-9).mean(axis=0), (gaps <= gaps[0] + 1e-9).mean(axis=0)


class Leaderboard:
    def __init__(self, scores: Scores) -> None:
        self.scores = scores
        self.labels = scores.labels
        self.risk = charged_risk(scores)
        self.means = self.risk.mean(axis=1)
        self.regret = self.means / self.means.min(axis=1, keepdims=True)

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The scenarios of the whole, then those of each kind of each scenario's first group, its second, and so on."""
        scenarios = self.scores.header.scenarios
        names = dict.fromkeys(name for level in zip(*(s.groups for s in scenarios), strict=True) for name in level)
        parts = {name: [k for k, s in enumerate(scenarios) if name in s.groups] for name in names}
        return {OVERALL: list(range(len(scenarios))), **parts}

    def mean_regret(self, group: str) -> Array:
        return np.exp(np.log(self.regret[self.groups[group]]).mean(axis=0))

    def places(self, group: str) -> Array:
        """Methods that differ only by rounding share the better place."""
        regret = self.mean_regret(group)
        return 1 + (regret < regret[:, None] * (1 - 1e-6)).sum(axis=1)

    def _log_error(self, method: int, rivals: Sequence[int], scenarios: Sequence[int]) -> float:
        """The standard error of the mean log ratio to each scenario's rival, from the pairs in each replication."""
        relative = self.risk / self.means[:, None]
        terms = [relative[k, :, method] - relative[k, :, rival] for k, rival in zip(scenarios, rivals, strict=True)]
        return mean_and_error(np.mean(terms, axis=0))[1]

    def _regret_error(self, method: int, group: str) -> float:
        scenarios = self.groups[group]
        best = self.means[scenarios].argmin(axis=1).tolist()
        return float(self.mean_regret(group)[method]) * self._log_error(method, best, scenarios)

    def table(self) -> pd.DataFrame:
        """A row for each method, the leader first."""
        fitted = self.scores.outcomes == FITTED
        frame = pd.DataFrame(
            {
                "method": self.labels,
                "place": self.places(OVERALL),
                "regret": self.mean_regret(OVERALL),
                "mcse": [self._regret_error(k, OVERALL) for k in range(len(self.labels))],
                "worst": self.regret.max(axis=0),
                **{f"within {factor:g}": (self.regret <= factor).mean(axis=0) for factor in FACTORS},
                "f1": np.where(fitted, np.nan_to_num(self.scores.f1), 0.0).mean(axis=(0, 1)),
                "n_skipped": (self.scores.outcomes == SKIPPED).sum(axis=(0, 1)),
                "n_failed": (self.scores.outcomes == FAILED).sum(axis=(0, 1)),
                **{group: self.places(group) for group in list(self.groups)[1:]},
            }
        )
        return frame.sort_values("place", kind="stable", ignore_index=True)

    def place_range(self, method: int, group: str) -> tuple[int, int]:
        """The best and worst places that paired tests leave open to a method."""
        scenarios, count = self.groups[group], len(self.labels)
        shared = [self.scores.header.scenarios[k].clean_key for k in scenarios]
        level = ERROR_RATE / (2 * max(count - 1, 1))
        ahead, behind = (int((p <= level).sum()) for p in swap_chances(self.risk[scenarios], method, shared))
        place = int(self.places(group)[method])
        return min(place, 1 + ahead), max(place, count - behind)

    def standing(self, label: str) -> pd.DataFrame:
        """A method's place in each group, beside the best rival there."""
        method = self.labels.index(label)
        rows = []
        for group in self.groups:
            regret = self.mean_regret(group)
            best_place, worst_place = self.place_range(method, group)
            rival = min((k for k in range(regret.size) if k != method), key=regret.__getitem__)
            rows.append(
                {
                    "group": group,
                    "place": int(self.places(group)[method]),
                    "best_place": best_place,
                    "worst_place": worst_place,
                    "regret": regret[method],
                    "mcse": self._regret_error(method, group),
                    "rival": self.labels[rival],
                    "rival_regret": regret[rival],
                }
            )
        return pd.DataFrame(rows)

    def by_scenario(self, label: str) -> pd.DataFrame:
        """A method against the best of the others in each scenario."""
        method = self.labels.index(label)
        rivals = np.where(np.arange(len(self.labels)) == method, math.inf, self.means).argmin(axis=1)
        rows = []
        for k, (scenario, rival) in enumerate(zip(self.scores.header.scenarios, rivals, strict=True)):
            ratio = self.means[k, method] / self.means[k, rival]
            outcomes = self.scores.outcomes[k, :, method]
            rows.append(
                {
                    "scenario": k,
                    "name": scenario.name,
                    "risk": self.means[k, method],
                    "regret": self.regret[k, method],
                    "rival": self.labels[rival],
                    "rival_risk": self.means[k, rival],
                    "ratio": ratio,
                    "mcse": ratio * self._log_error(method, [rival], [k]),
                    "beaten": is_beaten(self.risk[k], method),
                    "n_skipped": int((outcomes == SKIPPED).sum()),
                    "n_failed": int((outcomes == FAILED).sum()),
                }
            )
        return pd.DataFrame(rows)
