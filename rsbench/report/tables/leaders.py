"""Which methods lead in each scenario."""

from collections import Counter
from dataclasses import dataclass

from rsbench.analysis.ranking import ERROR_RATE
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
    """Each scenario's set of best methods."""
    sets = [(index, metric, summary.best_set(index)) for index, metric in enumerate(summary.results.headline)]
    return [Lead(index, metric, labels[0], labels[1:]) for index, metric, labels in sets if labels]


def verdict(found: list[Lead]) -> list[str]:
    if not found:
        return ["No method has a usable fit to rank."]
    first = Counter(lead.leader for lead in found)
    level = Counter(label for lead in found for label in (lead.leader, *lead.tied))
    ranked = sorted(level, key=lambda label: (-level[label], -first[label]))
    return [
        f"{label} leads or is tied with the leader in {level[label]} of {plural(len(found), 'scenario')}, "
        f"and leads in {first[label]}."
        for label in ranked[:3]
    ]


def _ties(summary: Summary, lead: Lead) -> str:
    """A long list gives way to the methods that are not in it."""
    planned = summary.results.manifest.scenarios[lead.scenario].methods
    rest = [label for label in planned if label != lead.leader and label not in lead.tied]
    if len(lead.tied) <= max(6, len(rest)):
        return ", ".join(lead.tied) or DASH
    return f"all but {', '.join(rest)}" if rest else "all the others"


def lead_table(summary: Summary, found: list[Lead]) -> Table:
    rows = []
    for lead in found:
        trouble = summary.troubles(lead.scenario, lead.leader)
        leader = f"{lead.leader} ({trouble})" if trouble else lead.leader
        value = summary.text(lead.scenario, lead.leader, lead.metric)
        rows.append([summary.results.names[lead.scenario], lead.metric, leader, _ties(summary, lead), value])
    note = (
        f"The leader and those tied with it are the set of best methods. In each scenario, the chance that it leaves "
        f"out a truly best one is at most {ERROR_RATE:.0%}. A failed fit counts as the worst loss, and oracles do not "
        "compete. Folds overlap and allow no such rate: there, a method is out if it loses to the leader consistently."
    )
    return Table("", ["scenario", "metric", "leader", "tied with it", "leader's mean"], rows, notes=[note], labels=4)
