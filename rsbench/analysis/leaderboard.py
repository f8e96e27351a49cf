"""Methods ranked across scenarios by their regret: a mean risk over the least that any method has there."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsbench.analysis.means import mean_and_error
from rsbench.analysis.quick_look import Means, quick_means
from rsbench.analysis.ranking import ERROR_RATE, is_beaten
from rsbench.core.samples import Array
from rsbench.storage.scores import FAILED, FITTED, SKIPPED, Scores

OVERALL, TALL, WIDE, SPARSE = "Overall", "n > p", "p > n", "Sparse"
FACTORS = (1.1, 1.3, 2.0, 5.0)
_SWAPS = 9_999
# Risks are held between these, so that an exact or exploded fit leaves every ratio finite.
_LEAST, _MOST = 1e-12, 1e12


def charged_risk(scores: Scores) -> Array:
    """A method that does not apply is charged the null model's risk, and a failed fit the worst on its sample."""
    names = [method.name for method in scores.header.methods]
    null = scores.risk[..., [names.index("null")]] if scores.header.suite == "real" else 1.0
    fitted = np.where(scores.outcomes == FITTED, scores.risk, null).clip(_LEAST, _MOST)
    return np.where(scores.outcomes == FAILED, np.maximum(fitted.max(axis=2, keepdims=True), null), fitted)


def _relative(risks: Array) -> Array:
    return risks / risks.mean(axis=-1, keepdims=True)


def _mean_times(scores: Scores) -> Array:
    times = scores.others.get("time", np.full(scores.risk.shape, np.nan))
    return np.exp(np.ma.log(np.ma.median(np.ma.masked_invalid(times), axis=1)).mean(axis=0)).filled(np.nan)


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


def flip_chances(logs: Array, method: int) -> tuple[Array, Array]:
    """The same from a row of log risks for each data set, whose differences are as likely to have the other sign."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (_SWAPS + 1, len(logs)))
    signs[0] = 1.0
    gaps = signs @ (logs[:, [method]] - logs)
    return (gaps >= gaps[0] - 1e-9).mean(axis=0), (gaps <= gaps[0] + 1e-9).mean(axis=0)


class Leaderboard:
    """``fuller`` may hold more samples of the first methods of ``scores``, which then stand for the rest.

    On the simulated suite, chance is in the samples. On the real one it is in the choice of the data sets.
    """

    def __init__(self, scores: Scores, fuller: Scores | None = None) -> None:
        self.scores = scores
        self.labels = scores.labels
        self.is_real = scores.header.suite == "real"
        self.privileged = np.isin(self.labels, scores.header.privileged)
        self.risk = charged_risk(scores)
        self._fuller = fuller if fuller and fuller.replications > scores.replications else None
        self.means, least, self._reference = self._mean_risks()
        self.regret = self.means / least

    @property
    def is_quick(self) -> bool:
        return self._fuller is not None

    def _mean_risks(self) -> Means:
        if self._fuller:
            first = len(self._fuller.labels)
            return quick_means(charged_risk(self._fuller), self.risk[..., first:], ~self.privileged[first:])
        means = self.risk.mean(axis=1)
        best = np.where(self.privileged, math.inf, means).argmin(axis=1)
        every = np.arange(len(means))
        return Means(means, means[every, best][:, None], self.risk[every, :, best])

    @cached_property
    def robust(self) -> "Leaderboard":
        """The real suite by its robust loss."""
        return Leaderboard(self.scores.by("trimmed_rmse"), self._fuller and self._fuller.by("trimmed_rmse"))

    @cached_property
    def groups(self) -> dict[str, list[int]]:
        """The scenarios of the whole, then those of each kind of each scenario's first group, its second, and so on."""
        scenarios = self.scores.header.scenarios
        names = dict.fromkeys(name for level in zip(*(s.groups for s in scenarios), strict=True) for name in level)
        parts = {name: [k for k, s in enumerate(scenarios) if name in s.groups] for name in names}
        return {OVERALL: list(range(len(scenarios))), **parts}

    @cached_property
    def _is_wide(self) -> NDArray[np.bool_]:
        return np.array([any(name.endswith(WIDE) for name in s.groups) for s in self.scores.header.scenarios])

    @cached_property
    def tall_only(self) -> NDArray[np.bool_]:
        """The methods that decline most samples with p > n."""
        declined = self.scores.outcomes[self._is_wide] == SKIPPED
        return 2 * declined.sum(axis=(0, 1)) > declined[..., 0].size

    def rivals(self, scenarios: Sequence[int]) -> NDArray[np.bool_]:
        """The methods that count as rivals in these scenarios."""
        return ~self.privileged & ~(self.tall_only & self._is_wide[scenarios].any())

    def mean_regret(self, group: str) -> Array:
        return np.exp(np.log(self.regret[self.groups[group]]).mean(axis=0)).clip(1.0 * ~self.privileged)

    def places(self, group: str) -> Array:
        """One more than the rivals ahead. Methods that differ only by rounding share the better place."""
        regret = self.mean_regret(group)
        return 1 + (regret[self.rivals(self.groups[group])] < regret[:, None] * (1 - 1e-6)).sum(axis=1)

    def mean_ranks(self, group: str) -> Array:
        """Each method's place among its rivals on a sample, averaged. A tie counts as half."""
        scenarios = self.groups[group]
        counted = self.rivals(scenarios)
        shares = []
        for risk in self.risk[scenarios]:
            ratios = risk[:, None, counted] / risk[:, :, None]
            shares.append((0.5 * (ratios < 1 - 1e-6) + 0.5 * (ratios < 1 + 1e-6)).sum(axis=2).mean(axis=0))
        return 1 + np.mean(shares, axis=0) - 0.5 * counted

    def times(self) -> Array:
        """The geometric mean, over the scenarios that a method fits, of its median time there."""
        times = _mean_times(self.scores)
        if self._fuller:
            times[: len(self._fuller.labels)] = _mean_times(self._fuller)
        return times

    def _clusters(self, scenarios: Sequence[int]) -> list[list[int]]:
        """The scenarios, gathered by the samples or the data set that they share."""
        keys = {k: self.scores.header.scenarios[k].clean_key for k in scenarios}
        return [[k for k in scenarios if keys[k] == key] for key in dict.fromkeys(keys.values())]

    def _by_data_set(self, group: str) -> Array:
        return np.array([np.log(self.regret[cluster]).mean(axis=0) for cluster in self._clusters(self.groups[group])])

    def regret_error(self, method: int, group: str) -> float:
        """The standard error of the mean regret. In a simulation it comes from the pairs on each sample."""
        regret, scenarios = float(self.mean_regret(group)[method]), self.groups[group]
        if self.is_real:
            return regret * mean_and_error(self._by_data_set(group)[:, method])[1]
        terms = _relative(self.risk[..., method]) - _relative(self._reference)
        errors = [mean_and_error(terms[cluster].sum(axis=0))[1] for cluster in self._clusters(scenarios)]
        return regret * math.hypot(*errors) / len(scenarios)

    def table(self) -> pd.DataFrame:
        """A row for each method, the leader first. Those that cannot fit p > n come last."""
        fitted = self.scores.outcomes == FITTED
        f1 = np.where(fitted, np.nan_to_num(self.scores.f1), 0.0).mean(axis=(0, 1))
        frame = pd.DataFrame(
            {
                "method": self.labels,
                "place": self.places(OVERALL),
                "regret": self.mean_regret(OVERALL),
                "mcse": [self.regret_error(k, OVERALL) for k in range(len(self.labels))],
                "worst": self.regret.max(axis=0),
                **{f"within {factor:g}": (self.regret <= factor).mean(axis=0) for factor in FACTORS},
                **({"robust_regret": self.robust.mean_regret(OVERALL)} if self.is_real else {"f1": f1}),
                "n_skipped": (self.scores.outcomes == SKIPPED).sum(axis=(0, 1)),
                "n_failed": (self.scores.outcomes == FAILED).sum(axis=(0, 1)),
                **{group: self.places(group) for group in list(self.groups)[1:]},
                "mean_rank": self.mean_ranks(OVERALL),
                "time": self.times(),
                "tall_only": self.tall_only,
                "privileged": self.privileged,
            }
        )
        return frame.sort_values(["tall_only", "regret"], kind="stable", ignore_index=True)

    def selection(self) -> pd.DataFrame:
        """Methods by their mean F1 in the sparse scenarios. Where a method gives no fit, it has found nothing."""
        scenarios = self.groups[SPARSE]
        metrics = {"f1": self.scores.f1, "power": self.scores.others["tpr"]}
        metrics |= {name: self.scores.others[name] for name in ("fdr", "size")}
        values = {name: np.nan_to_num(metric[scenarios]).mean(axis=0) for name, metric in metrics.items()}
        f1 = values["f1"].mean(axis=0)
        frame = pd.DataFrame(
            {
                "method": self.labels,
                "place": 1 + (f1[self.rivals(scenarios)] > f1[:, None] + 1e-9).sum(axis=1),
                **{name: scores.mean(axis=0) for name, scores in values.items()},
                **{
                    f"{name}_mcse": [mean_and_error(column)[1] for column in scores.T]
                    for name, scores in values.items()
                },
                "tall_only": self.tall_only,
                "privileged": self.privileged,
            }
        )
        return frame.sort_values(["tall_only", "f1"], ascending=[True, False], kind="stable", ignore_index=True)

    def place_range(self, method: int, group: str) -> tuple[int, int]:
        """The best and worst places that paired tests leave open to a method."""
        scenarios = self.groups[group]
        others = self.rivals(scenarios) & (np.arange(len(self.labels)) != method)
        if self.is_real:
            chances = flip_chances(self._by_data_set(group), method)
        else:
            shared = [self.scores.header.scenarios[k].clean_key for k in scenarios]
            chances = swap_chances(self.risk[scenarios], method, shared)
        count = int(others.sum())
        ahead, behind = (int((p[others] <= ERROR_RATE / (2 * max(count, 1))).sum()) for p in chances)
        place = int(self.places(group)[method])
        return min(place, 1 + ahead), max(place, 1 + count - behind)

    def _best_rival(self, method: int, scenarios: Sequence[int], values: Array) -> int:
        others = self.rivals(scenarios) & (np.arange(len(self.labels)) != method)
        return int(np.where(others, values, math.inf).argmin())

    def standing(self, label: str) -> pd.DataFrame:
        """A method's place in each group, beside the best rival there."""
        method = self.labels.index(label)
        rows = []
        for group, scenarios in self.groups.items():
            regret = self.mean_regret(group)
            best_place, worst_place = self.place_range(method, group)
            rival = self._best_rival(method, scenarios, regret)
            row = {
                "group": group,
                "place": int(self.places(group)[method]),
                "best_place": best_place,
                "worst_place": worst_place,
                "regret": regret[method],
                "mcse": self.regret_error(method, group),
                "rival": self.labels[rival],
                "rival_regret": regret[rival],
                "mean_rank": self.mean_ranks(group)[method],
                "privileged": bool(self.privileged[method]),
            }
            if self.is_real:
                row["robust_regret"] = self.robust.mean_regret(group)[method]
                row["robust_place"] = int(self.robust.places(group)[method])
            rows.append(row)
        return pd.DataFrame(rows)

    def by_scenario(self, label: str) -> pd.DataFrame:
        """A method against its best rival in each scenario.

        The splits of a data set overlap, so they give no standard error. There, beaten means behind in all ten.
        """
        method = self.labels.index(label)
        rows = []
        for k, scenario in enumerate(self.scores.header.scenarios):
            rival = self._best_rival(method, [k], self.means[k])
            ratio = self.means[k, method] / self.means[k, rival]
            mine, theirs, outcomes = self.risk[k, :, method], self.risk[k, :, rival], self.scores.outcomes[k, :, method]
            if self.is_real:
                error, beaten = math.nan, bool(mine.size >= 10 and (theirs < mine * (1 - 1e-6)).all())
            else:
                error = ratio * mean_and_error(_relative(mine) - _relative(theirs))[1]
                others = self.rivals([k]) & (np.arange(len(self.labels)) != method)
                beaten = is_beaten(np.column_stack((mine, self.risk[k][:, others])), 0)
            rows.append(
                {
                    "scenario": k,
                    "name": scenario.name,
                    "risk": self.means[k, method],
                    "regret": self.regret[k, method],
                    "rival": self.labels[rival],
                    "rival_risk": self.means[k, rival],
                    "ratio": ratio,
                    "mcse": error,
                    "beaten": beaten,
                    "n_skipped": int((outcomes == SKIPPED).sum()),
                    "n_failed": int((outcomes == FAILED).sum()),
                    "privileged": bool(self.privileged[method]),
                }
            )
        return pd.DataFrame(rows)

    def name(self, label: str) -> str:
        """The label as every table and figure shows it."""
        return f"{label} (privileged)" if label in self.scores.header.privileged else label
