"""Methods ranked across scenarios by their regret: a mean error over that of the suite's frozen reference."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from rsbench.analysis.means import mean_and_error
from rsbench.analysis.quick_look import quick_regrets
from rsbench.analysis.ranking import ERROR_RATE, is_beaten
from rsbench.core.samples import BINARY, Array
from rsbench.storage.scores import BEST, FAILED, FITTED, NULL, SKIPPED, SPARSE, WIDE, WORST, Scores, suite_response

OVERALL = "Overall"
FACTORS = (1.1, 1.3, 2.0, 5.0)
_SWAPS = 9_999
# Risks are held between these, so that an exact or exploded fit leaves every ratio finite.
_LEAST, _MOST = 1e-12, 1e12


def _reference(outcomes: NDArray[np.int8], risk: Array, null: int) -> Array:
    fitted = np.where(outcomes == FITTED, risk, risk[..., [null]]).clip(_LEAST, _MOST)
    worst = fitted.max(axis=2)
    charged = np.where(outcomes == FAILED, worst[..., None], fitted)
    best = charged[np.arange(len(risk)), :, charged.mean(axis=1).argmin(axis=1)]
    return np.dstack((best, fitted[..., null], worst))


def with_reference(scores: Scores) -> Scores:
    """With these methods as the reference for all that join them. The null model must be one of them."""
    null = [method.name for method in scores.header.methods].index("null")
    errors = {"risk": scores.risk} | {name: scores.others[name] for name in {"trimmed_rmse"} & scores.others.keys()}
    return replace(scores, references={name: _reference(scores.outcomes, risk, null) for name, risk in errors.items()})


def charged_risk(scores: Scores) -> Array:
    """A method that does not apply is charged the null model's risk, and a failed fit the reference's worst."""
    reference = scores.references["risk"]
    charges = np.where(scores.outcomes == SKIPPED, reference[..., [NULL]], reference[..., [WORST]])
    return np.where(scores.outcomes == FITTED, scores.risk, charges).clip(_LEAST, _MOST)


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
    """The same from a row of log risks for each scenario, whose differences are as likely to have the other sign."""
    signs = np.random.default_rng(0).choice((-1.0, 1.0), (_SWAPS + 1, len(logs)))
    signs[0] = 1.0
    gaps = signs @ (logs[:, [method]] - logs)
    return (gaps >= gaps[0] - 1e-9).mean(axis=0), (gaps <= gaps[0] + 1e-9).mean(axis=0)


class Leaderboard:
    """``fuller`` may hold more samples of the first methods of ``scores``, which then stand for the rest.

    Chance is in the choice of the scenarios or data sets, and the spread between them includes their samples' noise.
    """

    def __init__(self, scores: Scores, fuller: Scores | None = None) -> None:
        self.scores = scores
        self.labels = scores.labels
        self.is_real = scores.header.suite == "real"
        self.response = suite_response(scores.header.suite)
        self.error_name = "log loss" if self.response == BINARY else "RMSE"
        self._is_split = np.array([self.is_real or scenario.is_split for scenario in scores.header.scenarios])
        guests = scores.header.guests
        self.statuses = [guests[label].status if label in guests else "" for label in self.labels]
        self.privileged = np.isin(self.labels, scores.header.privileged)
        self.unranked = self.privileged | np.isin(self.statuses, ["failed audit"])
        self.risk = charged_risk(scores)
        self._fuller = fuller if fuller and fuller.replications > scores.replications else None
        whole = self._fuller or scores
        reference = whole.references["risk"][..., BEST].mean(axis=1, keepdims=True)
        estimated = quick_regrets(self.risk[..., len(whole.labels) :], scores.references["risk"][..., BEST])
        self.regret = np.hstack((charged_risk(whole).mean(axis=1) / reference, estimated))
        self.means = self.regret * reference
        self._summaries: dict[str, pd.DataFrame] = {}

    @property
    def is_quick(self) -> bool:
        return self._fuller is not None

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
        return ~self.unranked & ~(self.tall_only & self._is_wide[scenarios].any())

    def mean_regret(self, group: str) -> Array:
        return np.exp(np.log(self.regret[self.groups[group]]).mean(axis=0))

    def median_regret(self, group: str) -> Array:
        return np.median(self.regret[self.groups[group]], axis=0)

    def places(self, group: str) -> Array:
        """One more than the rivals ahead. Methods that differ only by rounding share the better place."""
        regret = self.mean_regret(group)
        return 1 + (regret[self.rivals(self.groups[group])] < regret[:, None] * (1 - 1e-6)).sum(axis=1)

    def count(self, method: int, group: str) -> int:
        """How many methods a method's place is among: itself and its rivals."""
        rivals = self.rivals(self.groups[group])
        return int(rivals.sum() + ~rivals[method])

    def mean_ranks(self, group: str) -> Array:
        """Each method's place among the built-in ones on a sample, averaged. A tie counts as half."""
        scenarios = self.groups[group]
        counted = self.rivals(scenarios) & (np.array(self.statuses) == "")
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

    def _by_scenario(self, group: str) -> Array:
        """The log regrets. Scenarios that share their samples or their data set count as one."""
        keys = {k: self.scores.header.scenarios[k].clean_key for k in self.groups[group]}
        clusters = [[k for k in keys if keys[k] == key] for key in dict.fromkeys(keys.values())]
        return np.array([np.log(self.regret[cluster]).mean(axis=0) for cluster in clusters])

    def uncertainty(self, group: str) -> tuple[Array, Array, Array]:
        """The mean regrets' standard errors, and the ends of their 95% intervals, which are Student's for the logs."""
        logs, regret = self._by_scenario(group), self.mean_regret(group)
        errors = np.array([mean_and_error(column)[1] for column in logs.T])
        reach = np.exp(stdtrit(len(logs) - 1, 1 - ERROR_RATE / 2) * errors)
        return regret * errors, regret / reach, regret * reach

    def summary(self, group: str) -> pd.DataFrame:
        """Each method's place and regret there, in the order of the labels."""
        if group in self._summaries:
            return self._summaries[group]
        columns = {"place": self.places(group), "regret": self.mean_regret(group)}
        columns |= dict(zip(("mcse", "lower", "upper"), self.uncertainty(group), strict=True))
        columns |= {"median": self.median_regret(group), "mean_rank": self.mean_ranks(group)}
        return self._summaries.setdefault(group, pd.DataFrame(columns))

    def table(self, group: str = OVERALL) -> pd.DataFrame:
        """A row for each method, the leader first. Those that cannot fit p > n come last."""
        regret, outcomes = self.regret[self.groups[group]], self.scores.outcomes[self.groups[group]]
        known = [k for k in self.groups[group] if not self._is_split[k]]
        f1 = np.nan_to_num(self.scores.f1[known]).mean(axis=(0, 1)) if known else np.nan
        frame = pd.DataFrame(
            {
                "method": self.labels,
                **self.summary(group),
                "worst": regret.max(axis=0),
                **{f"within {factor:g}": (regret <= factor).mean(axis=0) for factor in FACTORS},
                **({"robust_regret": self.robust.mean_regret(group)} if self.is_real else {"f1": f1}),
                "n_skipped": (outcomes == SKIPPED).sum(axis=(0, 1)),
                "n_failed": (outcomes == FAILED).sum(axis=(0, 1)),
                **{part: self.places(part) for part in list(self.groups)[1:]},
                "time": self.times(),
                "tall_only": self.tall_only,
                "privileged": self.privileged,
                "status": self.statuses,
            }
        )
        return frame.sort_values(["tall_only", "regret"], kind="stable", ignore_index=True)

    def selection(self) -> pd.DataFrame:
        """Methods by their mean F1 in the sparse scenarios. Where a method gives no fit, it has found nothing."""
        scenarios = self.groups[SPARSE]
        metrics = {"f1": self.scores.f1, "power": self.scores.others["tpr"]}
        metrics |= {name: self.scores.others[name] for name in ("fdr", "size")}
        values = {name: np.nan_to_num(metric[scenarios]).mean(axis=1) for name, metric in metrics.items()}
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
                "status": self.statuses,
            }
        )
        return frame.sort_values(["tall_only", "f1"], ascending=[True, False], kind="stable", ignore_index=True)

    def place_range(self, method: int, group: str) -> tuple[int, int]:
        """The best and worst places that paired tests leave open to a method.

        A part of a simulated suite has too few scenarios for a test over them, so there they count as given.
        """
        scenarios = self.groups[group]
        others = self.rivals(scenarios) & (np.arange(len(self.labels)) != method)
        if self._is_split[scenarios].any() or group == OVERALL:
            chances = flip_chances(self._by_scenario(group), method)
        else:
            shared = [self.scores.header.scenarios[k].clean_key for k in scenarios]
            chances = swap_chances(self.risk[scenarios], method, shared)
        count = int(others.sum())
        ahead, behind = (int((p[others] <= ERROR_RATE / (2 * max(count, 1))).sum()) for p in chances)
        place = int(self.places(group)[method])
        return min(place, 1 + ahead), max(place, 1 + count - behind)

    def best_rival(self, method: int, scenarios: Sequence[int], values: Array) -> int:
        others = self.rivals(scenarios) & (np.arange(len(self.labels)) != method)
        return int(np.where(others, values, math.inf).argmin())

    def standing(self, label: str) -> pd.DataFrame:
        """A method's place in each group, beside the best rival there."""
        method = self.labels.index(label)
        rows = []
        for group, scenarios in self.groups.items():
            summary, regret = self.summary(group), self.mean_regret(group)
            best_place, worst_place = self.place_range(method, group)
            rival = self.best_rival(method, scenarios, regret)
            row = {
                "group": group,
                **{name: column[method] for name, column in summary.items()},
                "of": self.count(method, group),
                "best_place": best_place,
                "worst_place": worst_place,
                "rival": self.labels[rival],
                "rival_regret": regret[rival],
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
            rival = self.best_rival(method, [k], self.means[k])
            ratio = self.means[k, method] / self.means[k, rival]
            mine, theirs, outcomes = self.risk[k, :, method], self.risk[k, :, rival], self.scores.outcomes[k, :, method]
            if self._is_split[k]:
                error, beaten = math.nan, bool(mine.size >= 10 and (theirs < mine * (1 - 1e-6)).all())
            else:
                error = ratio * mean_and_error(_relative(mine) - _relative(theirs))[1]
                others = self.rivals([k]) & (np.arange(len(self.labels)) != method)
                beaten = is_beaten(np.column_stack((mine, self.risk[k][:, others])), 0)
            rows.append(
                {
                    "scenario": k,
                    "tag": scenario.tag,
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

    def marked_name(self, label: str) -> str:
        """For where no column says whether an entry is audited."""
        status = self.statuses[self.labels.index(label)]
        return self.name(label) + f" ({status})" * (status not in ("", "yours"))
