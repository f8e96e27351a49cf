"""What ``rsbench summary`` prints: a frame for CSV, and tables with a legend for the other formats."""

from dataclasses import dataclass

import pandas as pd

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import say
from rsbench.errors import UsageError
from rsbench.report.tables.advice import advice_tables, answer
from rsbench.report.tables.exports import to_csv, to_latex, to_markdown
from rsbench.report.tables.real_data import Family
from rsbench.report.tables.stress import stress_legend, stress_tables
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import Table, from_frame


@dataclass(frozen=True, eq=False)
class Printed:
    frame: pd.DataFrame
    tables: list[Table]
    legend: list[str]

    def written(self, form: str) -> str:
        if form == "csv":
            return to_csv(self.frame)
        return (to_latex if form == "latex" else to_markdown)(self.tables, self.legend)


def _paired(results: Analysis, pair: list[str], metrics: list[str] | None) -> Printed:
    if len(pair) != 2:
        raise UsageError("--paired takes two methods, such as d-mm,scad-raw")
    frame = results.paired(pair[0], pair[1], metrics)
    if results.mixed:
        say(results.mixed)
    short = frame.loc[:, "metric":].copy()
    short.insert(0, "scenario", [results.names[index] for index in frame["scenario"]])
    legend = [f"lower and upper bound a 95% interval. win_rate is how often {pair[0]} is strictly better."]
    legend.append("p_value is that of a sign-flip test. Under heavy tails, trust it over the interval.")
    return Printed(frame.drop(columns="scenario"), [from_frame(f"{pair[0]} minus {pair[1]}", short, labels=2)], legend)


def printed_summary(results: Analysis, metrics: list[str] | None, pair: list[str] | None, form: str) -> Printed:
    if pair is not None:
        return _paired(results, pair, metrics)
    view = Summary.of(results, metrics)
    frame = results.summary() if form == "csv" else results.summary_frame()
    frame = frame[frame["metric"].isin(view.metrics)]
    if results.manifest.stress:
        return Printed(frame, stress_tables(results), stress_legend(results))
    if results.manifest.advice and metrics is None and form != "latex":
        tables = [*advice_tables(results), *Family.all_in(view)[0].tables()]
        return Printed(frame, tables, [*view.legend(), *answer(results)])
    return Printed(frame, view.by_metric() if form == "latex" else view.by_scenario(), view.legend())
