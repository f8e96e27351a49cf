"""Which methods lead in each scenario."""

from collections import Counter
from dataclasses import dataclass, field

from rsbench.analysis.ranking import ERROR_RATE
from rsbench.core.messages import plural
from rsbench.report.tables.summary import Summary
from rsbench.report.tables.table_model import DASH, Table, number

# A mean error this many times the leader's is a breakdown.
_BROKEN = 3


@dataclass(frozen=True, eq=False)
class Lead:
    scenario: int
    metric: str
    leader: str
    tied: list[str]
    undecided: list[str] = field(default_factory=list)
    needed: int | None = None


def leads(summary: Summary) -> list[Lead]:
    """Each scenario's leader, and the methods that no test puts out."""
    return [
        Lead(index, metric, outcome.leader, outcome.tied, outcome.undecided, outcome.needed)
        for index, metric in enumerate(summary.results.headline)
        if (outcome := summary.verdict(index))
    ]


def _breakdown(summary: Summary, all_leads: list[Lead], label: str) -> str:
    """Where a method that leads elsewhere is far behind, or has failed fits."""
    ratios, failing = {}, 0
    for lead in all_leads:
        own, best = (summary.mean(lead.scenario, method, lead.metric) for method in (label, lead.leader))
        entry = summary.entries.get((lead.scenario, label, lead.metric), {})
        failing += bool(entry.get("n_failed"))
        if summary.results.metric(lead.metric).better == "lower" and own >= _BROKEN * best > 0:
            ratios[lead] = own / best
    words = f" Some of its fits fail in {plural(failing, 'scenario')}." * bool(failing)
    if not ratios:
        return words
    worst = max(ratios, key=ratios.__getitem__)
    return (
        f" It breaks down in {len(ratios)}, where its error is at least {_BROKEN} times the leader's. The worst is "
        f"{summary.results.names[worst.scenario]}, with {number(ratios[worst], 2)} times the {worst.metric} of "
        f"{worst.leader}.{words}"
    )


def verdict(all_leads: list[Lead], summary: Summary | None = None) -> list[str]:
    """With the ``summary``, it also names each leader's breakdowns."""
    if not all_leads:
        return ["No method has a usable fit to rank."]
    first = Counter(lead.leader for lead in all_leads)
    tied = Counter(label for lead in all_leads for label in lead.tied)
    ranked = sorted(first + tied, key=lambda label: (-first[label] - tied[label], -first[label]))
    lines = [
        f"{label} has the best mean in {first[label]} of {plural(len(all_leads), 'scenario')}"
        + (f", and is tied with the leader in {tied[label]}." if tied[label] else ".")
        + (_breakdown(summary, all_leads, label) if summary else "")
        for label in ranked[:3]
    ]
    if needs := [lead.needed for lead in all_leads if lead.needed]:
        lines.append(
            f"In {plural(len(needs), 'scenario')}, the replications are too few for any test to separate some of the "
            f"methods. The hardest of these scenarios takes about {max(needs)}."
        )
    return lines


def _listed(summary: Summary, lead: Lead, labels: list[str]) -> str:
    """A long list gives way to the methods that are not in it."""
    planned = summary.results.manifest.scenarios[lead.scenario].methods
    rest = [label for label in planned if label != lead.leader and label not in labels]
    if len(labels) <= max(6, len(rest)):
        return ", ".join(labels) or DASH
    return f"all but {', '.join(rest)}" if rest else "all the others"


def lead_table(summary: Summary, all_leads: list[Lead]) -> Table:
    groups = {
        "tied with it": "tied",
        **({"undecided": "undecided"} if any(lead.undecided for lead in all_leads) else {}),
    }
    rows = []
    for lead in all_leads:
        trouble = summary.troubles(lead.scenario, lead.leader)
        leader = f"{lead.leader} ({trouble})" if trouble else lead.leader
        name = summary.results.names[lead.scenario]
        is_whole = (
            summary.results.finished(lead.scenario) == summary.results.manifest.scenarios[lead.scenario].replications
        )
        others = (_listed(summary, lead, getattr(lead, group)) for group in groups.values())
        value = summary.text(lead.scenario, lead.leader, lead.metric)
        rows.append([name if is_whole else summary.heading(lead.scenario), lead.metric, leader, *others, value])
    notes = [
        "The leader has the fewest failed fits, and then the best mean. A method that is not listed loses to another "
        f"in a paired test. If two methods are alike, that happens by chance in at most {ERROR_RATE:.0%} of scenarios. "
        "The tests judge the samples that were drawn, so a steady method can lose to one whose rare breakdowns did not "
        "occur. Oracles do not compete."
    ]
    notes += ["An undecided method is not ruled out, since it is too erratic or the replications are too few."] * (
        len(groups) > 1
    )
    if any(scenario.folds for scenario in summary.results.manifest.scenarios):
        notes.append(
            "Folds overlap and allow no such rate. There, a method is out if it loses to the leader consistently."
        )
    header = ["scenario", "metric", "leader", *groups, "leader's mean"]
    return Table("", header, rows, notes=[*notes, *summary.blind_spot()], labels=len(header) - 1)
