"""A real data set's results on four separate axes: held-out error, fidelity, size and stability."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from rsbench.analysis.column_frequencies import selection_table
from rsbench.analysis.scenario_names import name_parts
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import DASH, Table, number
from rsbench.storage.manifest import SUBSTITUTES

_AXES = {
    "log_loss": "Held-out error: log loss",
    "misclassification": "Held-out error: share of wrong labels",
    "auc": "Held-out AUC",
    "trimmed_rmse": "Held-out error: RMSE without the largest quarter",
    "rmse": "Held-out error: RMSE",
    "mae": "Held-out error: MAE",
    "fidelity": "Fidelity: RMS gap from the initial fit",
    "size": "Size: slopes selected",
    "block_size": "Size: blocks selected",
}


@dataclass(frozen=True)
class Family:
    """The scenarios that share their folds and differ only in contamination."""

    summary: Summary
    scenarios: list[int]

    @classmethod
    def all_in(cls, summary: Summary) -> "list[Family]":
        groups: dict[str, list[int]] = {}
        for index, scenario in enumerate(summary.results.manifest.scenarios):
            if scenario.folds and scenario.data:
                groups.setdefault(scenario.clean_key, []).append(index)
        return [cls(summary, scenarios) for scenarios in groups.values()]

    @property
    def methods(self) -> list[str]:
        records = self.summary.results.manifest.scenarios
        return list(dict.fromkeys(label for index in self.scenarios for label in records[index].methods))

    @cached_property
    def levels(self) -> dict[int, str]:
        parts = name_parts(self.summary.results.manifest)
        return {index: parts[index][1] for index in self.scenarios}

    @cached_property
    def selection(self) -> pd.DataFrame:
        results = self.summary.results
        table = selection_table(results.manifest, results.coefficients, results.supports, self.scenarios)
        return table.assign(size=table["standardized"].abs())

    def tables(self) -> list[Table]:
        """All of them, with the columns of the recommended method alone."""
        label = self.summary.results.recommended
        columns = [self.column_table(label, 25)] if label else []
        return [*self.axis_tables(), *self.stability_tables(), *columns, *self.correlated_table(10)]

    def axis_tables(self) -> list[Table]:
        tables: list[Table] = []
        for metric, title in _AXES.items():
            methods = [m for m in self.methods if any((s, m, metric) in self.summary.entries for s in self.scenarios)]
            rows = [[m, *(self.summary.text(s, m, metric) for s in self.scenarios)] for m in methods]
            best = {
                (methods.index(m), c) for c, s in enumerate(self.scenarios, 1) for m in self.summary.best(s, metric)
            }
            troubles = {(m, s): self.summary.troubles(s, m) for m in self.methods for s in self.scenarios}
            notes = [f"{m}, {self.levels[s]}: {text}" for (m, s), text in troubles.items() if text and not tables]
            if rows:
                tables.append(Table(title, ["method", *self.levels.values()], rows, frozenset(best), notes))
        return tables

    def stability_tables(self) -> list[Table]:
        frame = self.summary.results.stability()
        tables = []
        wanted = [metric.name for metric in self.summary.results.manifest.metrics if metric.across == "replications"]
        frame = frame[frame["scenario"].isin(self.scenarios) & frame["metric"].isin(wanted)]
        metrics = [name for name in wanted if name in set(frame["metric"])]
        for title, part in (
            ("folds", frame[frame["versus"] < 0]),
            ("contamination levels", frame[frame["versus"] >= 0]),
        ):
            cells: dict[tuple[int, int, int], dict[str, str]] = {}
            for row in part.to_dict("records"):
                place = self.methods.index(row["method"]), row["versus"], row["scenario"]
                cells.setdefault(place, {})[row["metric"]] = f"{row['mean']:.2f} ({row['minimum']:.2f})"
            rows = [
                [
                    self.methods[m],
                    " vs ".join(self.levels[s] for s in pair if s >= 0),
                    *(values.get(name, DASH) for name in metrics),
                ]
                for (m, *pair), values in sorted(cells.items())
            ]
            header = [
                "method",
                "training data",
                *("support_jaccard" if name == "stability" else name for name in metrics),
            ]
            if rows:
                tables.append(Table(f"Stability between {title}: mean (minimum)", header, rows, labels=2))
        return tables

    def column_table(self, method: str, most: int | None = None) -> Table:
        of_method = self.selection[self.selection["method"] == method]
        frequencies = of_method.pivot(index="column", columns="scenario", values="frequency")
        first = of_method[of_method["scenario"] == of_method["scenario"].min()].sort_values(
            ["frequency", "size"], ascending=False, kind="stable"
        )
        shown = [row for row in first.to_dict("records") if frequencies.loc[row["column"]].any()]
        rows = [
            [
                row["column"] + (" ~" if row["substitutes"] else ""),
                row["sign"] or DASH,
                number(row["coefficient"], 4),
                number(row["standardized"]),
                *(f"{share:.0%}" for share in frequencies.loc[row["column"]]),
            ]
            for row in shown[:most]
        ]
        notes = [f"{len(shown) - len(rows)} more columns are in the report."] if len(rows) < len(shown) else []
        notes += [
            f"~ {row['column']} and {row['substitutes']} can substitute for each other."
            for row in shown[:most]
            if row["substitutes"]
        ]
        header = ["column", "sign", "coefficient", "in MADs", *(self.levels[s] for s in frequencies.columns)]
        return Table(f"Columns of {method}: mean slope, and share of folds that select it", header, rows, notes=notes)

    def correlated_table(self, most: int) -> list[Table]:
        manifest = self.summary.results.manifest
        data = manifest.datasets[manifest.scenarios[self.scenarios[0]].data or ""]
        rows = [[data.columns[i], data.columns[j], f"{r:.4f}"] for i, j, r in data.correlated[:most]]
        notes = [f"And {len(data.correlated) - most} more pairs."] * (len(data.correlated) > most)
        title = (
            f"Highly correlated columns (|r| >= {SUBSTITUTES}): a fit may keep either one as a substitute for the other"
        )
        return [Table(title, ["column", "column", "r"], rows, notes=notes, labels=2)] if rows else []
