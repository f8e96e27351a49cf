"""Stored results as data frames."""

import json
from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsbench.analysis.column_frequencies import selection_table
from rsbench.analysis.environments import environment_table, mixture
from rsbench.analysis.means import BASIC, DETAIL, mean_and_error, summarize
from rsbench.analysis.pairs import paired_difference
from rsbench.analysis.ranking import best_set
from rsbench.analysis.scenario_names import scenario_names, scenario_settings, swept_settings
from rsbench.analysis.verdicts import Verdict, verdict_on
from rsbench.analysis.worst_fits import worst_fits
from rsbench.core.messages import say
from rsbench.core.samples import USABLE, Array
from rsbench.errors import UsageError, suggest
from rsbench.storage.directory import Store
from rsbench.storage.fit_table import MISSING, STATUSES, FitTable
from rsbench.storage.manifest import SECONDS, MetricRecord
from rsbench.storage.slots import Integers


class Analysis:
    """The half of ``Results`` that makes numbers, and all that a report needs."""

    def __init__(self, directory: str | PathLike[str], *, last_run_only: bool = False) -> None:
        self.directory = Path(directory)
        self._store = Store(directory)
        manifest = self._store.read_manifest()
        self.manifest = manifest.model_copy(update={"kept": []}) if last_run_only else manifest.with_kept()
        self.table = FitTable(self._store, self.manifest)
        self._stability = self._store.read_stability()

    def __repr__(self) -> str:
        shape = f"{len(self.manifest.scenarios)} scenarios, {len(self.methods)} methods"
        return f"<{type(self).__name__} {self.manifest.name!r} in {self.directory}: {shape}>"

    @property
    def methods(self) -> list[str]:
        """The methods' labels."""
        return [method.label for method in self.manifest.methods]

    @property
    def recommended(self) -> str | None:
        """After ``compare``, the label of the best method."""
        return self.manifest.advice.recommended if self.manifest.advice else None

    @property
    def evidence(self) -> str | None:
        """After ``compare``, how surely that method beats the null model: "clear", "weak" or "none"."""
        if not self.manifest.advice:
            return None
        return self.manifest.advice.evidence if self.recommended else "none"

    @property
    def missing(self) -> int:
        """How many planned fits have no row yet."""
        return int(np.count_nonzero(self.table.layout.planned & (self.table.status == MISSING)))

    @cached_property
    def names(self) -> list[str]:
        """A short name for each scenario."""
        return scenario_names(self.manifest)

    @cached_property
    def settings(self) -> list[dict[str, Any]]:
        """Each scenario's design, contamination and parameters."""
        return scenario_settings(self.manifest)

    @cached_property
    def swept(self) -> dict[str, dict[str, Any]]:
        """For each method, the values that a sweep gave its parameters."""
        return swept_settings(self.manifest, self.settings)

    def series_of(self, method: str, *axes: str) -> str:
        """A method's label, without the values of the swept parameters that are drawn as axes."""
        swept = self.swept[method]
        if swept.keys().isdisjoint(axes):
            return method
        family = next(record.family for record in self.manifest.methods if record.label == method)
        return " ".join([family or "", *(f"{name}={value}" for name, value in swept.items() if name not in axes)])

    @cached_property
    def usable(self) -> np.ndarray:
        """Whether each slot of ``table`` holds a fit that has scores."""
        return self.table.has_status(*USABLE)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """The summary with all its columns, and scenarios by number."""
        return summarize(self.manifest, self.table, self._stability)

    def scenarios(self) -> pd.DataFrame:
        """Each scenario's design, contamination and parameters, indexed by its number."""
        return pd.DataFrame(self.settings).rename_axis("scenario")

    def _described(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with its scenarios' parameters after their numbers, and any swept ones after its methods."""
        if "method" in frame and any(self.swept.values()):
            swept = pd.DataFrame(self.swept.values(), index=list(self.swept)).loc[frame["method"]]
            place = frame.columns.get_loc("method") + 1
            frame = pd.concat((frame.iloc[:, :place], swept.set_axis(frame.index), frame.iloc[:, place:]), axis=1)
        settings = self.scenarios().iloc[frame["scenario"].to_numpy(np.int64)].reset_index()
        settings = settings.rename(columns={name: f"scenario_{name}" for name in frame.columns.drop("scenario")})
        return pd.concat((settings, frame.drop(columns="scenario").reset_index(drop=True)), axis=1)

    def summary(self, detail: bool = False) -> pd.DataFrame:
        """One row for each scenario, method and metric: ``mean``, ``mcse``, ``n_ok``, ``n_failed``, ``n_skipped``.

        Fits that did not converge count in ``n_ok``. Folds have no ``mcse``, and bring the column ``spread``. A run
        to a target precision brings ``capped``. ``detail`` adds the scenario's number, ``median``, ``n_unconverged``,
        whether a few replications ``dominated`` the mean, its 95% interval from ``lower`` to ``upper``, ``n_warned``,
        and ``n_metric_failed``: the part of ``n_failed`` in which the metric raised, and not the method.
        """
        if self.mixed:
            say(self.mixed)
        return self.summary_frame(detail)

    def summary_frame(self, detail: bool = False) -> pd.DataFrame:
        """``summary``, without the warning about mixed environments."""
        scenarios = self.manifest.scenarios
        extra = DETAIL if detail else ["spread"] * any(scenario.folds for scenario in scenarios)
        summary = self._described(self.statistics[["scenario", "method", "metric", *BASIC, *extra]])
        if any(scenario.capped is not None for scenario in scenarios):
            summary["capped"] = [bool(scenarios[index].capped) for index in summary["scenario"]]
        return summary if detail else summary.drop(columns="scenario")

    def check_place(self, scenario: int, replication: int = 0) -> None:
        """Raise `UsageError` unless these results have that scenario and replication."""
        scenarios = self.manifest.scenarios
        if not 0 <= scenario < len(scenarios):
            raise UsageError(f"the scenarios are numbered from 0 to {len(scenarios) - 1}, so there is no {scenario}")
        count = scenarios[scenario].replications
        if not 0 <= replication < count:
            raise UsageError(f"the replications are numbered from 0 to {count - 1}, so there is no {replication}")

    def slots(self, scenario: int, method: str) -> Integers:
        """A method's places in ``table``, one for each replication."""
        layout = self.table.layout
        if method not in layout.column_of:
            raise UsageError(f"these results have no method '{method}'. {suggest(method, self.methods)}")
        return np.arange(
            layout.offsets[scenario] + layout.column_of[method], layout.offsets[scenario + 1], layout.width
        )

    def values(self, scenario: int, method: str, metric: str) -> Array:
        """A metric in each replication, NaN where there is none."""
        slots = self.slots(scenario, method)
        return np.where(self.usable[slots], self.table.scores[metric][slots], np.nan)

    def fits(self, diagnostics: bool = False, environment: bool = False) -> pd.DataFrame:
        """One row for each fit: its scenario, ``replication``, ``method``, ``status``, ``message`` and metrics.

        ``diagnostics`` adds what the estimators reported, in columns named ``diagnostic_*``. ``environment`` adds
        the processor and the versions that made each fit, in columns named ``environment_*``.
        """
        slots = []
        labels = []
        for index, scenario in enumerate(self.manifest.scenarios):
            slots.append(np.stack([self.slots(index, label) for label in scenario.methods], axis=1).ravel())
            labels.append(np.tile([self.methods.index(label) for label in scenario.methods], scenario.replications))
        done = self.table.status[np.concatenate(slots)] != MISSING
        places = np.concatenate(slots)[done]
        scenario_numbers, replications, _ = self.table.layout.locate(places)
        scores = {name: values[places] for name, values in self.table.scores.items()}
        frame = pd.DataFrame(
            {
                "scenario": scenario_numbers,
                "replication": replications,
                "method": pd.Index(self.methods).take(np.concatenate(labels)[done]),
                "status": pd.Index(STATUSES).take(self.table.status[places]),
                "message": self.table.texts("message", places),
                "seconds": scores.pop("seconds"),
                **{name: values for name, values in scores.items() if not np.isnan(values).all()},
            }
        )
        if diagnostics:
            reported = pd.DataFrame([json.loads(text or "{}") for text in self.table.texts("diagnostics", places)])
            frame = pd.concat((frame, reported.add_prefix("diagnostic_")), axis=1)
        if environment:
            made_in = self.environments().drop(columns="fits").loc[self.table.environment[places]]
            frame = pd.concat((frame, made_in.reset_index(drop=True).add_prefix("environment_")), axis=1)
        return self._described(frame)

    def environments(self) -> pd.DataFrame:
        """One row for each environment that made fits: how many, on which processor, and with which versions."""
        return environment_table(self.table)

    @cached_property
    def mixed(self) -> str | None:
        """A warning, if the fits were made on different processors or with different versions."""
        return mixture(self.environments())

    def coefficients(self, scenario: int, method: str, original_units: bool = True) -> pd.DataFrame:
        """The intercept and slopes of each usable fit, indexed by replication.

        Real data are standardised for the methods. Without ``original_units``, that is the scale returned.
        """
        slots = self.slots(scenario, method)
        present, coef = self.table.vectors("original_coef", slots[self.usable[slots] & original_units])
        if not present.size:
            present, coef = self.table.vectors("coef", slots[self.usable[slots]])
        data = self.manifest.scenarios[scenario].data
        names = self.manifest.datasets[data].columns if data else [f"x{j}" for j in range(1, coef.shape[1])]
        index = pd.Index(self.table.layout.locate(present)[1], name="replication")
        return pd.DataFrame(coef.reshape(present.size, len(names) + 1), index, ["(intercept)", *names])

    def supports(self, scenario: int, method: str) -> pd.DataFrame:
        """Which columns each usable fit selects: those in its ``support_``, or else those that have a slope."""
        slopes = self.coefficients(scenario, method, original_units=False).iloc[:, 1:]
        selected = self.table.supports(self.slots(scenario, method)[slopes.index], slopes.to_numpy())
        return pd.DataFrame(selected, slopes.index, slopes.columns)

    def metric(self, name: str) -> MetricRecord:
        """A metric that each fit has a value of."""
        known = {metric.name: metric for metric in self.manifest.metrics if not metric.across}
        known.setdefault(SECONDS.name, SECONDS)
        if name not in known:
            raise UsageError(f"these results have no metric '{name}' for each fit. {suggest(name, known)}")
        return known[name]

    @cached_property
    def headline(self) -> list[str]:
        """For each scenario, the first metric that says which way is better and that any method has."""
        have = set(self.statistics.dropna(subset="mean")[["scenario", "metric"]].itertuples(index=False, name=None))
        ranked = [metric.name for metric in self.manifest.metrics if metric.better and not metric.across]
        return [next((name for name in ranked if (index, name) in have), "seconds") for index in range(len(self.names))]

    def compare(self, scenario: int, left: str, right: str, metric: str) -> dict[str, float] | None:
        """One scenario's row of ``paired``."""
        values = self.values(scenario, left, metric), self.values(scenario, right, metric)
        return paired_difference(
            *values,
            self.metric(metric).better == "higher",
            self.manifest.scenarios[scenario].folds,
            self.metric(metric).bounds,
        )

    def paired(self, left: str, right: str, metric: str | Iterable[str] | None = None) -> pd.DataFrame:
        """``left`` minus ``right`` on the samples where both have a value, for each scenario.

        The columns are ``difference``, ``mcse``, the 95% interval ``lower`` to ``upper``, ``win_rate`` (``left`` is
        strictly better), ``tie_rate``, ``n_pairs``, and the ``p_value`` of a sign-flip test, which unlike the interval
        holds under heavy tails. The default metric is each scenario's first.
        """
        asked = [metric] if isinstance(metric, str) else list(metric or ())
        rows = [
            {"scenario": index, "metric": name, **comparison}
            for index in range(len(self.names))
            for name in [self.metric(name).name for name in asked] or [self.headline[index]]
            if (comparison := self.compare(index, left, right, name))
        ]
        columns = [
            "scenario",
            "metric",
            "difference",
            "mcse",
            "lower",
            "upper",
            "win_rate",
            "tie_rate",
            "n_pairs",
            "p_value",
        ]
        return self._described(
            pd.DataFrame(rows, columns=columns + ["spread"] * any(s.folds for s in self.manifest.scenarios))
        )

    def _losses(self, scenario: int, metric: str, among: Iterable[str] | None) -> tuple[list[str], Array]:
        """The methods that compete, and their losses on the samples that all have finished. A gap is infinite."""
        sign = {"lower": 1, "higher": -1, None: 0}[self.metric(metric).better]
        if not sign:
            raise UsageError(f"the metric '{metric}' does not say which way is better, so it ranks nothing")
        record = self.manifest.scenarios[scenario]
        oracles = {method.label for method in self.manifest.methods if method.oracle}
        rivals = record.methods if among is None else among
        values = {label: self.values(scenario, label, metric) for label in rivals if label not in oracles}
        labels = [label for label, method_values in values.items() if not np.isnan(method_values).all()]
        finished = np.all([self.table.status[self.slots(scenario, label)] != MISSING for label in labels], axis=0)
        if not labels or not finished.any():
            return [], np.empty((0, 0))
        losses = sign * np.column_stack([values[label] for label in labels])[finished]
        return labels, np.where(np.isnan(losses), np.inf, losses)

    def best_methods(self, scenario: int, metric: str, among: Iterable[str] | None = None) -> dict[str, str | None]:
        """The methods that compete, the leader first, each with one that beats it, or None if it is among the best.

        Oracles do not compete, nor does a method with no value at all. An unfinished run is judged on the samples
        that all the others have finished. ``among`` limits the contest to those labels.
        """
        labels, losses = self._losses(scenario, metric, among)
        if not labels:
            return {}
        leader, beaten_by = best_set(losses, self.manifest.scenarios[scenario].folds)
        rival_of = {
            label: None if rival is None else labels[rival] for label, rival in zip(labels, beaten_by, strict=True)
        }
        return {labels[leader]: None} | rival_of

    def verdict(
        self, scenario: int, metric: str, among: Iterable[str] | None = None, order: Mapping[str, Any] | None = None
    ) -> Verdict | None:
        """The methods of `best_methods` as the `leader`, those `tied` with it, and those that are `undecided`."""
        labels, losses = self._losses(scenario, metric, among)
        return verdict_on(labels, losses, self.manifest.scenarios[scenario].folds, order) if labels else None

    def finished(self, scenario: int) -> int:
        """How many of a scenario's replications all its methods have finished."""
        done = [
            self.table.status[self.slots(scenario, m)] != MISSING for m in self.manifest.scenarios[scenario].methods
        ]
        return int(np.all(done, axis=0).sum())

    def ranking(self, metric: str | None = None) -> pd.DataFrame:
        """One row for each scenario and method, by ``metric`` or else by each scenario's first.

        The ``leader`` has the fewest samples without a value, and then the best mean. It and the others that are
        ``tied`` form the set of best methods. Each of them is there because no test puts it out, which with few
        replications none can. For the rest, ``beaten_by`` names a method that is clearly better.
        """
        rows = []
        for index, scenario in enumerate(self.manifest.scenarios):
            name = metric or self.headline[index]
            beaten_by = self.best_methods(index, name)
            for label in scenario.methods:
                values = self.values(index, label, name)
                values = values[~np.isnan(values)]
                rows.append(
                    {
                        "scenario": index,
                        "method": label,
                        "metric": name,
                        "mean": mean_and_error(values)[0],
                        "n_ok": values.size,
                        "leader": label == next(iter(beaten_by), None),
                        "tied": label in beaten_by and beaten_by[label] is None,
                        "beaten_by": beaten_by.get(label),
                    }
                )
        return self._described(pd.DataFrame(rows))

    def worst(
        self, method: str, metric: str | None = None, count: int = 10, scenario: int | None = None
    ) -> pd.DataFrame:
        """A method's failed fits, and then those with the worst `value` of a metric, by default the study's first.

        Beside each stand the method's `median` in that scenario, and the `best_rival` on that very sample with its
        `rival_value`. They tell a bad fit from a hard sample. Oracles are no rivals.
        """
        if count < 1:
            raise UsageError(f"the number of fits to list must be at least 1, not {count}")
        self.check_place(scenario or 0)
        record = self.metric(metric or self.headline[scenario or 0])
        if not record.better:
            raise UsageError(f"the metric '{record.name}' does not say which way is better, so no value is the worst")
        sign = 1 if record.better == "lower" else -1
        oracles = {record.label for record in self.manifest.methods if record.oracle}
        frames = []
        for index in range(len(self.names)) if scenario is None else [scenario]:
            rivals = [
                label for label in self.manifest.scenarios[index].methods if label != method and label not in oracles
            ]
            values = {label: self.values(index, label, record.name) for label in (method, *rivals)}
            frame = worst_fits(self.table, self.slots(index, method), values, sign, count)
            frames.append(frame.assign(scenario=index, metric=record.name))
        ordered = pd.concat(frames, ignore_index=True).sort_values("badness", ascending=False, kind="stable")
        return self._described(ordered.head(count).drop(columns="badness"))

    def stability(self) -> pd.DataFrame:
        """Each stability metric's ``mean`` and ``minimum``.

        ``versus`` is the number of the scenario whose fits to the same samples were the comparison, or -1 for a
        comparison between replications or folds.
        """
        numbers = {scenario.key: index for index, scenario in enumerate(self.manifest.scenarios)} | {"": -1}
        rows = [
            {**row, "scenario": numbers[row["scenario"]], "versus": numbers[row["other"]], "method": method.label}
            for row in ([] if self._stability is None else self._stability.to_dict("records"))
            for method in self.manifest.methods
            if method.key == row["method"]
        ]
        return self._described(
            pd.DataFrame(rows, columns=["scenario", "versus", "method", "metric", "mean", "minimum", "n_ok"])
        )

    def selection(self) -> pd.DataFrame:
        """For real data: each column's selection frequency, sign and mean coefficient, by scenario and method."""
        return self._described(selection_table(self.manifest, self.coefficients, self.supports, range(len(self.names))))
