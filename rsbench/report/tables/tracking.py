"""What ``rsbench track`` has found, in tables and sentences."""

import itertools
import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from rsbench.analysis.commit_history import Link, Record, best_error_ratio, curve_points, time_at_equal_error
from rsbench.analysis.version_changes import (
    ALL,
    BETTER,
    FAILURES,
    MEMORY,
    NEW,
    NO_WORSE,
    TIME,
    UNCLEAR,
    WORSE,
    may_be_faster,
)
from rsbench.core.messages import plural
from rsbench.core.samples import Status
from rsbench.report.tables.exports import markdown_text, to_markdown
from rsbench.report.tables.table_model import DASH, Table, number

_MOST_SENTENCES = 6


def _value(measure: str, value: float) -> str:
    if measure == TIME:
        return f"{number(1000 * value)} ms" if value < 1 else f"{number(value)} s"
    return f"{value / 1e6:,.0f} MB" if measure == MEMORY else number(value)


def _half_range(record: Record, measure: str) -> float | None:
    low, high = next((metric.bounds for metric in record.metrics if metric.name == measure), None) or (None, None)
    return None if low is None or high is None else (high - low) / 2


def _changes(record: Record, row: Any) -> tuple[str, str]:
    """The change and its interval, in the direction of the value and not of its merit."""
    sign = -1 if any(metric.name == row.measure and metric.better == "higher" for metric in record.metrics) else 1
    values = [sign * row.change + 0.0, *sorted((sign * row.lower + 0.0, sign * row.upper + 0.0))]
    if row.measure == FAILURES:
        return f"{row.new - row.old:+.0f}", DASH
    if row.measure == MEMORY:
        size = (row.new - row.old) / row.change if row.change else 0.0
        texts = [f"{value * size / 1e6:+z.1f}" for value in values]
        texts[0], texts[2] = f"{texts[0]} MB", f"{texts[2]} MB"
    elif half := _half_range(record, row.measure):
        texts = [f"{value * half:+z.3f}" for value in values]
    else:
        texts = [f"{value:+z.1%}" if abs(value) < 10 else f"{value:+,.0%}" for value in values]
    return texts[0], f"{texts[1]} to {texts[2]}" if math.isfinite(row.upper) else DASH


def _scenario(record: Record, index: int) -> str:
    return "all scenarios" if index == ALL else record.scenarios[index]


def change_table(record: Record, link: Link) -> Table:
    """Failures have a row only where their number has changed."""
    rows = []
    for row in link.changes.itertuples():
        if row.measure != FAILURES or row.old != row.new:
            values = [_value(row.measure, value) for value in (row.old, row.new)]
            rows.append([row.measure, _scenario(record, row.scenario), row.verdict, *values, *_changes(record, row)])
    stressed = frozenset((k, 2) for k, row in enumerate(rows) if row[2] != NO_WORSE)
    new = link.fits[link.fits["contestant"] == NEW]
    notes = [f"From {plural(len(new), 'sample')} in {plural(new['round'].nunique(), 'round')} of fresh processes."]
    for scenario, failures in link.fits[link.fits["status"] != Status.OK.value].groupby("scenario"):
        last = failures.sort_values("contestant", ascending=False, kind="stable").iloc[-1]
        who = (
            "both"
            if failures["contestant"].nunique() > 1
            else (link.new if last["contestant"] == NEW else link.old).name
        )
        notes.append(
            f"Fits are missing in {record.scenarios[scenario]}, for {who} ({last['status']}: {last['message']})."
        )
    header = ["measure", "scenario", "verdict", link.old.name, link.new.name, "change", "95% interval"]
    return Table(f"{record.method}: {link.new.name} against {link.old.name}", header, rows, stressed, notes, labels=3)


def findings(record: Record, link: Link, verdicts: tuple[str, ...] = (WORSE, BETTER)) -> list[str]:
    """A sentence for each measure that has changed, on the scenario where it has changed most."""
    sentences = []
    changed = link.changes[link.changes["verdict"].isin(verdicts)]
    for (_, verdict), rows in changed.groupby(["measure", "verdict"], sort=False):
        shown = rows[rows["scenario"] != ALL] if len(rows) > 1 else rows
        row = next(shown.loc[[shown["change"].abs().idxmax()]].itertuples())
        change, interval = _changes(record, row)
        details = f"{_value(row.measure, row.old)} to {_value(row.measure, row.new)}, {change}"
        details += f", 95% interval {interval}" if interval != DASH else ""
        others = f" So too in {plural(len(shown) - 1, 'other scenario')}." if len(shown) > 1 else ""
        sentences.append(
            f"{verdict.capitalize()}: {row.measure} in {_scenario(record, row.scenario)} ({details}).{others}"
        )
    return sorted(sentences, key=lambda line: not line.startswith("Worse"))[:_MOST_SENTENCES]


def _gate_lines(record: Record) -> list[str]:
    link = record.links[0]
    lines = [f"Verdict on {link.new.name} against {link.old.name}: {link.verdict}.", *findings(record, link)]
    if not link.is_worse and (unclear := findings(record, link, (UNCLEAR,))):
        lines += [*unclear, "A regression is neither shown nor ruled out. Allow more time with --seconds."]
    return lines


def _culprit(record: Record, link: Link) -> str:
    suspects = record.suspects(link)
    if len(suspects) == 1:
        return f'{link.new.name} "{link.new.subject}"'
    if all(commit in record.broken for commit in suspects[:-1]):
        return f"one of {', '.join(commit.name for commit in suspects)}, of which only the last could be measured"
    return f"the {len(suspects)} commits after {link.old.name}, up to {link.new.name}"


def _mildness(link: Link) -> tuple[bool, bool, float]:
    worse = link.changes.loc[link.changes["verdict"] == WORSE, "change"]
    return not link.is_worse, not link.is_step, -max(worse, default=0.0)


def _history_lines(record: Record) -> list[str]:
    """The worst finding comes first."""
    findings_by_link = []
    for link in record.links:
        culprit = _culprit(record, link)
        if link.is_step:
            lines = [f"Step at {culprit}: {link.verdict}.", *findings(record, link)]
        elif unclear := findings(record, link, (UNCLEAR,)):
            lines = [f"Too little evidence on {culprit}.", *unclear]
        elif may_be_faster(link.changes, record.tolerance):
            lines = [f"There may be a gain in time at {culprit}, but the evidence is too thin."]
        else:
            continue
        findings_by_link.append((link, lines))
    for link in record.drifts:
        headline = f"Drift over {_culprit(record, link)}, with no single step: {link.verdict}."
        findings_by_link.append((link, [headline, *findings(record, link)]))
    lines = [line for _, own in sorted(findings_by_link, key=lambda pair: _mildness(pair[0])) for line in own]
    measured = len(record.links) + 1
    unseen = " A change that was undone between two of them is not seen."
    count = f"Measured {measured} of {plural(len(record.commits), 'commit')}."
    has_gaps = measured + len(record.broken) < len(record.commits)
    return [*(lines or ["No step was found in time, memory, accuracy or failures."]), count + unseen * has_gaps]


def commit_table(record: Record) -> Table:
    """The measured commits and the broken ones, each against the one before."""
    links = {link.new: link for link in record.links}
    metric = record.error_metric(record.links[-1].fits)
    rows = []
    for commit in record.commits:
        if commit in links:
            changes = links[commit].changes
            cells = [links[commit].verdict]
            for measure in filter(None, (TIME, MEMORY, metric)):
                of_measure = changes[changes["measure"] == measure]
                of_measure = (
                    of_measure[of_measure["scenario"] == ALL] if ALL in set(of_measure["scenario"]) else of_measure
                )
                largest = of_measure.loc[of_measure["change"].abs().nlargest(1).index]
                cells.append(next((_changes(record, row)[0] for row in largest.itertuples()), DASH))
        elif commit in record.broken or commit == record.links[0].old:
            cells = ["passed over" if commit in record.broken else "first", *[DASH] * (2 + bool(metric))]
        else:
            continue
        date = datetime.fromtimestamp(commit.date, UTC).strftime("%Y-%m-%d")
        rows.append([commit.name, date, commit.subject[:72], *cells])
    notes = ["Each change is from the measured commit above, over all scenarios. That of memory is the largest."]
    notes += [f"{commit.name} {record.broken[commit]}" for commit in record.commits if commit in record.broken]
    stressed = frozenset((k, 3) for k, row in enumerate(rows) if row[0] in [c.name for c in links if links[c].is_step])
    header = ["commit", "date", "message", "verdict", *filter(None, (TIME, MEMORY, metric))]
    return Table(f"{record.method} by commit", header, rows, stressed, notes, labels=4)


def _span(ratios: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios), max(ratios))))


def _strays(ratios: list[float], tolerance: float) -> bool:
    return any(not 1 / (1 + tolerance) < ratio < 1 + tolerance for ratio in ratios)


def curve_lines(record: Record) -> Iterator[str]:
    """For each version's curve, how far it lies from the one before."""
    if record.curves is None:
        return
    points = curve_points(record)
    names = list(record.curves.loc[record.curves["is_tracked"], "curve"].unique())
    if record.curves.loc[record.curves["is_tracked"], "setting"].nunique() < 2:
        return
    metric = record.error_metric(record.curves)
    sign = (
        -1
        if any(record_metric.name == metric and record_metric.better == "higher" for record_metric in record.metrics)
        else 1
    )
    for old, new in itertools.pairwise(names):
        pairs = [
            (in_scenario[in_scenario["curve"] == old], in_scenario[in_scenario["curve"] == new])
            for _, in_scenario in points.groupby("scenario")
        ]
        ratios = [ratio for pair in pairs if not math.isnan(ratio := time_at_equal_error(*pair, sign))]
        if not ratios:
            yield f"The curves of {old} and {new} have no {metric} in common."
            continue
        line = f"At equal {metric}, {new} takes {_span(ratios)} times as long as {old}"
        reaches = [ratio for pair in pairs if not math.isnan(ratio := best_error_ratio(*pair, sign))]
        if _strays(reaches, record.tolerance):
            yield f"{line}. Its best {metric} is {_span(reaches)} times as large, so its curve has moved."
        else:
            yield f"{line}, so its curve {'has moved' if _strays(ratios, record.tolerance) else 'lies where it was'}."


def rule(record: Record) -> str:
    return (
        f"A change counts from {record.tolerance:.0%}, and 'no worse' rules out {2 * record.tolerance:.0%}. "
        "The chance that an unchanged method is called worse in anything is at most 5%."
    )


def conclusions(record: Record) -> list[str]:
    return _gate_lines(record) if record.is_gate else _history_lines(record)


def main_table(record: Record) -> Table:
    return change_table(record, record.links[0]) if record.is_gate else commit_table(record)


def as_markdown(record: Record) -> str:
    first, *rest = map(markdown_text, (*conclusions(record), *curve_lines(record)))
    head = "".join([f"**{first}**\n\n", *(f"- {line}\n" for line in rest), "\n" * bool(rest)])
    return head + to_markdown([main_table(record)], [rule(record)])
