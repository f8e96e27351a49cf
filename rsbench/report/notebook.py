"""What a notebook shows of results: the leaders, and a table."""

import html

from rsbench.analysis.frames import Analysis
from rsbench.errors import UsageError
from rsbench.report.tables import leaders
from rsbench.report.tables.advice import answer
from rsbench.report.tables.custom import build_table
from rsbench.report.tables.custom_formats import write_table
from rsbench.report.tables.stress import stress_legend
from rsbench.report.tables.summary import Summary

_SCENARIOS = 20


def overview(results: Analysis) -> str:
    manifest = results.manifest
    if manifest.advice or manifest.stress:
        lines = answer(results) if manifest.advice else stress_legend(results)
    else:
        summary = Summary.of(results)
        lines = leaders.verdict(leaders.leads(summary), summary)
    try:
        shown = {"scenario": results.names[:_SCENARIOS]}
        overview_table = build_table(results, "scenario", "metric,method", None, None, shown, None, "mean", None, True)
        table = str(write_table(overview_table, "html", None, None, {}, False))
    except UsageError as error:
        table = f"<p>{html.escape(str(error))}</p>"
    if len(results.names) > _SCENARIOS:
        lines.append(f"The table has the first {_SCENARIOS} of {len(results.names)} scenarios.")
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    return f"<h4>{html.escape(manifest.name)}</h4><ul>{items}</ul>{table}"
