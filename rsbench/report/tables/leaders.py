"""Which methods lead in each scenario."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from rsbench.core.messages import plural
from rsbench.report.tables.cells import DASH, Table
from rsbench.report.tables.summary import Summary


@dataclass(frozen=True)
class Lead:
    scenario: int
    metric: str
    leader: str
    tied: list[str]


def leads(summary: Summary) -> list[Lead]:
    """Each scenario's best mean, and the methods whose paired difference from it could be zero."""
    results = summary.results
    found = []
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
    first = Counter(lead.leader for lead in found)
    level = Counter(label for lead in found for label in (lead.leader, *lead.tied))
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
