"""The one table that an author asks for: its rows, its groups of columns, and its numbers."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rsbench.analysis.chosen_cells import (
    Cell,
    Conditions,
    Names,
    as_conditions,
    as_names,
    choose_cells,
    hidden_axes,
    is_equal,
    levels,
    shared_place,
)
from rsbench.analysis.frames import Analysis
from rsbench.analysis.means import median_and_error
from rsbench.analysis.ranking import ERROR_RATE, standing
from rsbench.errors import UsageError
from rsbench.report.names import Namer, joined
from rsbench.report.tables.summary import Summary

Key = tuple[Any, ...]


class Entry(NamedTuple):
    """``is_partial`` says that some fits failed, or had no value."""

    value: float
    error: float
    places: int
    is_best: bool
    is_partial: bool
    is_spread: bool
    is_tied: bool = False


@dataclass(frozen=True)
class CustomTable:
    """A row's key has a level for each of ``rows``, and a column's for each of ``columns``."""

    rows: list[str]
    columns: list[str]
    row_keys: list[Key]
    column_keys: list[Key]
    entries: dict[tuple[Key, Key], Entry]
    note: str


def _statistics(summary: Summary, cell: Cell, metric: str, statistic: str) -> tuple[float, float] | None:
    entry = summary.entries.get((cell.scenario, cell.label, metric))
    if not entry or not entry["n_ok"]:
        return None
    folds = summary.results.manifest.scenarios[cell.scenario].folds
    if statistic == "mean":
        return entry["mean"], entry["spread" if folds else "mcse"]
    values = summary.results.values(cell.scenario, cell.label, summary.results.metric(metric).name)
    median, error = median_and_error(values[~np.isnan(values)])
    return median, entry["spread"] if folds else error


class _Marks(NamedTuple):
    """A scenario's labels in bold and in italics, and the replications that would decide the rest, if it lacks them."""

    best: set[str]
    tied: set[str]
    needed: int | None = None


def _marks(summary: Summary, scenario: int, metric: str, values: dict[str, float]) -> _Marks:
    """Among the methods shown, with these values. A metric that compares fits has no single values to test."""
    results = summary.results
    record = next(record for record in results.manifest.metrics if record.name == metric)
    oracles = {method.label for method in results.manifest.methods if method.oracle}
    entries = {label: summary.entries[scenario, label, metric] for label in values if label not in oracles}
    if not record.better or len(entries) < 2:
        return _Marks(set(), set())
    sign = 1 if record.better == "lower" else -1
    order = {label: standing(e["n_failed"] + e["n_skipped"], sign * values[label]) for label, e in entries.items()}
    best = {label for label, position in order.items() if position == min(order.values())}
    verdict = None if record.across else results.verdict(scenario, metric, list(order), order)
    return _Marks(best, set(verdict.tied) - best, verdict.needed) if verdict else _Marks(best, set())


def _decimals(estimates: Sequence[tuple[float, float]]) -> int:
    """Enough for a small error's first digit, and for a typical value's first two."""
    errors = [error for _, error in estimates if error > 0]
    values = [abs(value) for value, _ in estimates if value]
    wanted = [-math.floor(math.log10(np.quantile(errors, 0.25)))] if errors else []
    wanted += [1 - math.floor(math.log10(np.median(values)))] if values else []
    return int(np.clip(max(wanted, default=0), 0, 8))


def _telling_decimals(by_scenario: Iterable[Collection[float]], decimals: int) -> int:
    """Folds are paired, so methods differ by far less than their spread. Up to four digits tell them apart."""
    groups = [set(values) for values in by_scenario]
    sizes = [abs(value) for values in groups for value in values if value]
    most = 3 - math.floor(math.log10(np.median(sizes))) if sizes else 0
    while decimals < min(most, 8) and any(len({round(v, decimals) for v in group}) < len(group) for group in groups):
        decimals += 1
    return decimals


def _ranks(summary: Summary, cells: list[Cell], axes: list[str], order: Conditions) -> dict[str, list[Any]]:
    """Each axis's levels in order. ``order`` lists some first or, as a metric's name, puts its best methods first."""
    ranks = {axis: levels(cells, axis) for axis in axes}
    given = [order] if isinstance(order, str) else order
    by_metric = [name for name in given if "=" not in name] if isinstance(given, Sequence) else []
    for metric in by_metric:
        sign = -1 if summary.results.metric(metric).better == "higher" else 1
        means: dict[int, list[tuple[float, str]]] = {cell.scenario: [] for cell in cells}
        for cell in cells:
            mean = sign * summary.mean(cell.scenario, cell.label, metric)
            means[cell.scenario].append((math.inf if math.isnan(mean) else mean, cell.place["method"]))
        places = [(name, place) for mean in means.values() for place, (_, name) in enumerate(sorted(mean))]
        ranks["method"].sort(key=lambda method: np.mean([place for name, place in places if name == method]))
    listed = [name for name in given if "=" in name] if isinstance(given, Sequence) else given
    for axis, wanted in as_conditions(listed).items():
        first = [level for value in wanted for level in ranks.get(axis, ()) if is_equal(value, level)]
        if len(first) < len(wanted):
            raise UsageError(f"the order of {axis} names a value that the table does not show")
        ranks[axis] = list(dict.fromkeys((*first, *ranks[axis])))
    return ranks


def _note(
    summary: Summary, cells: list[Cell], fixed: str, entries: list[Entry], statistic: str, errors: bool, needed: int
) -> str:
    results = summary.results
    scenarios = sorted({cell.scenario for cell in cells})
    records = [results.manifest.scenarios[index] for index in scenarios]
    counts, planned = sorted(set(map(results.finished, scenarios))), max(record.replications for record in records)
    kinds = " or ".join(dict.fromkeys("folds" if record.folds else "replications" for record in records))
    beside = {False: "standard errors in parentheses", True: "standard deviations across folds in brackets"}
    explained = " and ".join(beside[kind] for kind in sorted({entry.is_spread for entry in entries}))
    span = (
        f"{counts[0]:,}" + (f" to {counts[-1]:,}" if counts[1:] else "") + f" of {planned:,}" * (counts[-1] < planned)
    )
    opening = [f"{statistic.capitalize()}s over {span} {kinds}", *((" ", "(", fixed, ")") if fixed else ())]
    sentences = []
    if any(entry.is_best for entry in entries):
        oracles = {method.label for method in results.manifest.methods if method.oracle} & {c.label for c in cells}
        among = " among the methods with the fewest failed fits" * any(entry.is_partial for entry in entries)
        sentences.append(f"Bold: the best {statistic}{among}{', oracles aside' * bool(oracles)}.")
    if any(entry.is_tied for entry in entries):
        rate = "" if any(record.folds for record in records) else f" at the {ERROR_RATE:.0%} level"
        sentences.append(f"Italics: not beaten in a paired test{rate}.")
    if needed:
        sentences.append(
            f"Some methods cannot be told apart by any test with so few {kinds}. The hardest of this table's "
            f"scenarios and metrics takes about {needed}."
        )
    if any(entry.is_partial for entry in entries):
        sentences.append("* Some fits failed or gave no value, and are left out.")
    if results.missing or results.manifest.shard:
        sentences.append("The run is incomplete.")
    return joined(
        *opening,
        f", with {explained}." if errors else ".",
        *(part for sentence in sentences for part in (" ", sentence)),
    )


def build_table(
    results: Analysis,
    rows: Names,
    columns: Names,
    metrics: Names,
    methods: Names,
    where: Conditions,
    order: Conditions,
    statistic: str,
    digits: int | Sequence[int] | None,
    errors: bool,
    namer: Namer | None = None,
) -> CustomTable:
    if statistic not in ("mean", "median"):
        raise UsageError(f"the statistic is 'mean' or 'median', not {statistic!r:.40}")
    summary = Summary.of(results, as_names(metrics) or list(dict.fromkeys(results.headline)))
    down, across = as_names(rows), as_names(columns)
    if len({*down, *across}) < len(down) + len(across):
        raise UsageError("an axis can stand only once among the rows and the columns")
    down += ["method"] * ("method" not in down + across)
    across += ["metric"] * ("metric" not in down + across)
    cells = choose_cells(results, [axis for axis in down + across if axis != "metric"], methods, where)
    hidden = hidden_axes(cells, down + across)
    if hidden and rows:
        raise UsageError(
            f"the table would put several scenarios in one cell, since {' and '.join(hidden)} would vary there. "
            f"Add to the rows or the columns, or fix a value, as in --where {hidden[0]}={levels(cells, hidden[0])[-1]}"
        )
    down = hidden + down
    places = [digits] * len(summary.metrics) if digits is None or isinstance(digits, int) else list(digits)
    if len(places) != len(summary.metrics) or not all(place is None or 0 <= place <= 15 for place in places):
        raise UsageError("digits is one number from 0 to 15, or one for each metric")
    entries, needed = {}, 0
    for metric, own_places in zip(summary.metrics, places, strict=True):
        filled = [(cell, pair) for cell in cells if (pair := _statistics(summary, cell, metric, statistic))]
        shown: dict[int, dict[str, float]] = {}
        for cell, (value, _) in filled:
            shown.setdefault(cell.scenario, {})[cell.label] = value
        decimals = _decimals([pair for _, pair in filled]) if own_places is None else own_places
        if own_places is None:
            folded = (
                labels.values() for scenario, labels in shown.items() if results.manifest.scenarios[scenario].folds
            )
            decimals = _telling_decimals(folded, decimals)
        marks = {scenario: _marks(summary, scenario, metric, labels) for scenario, labels in shown.items()}
        needed = max([needed, *(mark.needed or 0 for mark in marks.values())])
        for cell, (value, error) in filled:
            place = {**cell.place, "metric": metric}
            counts = summary.entries[cell.scenario, cell.label, metric]
            entries[tuple(map(place.get, down)), tuple(map(place.get, across))] = Entry(
                value,
                error if errors else math.nan,
                decimals,
                cell.label in marks[cell.scenario].best,
                bool(counts["n_failed"] + counts["n_skipped"]),
                results.manifest.scenarios[cell.scenario].folds,
                cell.label in marks[cell.scenario].tied,
            )
    if not entries:
        raise UsageError("no fit among those chosen has a value of these metrics")
    ranks = _ranks(summary, cells, down + across, order) | {"metric": summary.metrics}

    def keys(axes: list[str]) -> list[Key]:
        """Also those with no value, so that a method that never applies keeps its row."""
        every = {tuple(map({**c.place, "metric": m}.get, axes)) for c in cells for m in summary.metrics}
        return sorted(
            every, key=lambda key: [-1 if v is None else ranks[a].index(v) for a, v in zip(axes, key, strict=True)]
        )

    fixed = (namer or Namer({}, {})).place(shared_place(results, cells, down + across))
    note = _note(summary, cells, fixed, list(entries.values()), statistic, errors, needed)
    return CustomTable(down, across, keys(down), keys(across), entries, note)
