"""Every share of a run also fits a few samples that all the others fit, so that a merge can see that they agree.

They come from two to eight unlike scenarios, and take six more fits of each method or up to 5% of a large share.
Only entries that are not built in need this, since the others depend on nothing but their keys.
"""

from itertools import islice

from rsbench.core.messages import say
from rsbench.execution.job import Unit
from rsbench.execution.reuse.spot_checks import Perform
from rsbench.planning.likeness import most_unlike_first
from rsbench.planning.plan import Plan
from rsbench.storage.agreement import Spread, fits_differ, samples_differ, scores_that_differ
from rsbench.storage.fit_row import Row
from rsbench.storage.manifest import Manifest
from rsbench.storage.slots import Layout

# With two from each scenario, a search that rounding has sent to another optimum can be told from a change.
_REPLICATIONS = 2
_FEWEST_SCENARIOS, _MOST_SCENARIOS = 2, 8
_SHARE = 0.05


def _units(plan: Plan, manifest: Manifest) -> list[Unit]:
    layout = Layout(manifest)
    custom = {layout.column_of[method.record.label] for method in plan.methods if method.ingredients.code}
    if plan.functions and not custom:
        custom = {0}
    affordable = int(_SHARE * layout.planned.reshape(-1, layout.width).any(axis=1).sum() / (_REPLICATIONS + 1))
    count = min(max(affordable, _FEWEST_SCENARIOS), _MOST_SCENARIOS)
    units = []
    for column in sorted(custom):
        planned_in = [k for k, s in enumerate(layout.scenarios) if column in map(layout.column_of.get, s.methods)]
        for position in islice(most_unlike_first([layout.scenarios[k] for k in planned_in]), count):
            replications = range(min(_REPLICATIONS, layout.replications[planned_in[position]]))
            units += [Unit(planned_in[position], replication, (column,)) for replication in replications]
    return units


def fit_common_samples(plan: Plan, manifest: Manifest, perform: Perform) -> list[Row]:
    """The rows to store. A fit that differs from itself could agree with no other share's, and is left out."""
    units = _units(plan, manifest)
    if not units:
        return []
    rows = {row.place: row for row in perform(units)}
    exact = Spread(0.0, [0.0] * len(plan.scorers))
    random = set()
    for again in perform([unit for unit in units if unit.replication == 0]):
        first = rows[again.place]
        differs = fits_differ(first, again, exact) or scores_that_differ(first, again, exact)
        if differs or samples_differ(first.sample, again.sample):
            random.add(again.method)
    labels = [label for label, column in Layout(manifest).column_of.items() if column in random]
    if labels:
        say(f"Warning: the fits of {', '.join(labels)} come out otherwise each time, so no merge can check them.")
    return [row for row in rows.values() if row.method not in random]
