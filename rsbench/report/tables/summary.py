"""The summary as tables: one for each scenario, or one for each metric as in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.analysis.ranking import rarest_seen, standing
from rsbench.analysis.scenario_names import constants
from rsbench.analysis.verdicts import Verdict
from rsbench.core.messages import plural
from rsbench.core.samples import SUPPORT_THRESHOLD
from rsbench.errors import UsageError, suggest
from rsbench.report.tables.table_model import DASH, Table, number, with_error

Entry = dict[str, Any]
_LOOKED_AT = 5


@dataclass
class Summary:
    """The statistics by (scenario, method, metric), and the metrics to show."""

    results: Analysis
    entries: dict[tuple[int, str, str], Entry]
    metrics: list[str]
    _verdicts: dict[int, Verdict | None] = field(default_factory=dict)
    _linear: dict[str, bool] = field(default_factory=dict)

    @classmethod
    def of(cls, results: Analysis, metrics: Sequence[str] | None = None) -> "Summary":
        known = [metric.name for metric in results.manifest.metrics]
        for name in metrics or ():
            if name not in known:
                raise UsageError(f"these results have no metric '{name}'. {suggest(name, known)}")
        entries = {
            (row["scenario"], row["method"], row["metric"]): row for row in results.statistics.to_dict("records")
        }
        return cls(results, entries, list(metrics or known))

    def mean(self, scenario: int, method: str, metric: str) -> float:
        return self.entries.get((scenario, method, metric), {}).get("mean", math.nan)

    def best(self, scenario: int, metric: str) -> list[str]:
        """The methods with the best mean among those that have a value most often. Oracles do not compete."""
        manifest = self.results.manifest
        better = next((record.better for record in manifest.metrics if record.name == metric), None)
        sign = {"lower": 1, "higher": -1, None: 0}[better]
        entries = {m.label: self.entries.get((scenario, m.label, metric)) for m in manifest.methods if not m.oracle}
        standings = {
            label: standing(entry["n_failed"] + entry["n_skipped"], sign * entry["mean"])
            for label, entry in entries.items()
            if sign and entry and entry["n_ok"]
        }
        return [label for label, standing in standings.items() if standing == min(standings.values())]

    def verdict(self, scenario: int) -> Verdict | None:
        """By the scenario's first metric."""
        metric = self.results.headline[scenario]
        if scenario not in self._verdicts:
            self._verdicts[scenario] = self.results.verdict(scenario, metric) if metric in self.metrics else None
        return self._verdicts[scenario]

    def best_set(self, scenario: int) -> list[str]:
        """The methods that no test puts out, with the leader first."""
        verdict = self.verdict(scenario)
        return [verdict.leader, *verdict.tied, *verdict.undecided] if verdict else []

    def _verdict_text(self, scenario: int, verdict: Verdict) -> str:
        tied = f", tied with {', '.join(verdict.tied)}" if verdict.tied else ""
        text = f"Best by {self.results.headline[scenario]}: {verdict.leader}{tied}."
        others = ", ".join(verdict.undecided)
        if verdict.needed:
            count = plural(
                verdict.samples, "fold" if self.results.manifest.scenarios[scenario].folds else "replication"
            )
            needed = f"That takes about {verdict.needed} for this metric and scenario."
            return f"{text} With {count}, no test could separate it from {others}. {needed}"
        return f"{text} Too erratic to rule out: {others}." if others else text

    def _lacks_coefficients(self, scenario: int, method: str) -> bool:
        slots = self.results.slots(scenario, method)
        first = slots[self.results.usable[slots]][:1]
        if first.size and method not in self._linear:
            self._linear[method] = bool(self.results.table.vectors("coef", first)[0].size)
        return bool(first.size) and not self._linear[method]

    def text(self, scenario: int, method: str, metric: str, median: bool = False) -> str:
        entry = self.entries.get((scenario, method, metric))
        if entry is None or not entry["n_ok"]:
            return DASH
        folds = self.results.manifest.scenarios[scenario].folds
        text = with_error(entry["mean"], entry["spread" if folds else "mcse"], "[]" if folds else "()")
        text += "!" if entry["dominated"] and metric != "seconds" else ""
        return f"{text}\n{number(entry['median'])}" if median and not math.isnan(entry["median"]) else text

    def troubles(self, scenario: int, method: str) -> str:
        """What kept fits out of a method's means, and how many of those in them were doubtful."""
        entries = [self.entries.get((scenario, method, metric.name)) for metric in self.results.manifest.metrics]
        present = [entry for entry in entries if entry]
        counts = {
            "failed": max((entry["n_failed"] - entry["n_metric_failed"] for entry in present), default=0),
            "not applicable": min((entry["n_skipped"] for entry in present), default=0),
            "not converged (included)": max((entry["n_unconverged"] for entry in present), default=0),
            "warned (included)": max((entry["n_warned"] for entry in present), default=0),
        }
        phrases = [f"{count} {what}" for what, count in counts.items() if count]
        phrases += [
            f"the metric {e['metric']} raised in {e['n_metric_failed']}" for e in present if e["n_metric_failed"]
        ]
        if len(present) < len(entries) and self._lacks_coefficients(scenario, method):
            phrases.append("no coefficient metrics, since it has no coef_ and its predictions are not linear in X")
        return ", ".join(phrases)

    def heading(self, scenario: int) -> str:
        record = self.results.manifest.scenarios[scenario]
        count = plural(record.replications, "fold" if record.folds else "replication")
        if (finished := self.results.finished(scenario)) < record.replications:
            count = f"{finished:,} of {count}"
        capped = "; hit the cap before the target precision" if record.capped else ""
        return f"{self.results.names[scenario]} ({count}{capped})"

    def for_scenario(self, scenario: int, medians: bool = False) -> Table:
        methods = self.results.manifest.scenarios[scenario].methods
        metrics = [name for name in self.metrics if any((scenario, m, name) in self.entries for m in methods)]
        rows = [[method, *(self.text(scenario, method, name, medians) for name in metrics)] for method in methods]
        winners = {column: self.best(scenario, name) for column, name in enumerate(metrics, 1)}
        best = {
            (methods.index(m), column)
            for column, labels in winners.items()
            if len(labels) < len(methods)
            for m in labels
        }
        notes = [f"{method}: {troubles}" for method in methods if (troubles := self.troubles(scenario, method))]
        tied: set[tuple[int, int]] = set()
        if len(methods) > 1 and (verdict := self.verdict(scenario)):
            notes.insert(0, self._verdict_text(scenario, verdict))
            tied = {
                (methods.index(label), 1 + metrics.index(self.results.headline[scenario])) for label in verdict.tied
            }
        return Table(
            self.heading(scenario), ["method", *metrics], rows, frozenset(best), notes, 1, frozenset(tied - best)
        )

    def by_scenario(self, medians: bool = False) -> list[Table]:
        return [self.for_scenario(index, medians) for index in range(len(self.results.names))]

    def by_metric(self) -> list[Table]:
        names = self.results.names
        tables = []
        for metric in self.metrics:
            methods = [
                m for m in self.results.methods if any((s, m, metric) in self.entries for s in range(len(names)))
            ]
            scenarios = [s for s in range(len(names)) if any((s, m, metric) in self.entries for m in methods)]
            rows = [[names[s], *(self.text(s, m, metric) for m in methods)] for s in scenarios]
            best = {(row, 1 + methods.index(m)) for row, s in enumerate(scenarios) for m in self.best(s, metric)}
            notes = [
                f"{names[s]}, {m}: {troubles}" for s in scenarios for m in methods if (troubles := self.troubles(s, m))
            ]
            notes += [self.heading(s) for s in scenarios if self.results.manifest.scenarios[s].capped]
            if rows:
                tables.append(
                    Table(
                        f"{self.results.manifest.name}: {metric}", ["Scenario", *methods], rows, frozenset(best), notes
                    )
                )
        return tables

    def blind_spot(self) -> list[str]:
        """No test can see a failure that has not happened."""
        scenarios = self.results.manifest.scenarios
        counts = [self.results.finished(k) for k, scenario in enumerate(scenarios) if not scenario.folds]
        if not any(counts) or len(self.results.methods) < 2:
            return []
        fewest = min(filter(None, counts))
        return [
            f"With {plural(fewest, 'replication')}, a run can miss a breakdown that strikes up to "
            f"{number(100 * rarest_seen(fewest), 2)}% of samples. No verdict allows for one."
        ]

    def unselected_slopes(self) -> list[str]:
        """A method that averages over models predicts with more columns than it reports. Its first fits show that."""
        results, counts = self.results, {}
        for method in results.methods:
            firsts = [results.slots(k, method)[:_LOOKED_AT] for k in range(min(len(results.names), _LOOKED_AT))]
            for slots in firsts:
                present, coef = results.table.vectors("coef", slots[results.usable[slots]])
                selected, used = results.table.supports(present, coef[:, 1:]), np.abs(coef[:, 1:]) > SUPPORT_THRESHOLD
                if (used > selected).any():
                    counts[method] = f"{used.sum(axis=1).mean():.0f} for {selected.sum(axis=1).mean():.0f}"
                    break
        examples = ", ".join(f"{method} about {count}" for method, count in counts.items())
        return [
            "Size, selection and stability count the columns that a method reports in its support_. Some predict with "
            f"more columns than they report: {examples}, in the first scenario that shows it."
        ] * bool(counts)

    def legend(self) -> list[str]:
        manifest = self.results.manifest
        lines = []
        if fixed := constants(manifest):
            lines.append(f"Fixed: {', '.join(fixed)}.")
        if not all(scenario.folds for scenario in manifest.scenarios):
            lines.append("Cells are mean (Monte Carlo standard error).")
        if any(scenario.folds for scenario in manifest.scenarios):
            lines.append("For folds, cells are mean [spread]: a standard deviation, since folds overlap.")
        if any(
            entry["dominated"] and key[2] in self.metrics and key[2] != "seconds" for key, entry in self.entries.items()
        ):
            lines.append("! marks a mean that a few replications dominate.")
        rates = {metric.name for metric in manifest.metrics if metric.bounds == (0, 1)} & set(self.metrics)
        if any(
            key[2] in rates and entry["mcse"] == 0 and entry["mean"] in (0, 1) for key, entry in self.entries.items()
        ):
            lines.append(
                "A rate of 0 or 1 shows no error, but after n replications it may still be off by about 4 / n."
            )
        lines += self.unselected_slopes() + self.blind_spot()
        if manifest.shard:
            lines.append("This is share {} of {}. Join the shares with rsbench merge.".format(*manifest.shard))
        if manifest.kept:
            lines.append(f"As an earlier run left them: {', '.join(method.label for method in manifest.kept)}.")
        if self.results.mixed:
            lines.append(self.results.mixed)
        if self.results.missing:
            lines.append(
                f"Incomplete: {plural(self.results.missing, 'planned fit')} not done. Run the study again to resume."
            )
        return lines
