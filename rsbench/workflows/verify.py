"""Setting a run beside published figures."""

import csv
import io
import math
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from statistics import NormalDist
from typing import Any

import pandas as pd

from rsbench.core.registry import load_registry
from rsbench.errors import UsageError
from rsbench.results import Results

# The chance that a correct run is called wrong, over all its comparisons.
FALSE_ALARM = 0.001
_REQUIRED = ("method", "metric", "value")
_NOT_PARAMETERS = (*_REQUIRED, "mcse", "replications", "study", "table", "line")
COLUMNS = ["scenario", "method", "metric", "published", "published_mcse", "ours", "our_mcse", "z", "verdict"]

Figure = dict[str, str]


def read_figures(path: Path) -> list[Figure]:
    """The rows as text, since the digits shown say how a value was rounded."""
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    delimiter = max(",;\t", key=text.partition("\n")[0].count)
    rows = list(csv.reader(io.StringIO(text, newline=None), delimiter=delimiter))
    header = [
        name.strip().lower() if name.strip().lower() in _NOT_PARAMETERS else name.strip() for name in (rows or [[]])[0]
    ]
    if missing := [name for name in _REQUIRED if name not in header]:
        raise UsageError(
            f"{path} has no column '{missing[0]}'. It needs method, metric, value and the scenario's parameters."
        )
    figures = []
    for line, row in enumerate(rows[1:], start=2):
        figure = {name: cell.strip() for name, cell in zip(header, row, strict=False) if name and cell.strip()}
        if not figure:
            continue
        for name in ("value", "mcse", "replications"):
            try:
                if not Decimal(figure.get(name, "" if name == "value" else "0")).is_finite():
                    raise InvalidOperation
            except InvalidOperation:
                raise UsageError(f"{path}, line {line}: the {name} '{figure.get(name, '')}' is not a number") from None
        figures.append(figure)
    return figures


def _equal(text: str, value: Any) -> bool:
    try:
        return math.isclose(float(text), float(value), abs_tol=1e-12)
    except (TypeError, ValueError):
        return text.lower() == str(value).lower()


def _find_scenario(results: Results, figure: Figure, strict: bool) -> int | None:
    """The scenario with the figure's parameters, and all others at their defaults.

    A user's own table need not list a parameter that leaves no doubt.
    """
    given = {name: text for name, text in figure.items() if name not in _NOT_PARAMETERS}
    matches = [
        index
        for index, setting in enumerate(results.settings)
        if all(_equal(text, setting.get(name, 0 if name == "fraction" else None)) for name, text in given.items())
        and figure["method"] in results.manifest.scenarios[index].methods
    ]
    plain = [index for index in matches if set(results.manifest.scenarios[index].changed) <= given.keys()]
    if strict:
        plain = [index for index in plain if results.settings[index]["design"] == given.get("design", "ar1")]
    found = plain if plain or strict else matches
    if len(found) > 1:
        names = " and ".join(f"'{results.names[index]}'" for index in found[:2])
        raise UsageError(
            f"the figure {figure} fits several scenarios, such as {names}; add a column that tells them apart"
        )
    return found[0] if found else None


def _half_units(figures: list[Figure]) -> list[float]:
    """Half of each value's last place. Trailing zeros may have been dropped, so a table's metric shares its finest."""
    places: dict[tuple[str, ...], int] = {}
    keys = [(figure.get("study", ""), figure.get("table", ""), figure.get("metric", "")) for figure in figures]
    for key, figure in zip(keys, figures, strict=True):
        places[key] = min(places.get(key, 0), int(Decimal(figure["value"]).as_tuple().exponent))
    return [0.5 * 10.0 ** places[key] for key in keys]


def standardized_difference(
    ours: float,
    our_mcse: float,
    n: int,
    value: float,
    mcse: float,
    replications: float,
    half_unit: float,
    is_rate: bool,
) -> tuple[float, float]:
    """The difference beyond the published rounding in combined standard errors, and the published error used.

    A missing or zero published error is ours, scaled to the published count.
    """
    mcse = mcse or our_mcse * math.sqrt(n / replications)
    combined = math.hypot(our_mcse, mcse)
    excess = max(abs(ours - value) - half_unit, 0.0)
    if is_rate and (ours in (0, 1) or value in (0, 1)):
        # A rate of 0 or 1 shows no spread of its own. The pooled rate bounds what it could have.
        pooled = (ours * n + value * replications) / (n + replications)
        combined = max(combined, math.sqrt(max(pooled * (1 - pooled), 0.0) * (1 / n + 1 / replications)))
    elif our_mcse == 0:
        # All our replications agree, but a rare one could be off by a whole unit: one if they are counts, else all.
        unit = 1.0 if float(ours).is_integer() else abs(ours)
        pooled = min(excess / unit * replications / (n + replications), 0.5)
        combined = max(combined, unit * math.sqrt(pooled * (1 - pooled) * (1 / n + 1 / replications)))
    return math.copysign(excess / combined if combined else math.inf, ours - value) if excess else 0.0, mcse


def _comparisons(results: Results, figures: list[Figure], strict: bool) -> Iterator[tuple[Any, ...]]:
    found = {(row["scenario"], row["method"], row["metric"]): row for row in results.statistics.to_dict("records")}
    rates = {metric.name for metric in results.manifest.metrics if metric.bounds == (0, 1)}
    for figure, half_unit in zip(figures, _half_units(figures), strict=True):
        scenario = _find_scenario(results, figure, strict) if figure.get("method") in results.methods else None
        row = found.get((scenario, figure.get("method"), figure.get("metric")))
        if scenario is None or row is None:
            continue
        value = float(figure["value"])
        n = row["n_ok"]
        z = math.nan
        mcse = float(figure.get("mcse", math.nan))
        if n and math.isnan(row["mcse"]):
            raise UsageError(f"'{results.names[scenario]}' has no standard error: it has one replication, or folds")
        if n:
            published = value, float(figure.get("mcse", 0)), float(figure.get("replications", 0)) or n, half_unit
            z, mcse = standardized_difference(row["mean"], row["mcse"], n, *published, row["metric"] in rates)
        yield results.names[scenario], row["method"], row["metric"], value, mcse, row["mean"], row["mcse"], z


def threshold(comparisons: int) -> float:
    """Bonferroni's two-sided bound."""
    return NormalDist().inv_cdf(1 - FALSE_ALARM / (2 * comparisons))


def verify(results: Results, table: Path | None = None) -> pd.DataFrame:
    """One row for each figure that the run covers. ``verdict`` is "ok", "beyond 3 SE" or "discrepancy".

    ``table`` defaults to the figures registered with the studies. A figure with no usable fit is a discrepancy.
    """
    studies = () if table else load_registry().entries["studies"].values()
    paths = [table] if table else list(dict.fromkeys(Path(study.published) for study in studies if study.published))
    figures = [figure for path in paths for figure in read_figures(path)]
    own = [figure for figure in figures if figure.get("study") == results.manifest.name]
    frame = pd.DataFrame(_comparisons(results, own or figures, strict=table is None), columns=COLUMNS[:-1])
    if frame.empty:
        source = str(table) if table else "the published tables"
        raise UsageError(
            f"no figure in {source} has a scenario, method and metric of the study '{results.manifest.name}'"
        )
    limit = threshold(len(frame))
    frame["verdict"] = [
        "ok" if abs(z) <= 3 else "beyond 3 SE" if abs(z) <= limit else "discrepancy" for z in frame["z"]
    ]
    frame.attrs.update(threshold=limit, not_covered=max(len(own or (figures if table else ())) - len(frame), 0))
    return frame
