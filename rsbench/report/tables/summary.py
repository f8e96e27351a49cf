"""The summary as tables: one for each scenario, or one for each metric as in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rsbench.analysis.frames import Analysis
from rsbench.analysis.scenario_names import constants
from rsbench.core.messages import plural
from rsbench.errors import UsageError, suggest
from rsbench.report.tables.cells import DASH, Table, number, with_error

Entry = dict[str, Any]


@dataclass
class Summary:
    """The statistics by (scenario, method, metric), and the metrics to show."""

    results: Analysis
    entries: dict[tuple[int, str, str], Entry]
    metrics: list[str]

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
        """The methods with the best mean. Oracles do not compete."""
        manifest = self.results.manifest
        better = next((record.better for record in manifest.metrics if record.name == metric), None)
        sign = {"lower": 1, "higher": -1, None: math.nan}[better]
        means = {m.label: sign * self.mean(scenario, m.label, metric) for m in manifest.methods if not m.oracle}
        means = {label: mean for label, mean in means.items() if not math.isnan(mean)}
        return [label for label, mean in means.items() if mean == min(means.values())]

    def text(self, scenario: int, method: str, metric: str, median: bool = False) -> str:
        entry = self.entries.get((scenario, method, metric))
        if entry is None or not entry["n_ok"]:
            return DASH
        folds = self.results.manifest.scenarios[scenario].folds
        text = with_error(entry["mean"], entry["spread" if folds else "mcse"], "[]" if folds else "()")
        text += "!" if entry["dominated"] and metric != "seconds" else ""
        return f"{text}\n{number(entry['median'])}" if median and not math.isnan(entry["median"]) else text

    def troubles(self, scenario: int, method: str) -> str:
        """What kept fits out of a method's means, and how many of those in them did not converge."""
        entries = [self.entries.get((scenario, method, metric.name)) for metric in self.results.manifest.metrics]
        found = [entry for entry in entries if entry]
        counts = {
            "failed": max((entry["n_failed"] for entry in found), default=0),
            "not applicable": min((entry["n_skipped"] for entry in found), default=0),
            "not converged (included)": max((entry["n_unconverged"] for entry in found), default=0),
        }
        return ", ".join(f"{count} {what}" for what, count in counts.items() if count)

    def heading(self, scenario: int) -> str:
        record = self.results.manifest.scenarios[scenario]
        count = plural(record.replications, "fold" if record.folds else "replication")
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
        return Table(self.heading(scenario), ["method", *metrics], rows, frozenset(best), notes)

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
        if self.results.mixed:
            lines.append(self.results.mixed)
        if self.results.missing:
            lines.append(
                f"Incomplete: {plural(self.results.missing, 'planned fit')} not done. Run the study again to resume."
            )
        return lines
