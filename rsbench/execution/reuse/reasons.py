"""Tells the user why stored rows are not reused, in one line for each reason."""

from collections.abc import Iterator

from rsbench.core.samples import USABLE
from rsbench.execution.reuse.backlog import Backlog
from rsbench.planning.changes import what_changed, why_other_scenarios
from rsbench.storage.fit_table import MISSING
from rsbench.storage.manifest import Manifest


def not_reused(name: str, reason: str) -> str:
    return f"Not reusing the {'scores' if name.startswith('metric ') else 'fits'} of the {name}: {reason}."


def reasons(earlier: Manifest, manifest: Manifest, backlog: Backlog) -> Iterator[str]:
    """A change that costs nothing, as a return to code whose rows are still stored does, is not mentioned."""
    layout = backlog.table.layout
    to_fit = backlog.fit.reshape(-1, layout.width).sum(axis=0)
    unseen = [s for k, s in enumerate(layout.scenarios) if (layout.block(backlog.table.status, k) == MISSING).all()]
    of_scenarios = {name for s in unseen for name in s.entries(manifest.ingredients)}
    affected = {f"method {label}" for label, column in layout.column_of.items() if to_fit[column]} | of_scenarios
    if (backlog.table.has_status(*USABLE) & ~backlog.table.scored).any():
        affected |= {f"metric {metric.name}" for metric in manifest.metrics}
    changed = {
        name: reason
        for name, new in manifest.ingredients.items()
        if name in affected and name in earlier.ingredients and (reason := what_changed(earlier.ingredients[name], new))
    }
    yield from (not_reused(name, reason) for name, reason in changed.items())
    explained = any(not name.startswith("metric ") for name in changed)
    if unseen and not explained and (reason := why_other_scenarios(earlier, manifest)):
        yield f"Not reusing the earlier fits: {reason}."
