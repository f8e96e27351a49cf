"""The report's tables of conclusions: who leads, what failed, what the solvers recorded, and where it came from."""

import json
from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import plural
from rsbench.core.samples import FAILED
from rsbench.storage.fit_table import MISSING, STATUSES
from rsbench.tables.model import DASH, Table, number
from rsbench.tables.summary import Summary

_MAX_MESSAGES = 60


@dataclass(frozen=True)
class Lead:
    scenario: int
    metric: str
    leader: str
    tied: list[str]


def leads(summary: Summary) -> list[Lead]:
    """Each scenario's best mean, and the methods whose paired difference from it could be zero."""
    results, found = summary.results, []
    rivals = [method.label for method in results.manifest.methods if not method.oracle]
    for index, metric in enumerate(results.headline):
        for leader in summary.best(index, metric)[:1] if metric in summary.metrics else ():
            pairs = {other: results.compare(index, other, leader, metric) for other in rivals if other != leader}
            tied = [
                other
                for other, pair in pairs.items()
                if pair and not abs(pair["difference"]) > np.fmax(pair["upper"] - pair["difference"], pair["spread"])
            ]
            found.append(Lead(index, metric, leader, tied))
    return found


def verdict(found: list[Lead]) -> list[str]:
    if not found:
        return ["No method has a usable fit to rank."]
    first, level = (
        Counter(lead.leader for lead in found),
        Counter(label for lead in found for label in (lead.leader, *lead.tied)),
    )
    ranked = sorted(level, key=lambda label: (-level[label], -first[label]))
    return [
        f"{label} leads or is tied with the leader in {level[label]} of {plural(len(found), 'scenario')}, "
        f"and has the best mean in {first[label]}."
        for label in ranked[:3]
    ]


def lead_table(summary: Summary, found: list[Lead]) -> Table:
    rows = []
    for lead in found:
        trouble = summary.troubles(lead.scenario, lead.leader)
        leader = f"{lead.leader} ({trouble})" if trouble else lead.leader
        value = summary.text(lead.scenario, lead.leader, lead.metric)
        rows.append([summary.results.names[lead.scenario], lead.metric, leader, ", ".join(lead.tied) or DASH, value])
    note = (
        "Tied means that the 95% interval of the paired difference covers zero, with no allowance for multiplicity. "
        "Folds have no such interval: there it means a mean difference within its own spread. Oracles do not compete."
    )
    return Table("", ["scenario", "metric", "leader", "tied with it", "leader's mean"], rows, notes=[note], labels=4)


def _slots(results: Analysis, label: str) -> np.ndarray:
    own = [
        results.slots(index, label)
        for index, scenario in enumerate(results.manifest.scenarios)
        if label in scenario.methods
    ]
    return np.concatenate(own)


def status_table(results: Analysis) -> Table:
    codes = [*range(len(STATUSES)), MISSING]
    rows = [
        [label, *(f"{np.count_nonzero(status == code):,}" for code in codes)]
        for label in results.methods
        for status in [results.table.status[_slots(results, label)]]
    ]
    return Table("Fits by status", ["method", *STATUSES, "not run"], rows)


def first_failures(results: Analysis) -> list[str]:
    """A line for each method with failed fits and each metric that raised, giving the first one's message."""
    table, lines = results.table, []
    failed = table.has_status(*FAILED)
    groups = {label: slots[failed[slots]] for label in results.methods for slots in [_slots(results, label)]}
    groups |= {f"The metric {name}": np.flatnonzero(broken) for name, broken in table.failed_metrics.items()}
    for subject, slots in groups.items():
        if slots.size:
            first = table.rows(slots[:1])[0]
            lines.append(
                f"{subject} failed in {plural(slots.size, 'fit')}. The first ({first.status}): {first.message}"
            )
    return lines + ["Debug a fit with rsbench replay, and run failures again with --retry-failed."] * bool(lines)


def message_table(results: Analysis) -> Table:
    """Failures first, then warnings, each with the first fit that shows it."""
    table, groups = results.table, []
    slots = np.flatnonzero(table.status != MISSING)
    messages = table.texts("message", slots)
    noisy = messages[messages != ""]
    scenario, replication, method = table.layout.locate(slots[noisy.index])
    frame = noisy.to_frame("message").assign(
        status=table.status[slots[noisy.index]], method=method, scenario=scenario, replication=replication
    )
    labels = {column: label for label, column in reversed(table.layout.column_of.items())}
    grouped = frame.groupby(["status", "method", "message"], sort=False).agg(
        count=("scenario", "size"), scenario=("scenario", "first"), replication=("replication", "first")
    )
    for row in (
        grouped.reset_index()
        .sort_values(["status", "count"], ascending=False, kind="stable")
        .head(_MAX_MESSAGES)
        .to_dict("records")
    ):
        groups.append(
            [
                labels[row["method"]],
                STATUSES[row["status"]],
                row["message"],
                f"{row['count']:,}",
                str(row["scenario"]),
                str(row["replication"]),
            ]
        )
    notes = ["Repeat one with: rsbench replay DIR --scenario S --replication R --method M"]
    notes += [f"{len(grouped) - _MAX_MESSAGES:,} more messages are in results.fits()."] * (len(grouped) > _MAX_MESSAGES)
    return Table(
        "Messages",
        ["method", "status", "message", "fits", "first in scenario", "replication"],
        groups,
        notes=notes,
        labels=3,
    )


def audit_table(results: Analysis) -> Table:
    """What the path solvers recorded about the states that they selected."""
    counted = {
        "endpoint selected": lambda record: record.get("endpoint"),
        "certificate holds": lambda record: record.get("certificate"),
        "scale inflated": lambda record: record.get("scale_inflated"),
        "scale fallback": lambda record: record["scale_source"] != "mad" if "scale_source" in record else None,
        "cap bound": lambda record: record.get("cap_bound"),
        "states rejected": lambda record: record.get("rejected"),
    }
    rows = []
    for label in results.methods:
        slots, totals, gaps = _slots(results, label), Counter[str](), [np.nan]
        slots = slots[results.usable[slots]]
        for start in range(0, slots.size, 50_000):
            texts = results.table.texts("diagnostics", slots[start : start + 50_000]).tolist()
            records = json.loads(f"[{','.join(filter(None, texts))}]")
            gaps.append(
                max((record["gap"] for record in records if isinstance(record.get("gap"), float)), default=np.nan)
            )
            for name, read in counted.items():
                if values := [value for record in records if isinstance(value := read(record), int)]:
                    totals[name] += sum(values)
        if totals:
            cells = [f"{totals[name]:,}" if name in totals else DASH for name in counted]
            rows.append([label, f"{slots.size:,}", *cells, number(np.fmax.reduce(gaps), 2)])
    return Table("Solver audit", ["method", "fits", *counted, "largest selected gap"], rows)


def provenance(results: Analysis) -> list[Table]:
    manifest = results.manifest
    facts = {
        "seed": str(manifest.study["seed"]),
        "latest run": manifest.run.started,
        "software": ", ".join(f"{name} {version}" for name, version in manifest.versions.items()),
        "client's hardware": ", ".join(f"{name} {value}" for name, value in manifest.hardware.items()),
        **{
            f"data {key}": " ".join((f"{data.rows:,} rows, {len(data.columns)} columns.", *data.notes))
            for key, data in manifest.datasets.items()
        },
    }
    methods = [
        [
            m.label,
            m.name,
            m.version,
            m.package or DASH,
            ", ".join(f"{name}={value}" for name, value in m.params.items()),
        ]
        for m in manifest.methods
    ]
    return [
        Table("Run", ["", ""], [list(item) for item in facts.items()], labels=2),
        Table("Methods", ["label", "method", "version", "from", "parameters"], methods, labels=5),
        Table("Metrics", ["metric", "meaning"], [[metric.name, metric.about] for metric in manifest.metrics], labels=2),
    ]
