"""What failed, what warned, and what the solvers recorded."""

import json
from collections import Counter
from collections.abc import Iterable

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.core.messages import plural
from rsbench.core.samples import FAILED
from rsbench.report.tables.table_model import DASH, Table, number
from rsbench.storage.fit_row import split_message
from rsbench.storage.fit_table import MISSING, STATUSES

_MAX_MESSAGES = 60
_AUDIT_COLUMNS = {
    "endpoint selected": "the fits that chose the last penalty of their path, where a smaller one might do better",
    "certificate holds": "the distilled fits that are proved to lie within their bound of the initial fit",
    "scale inflated": "the fits whose initial residual scale looks too large, as when the initial fit has broken down",
    "scale fallback": "the fits whose residuals had no usable MAD, so that another scale was taken",
    "cap bound": "the fits whose screen kept as many columns as it may, and so perhaps left out true ones",
    "states rejected": "the points on all paths that the solver could not confirm, and that could not be chosen",
    "largest selected gap": "how far the worst chosen fit was from its optimality conditions. Near zero is good",
}


def _slots(results: Analysis, label: str) -> np.ndarray:
    by_scenario = [
        results.slots(index, label)
        for index, scenario in enumerate(results.manifest.scenarios)
        if label in scenario.methods
    ]
    return np.concatenate(by_scenario)


def status_table(results: Analysis) -> Table:
    codes = [*range(len(STATUSES)), MISSING]
    rows = [
        [label, *(f"{np.count_nonzero(status == code):,}" for code in codes)]
        for label in results.methods
        for status in [results.table.status[_slots(results, label)]]
    ]
    return Table("Fits by status", ["method", *STATUSES, "not run"], rows)


def _commonest(messages: Iterable[str]) -> str:
    ((message, count),) = Counter(messages).most_common(1)
    return f"The commonest ({count:,}): {message}"


def first_failures(results: Analysis) -> list[str]:
    """A line for each method that failed or warned, and each metric that raised, with its commonest message."""
    table = results.table
    failed = table.has_status(*FAILED)
    failures, warnings = [], []
    for label in results.methods:
        slots = _slots(results, label)
        if (failed_slots := slots[failed[slots]]).size:
            messages = table.texts("message", failed_slots)
            failures.append(f"{label} failed in {plural(failed_slots.size, 'fit')}. {_commonest(messages)}")
        if (failed_slots := slots[results.usable[slots] & table.warned[slots]]).size:
            own_words = (split_message(message)[0] for message in table.texts("message", failed_slots))
            warnings.append(f"{label} warned in {plural(failed_slots.size, 'fit')}. {_commonest(own_words)}")
    for name, broken in table.failed_metrics.items():
        if name in table.scores and (failed_slots := np.flatnonzero(broken)).size:
            errors = (split_message(message)[1].get(name, message) for message in table.texts("message", failed_slots))
            failures.append(f"The metric {name} raised on {plural(failed_slots.size, 'fit')}. {_commonest(errors)}")
    advice = "Debug a fit with rsbench replay, and run failures again with --retry-failed."
    return [*warnings, *failures, *([advice] if failures else [])]


def message_table(results: Analysis) -> Table:
    """Failures first, then warnings, each with the first fit that shows it."""
    table = results.table
    groups = []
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
        slots = _slots(results, label)
        totals = Counter[str]()
        gaps = [np.nan]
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
    header = ["method", "fits", *_AUDIT_COLUMNS]
    used = [k for k in range(len(header)) if any(row[k] != DASH for row in rows)]
    notes = [f"{header[k].capitalize()}: {_AUDIT_COLUMNS[header[k]]}." for k in used[2:]]
    return Table("Solver audit", [header[k] for k in used], [[row[k] for k in used] for row in rows], notes=notes)
