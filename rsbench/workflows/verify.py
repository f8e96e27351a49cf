"""Setting a run beside published figures."""

import csv
import io
import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rsbench.analysis.published import Judgement, Published, judge, threshold
from rsbench.core.registry import Registry, load_registry
from rsbench.errors import UsageError
from rsbench.planning import study_file
from rsbench.planning.redrawing import plan_scenarios
from rsbench.results import Results
from rsbench.storage.manifest import ScenarioRecord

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


def _description(scenario: ScenarioRecord) -> tuple[Any, ...]:
    return scenario.design, scenario.design_params, scenario.contamination, scenario.contamination_params


def _papers_own(results: Results, registry: Registry) -> set[int]:
    """The scenarios that the registered study of this name has too. Its figures need not list all their parameters."""
    if results.manifest.name not in registry.entries["studies"]:
        return set()
    with suppress(UsageError):
        study = study_file.read(Path(registry.get("studies", results.manifest.name).path))
        if results.manifest.datasets:
            # Planning it would load the data, so here the study must be unchanged.
            grids = study_file.validate(study).model_dump(exclude_none=True)["grid"]
            return set(range(len(results.names))) if grids == results.manifest.study["grid"] else set()
        known = [_description(scenario) for scenario in plan_scenarios(study, registry).scenarios]
        return {index for index, scenario in enumerate(results.manifest.scenarios) if _description(scenario) in known}
    return set()


def _find_scenario(results: Results, figure: Figure, strict: bool, official: set[int]) -> int | None:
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
    fitting = plain or [index for index in matches if index in official or not strict]
    if len(fitting) > 1:
        names = " and ".join(f"'{results.names[index]}'" for index in fitting[:2])
        raise UsageError(
            f"the figure {figure} fits several scenarios, such as {names}; add a column that tells them apart"
        )
    return fitting[0] if fitting else None


def _half_units(figures: list[Figure]) -> list[float]:
    """Half of each value's last place. Trailing zeros may have been dropped, so a table's metric shares its finest."""
    places: dict[tuple[str, ...], int] = {}
    keys = [(figure.get("study", ""), figure.get("table", ""), figure.get("metric", "")) for figure in figures]
    for key, figure in zip(keys, figures, strict=True):
        places[key] = min(places.get(key, 0), int(Decimal(figure["value"]).as_tuple().exponent))
    return [0.5 * 10.0 ** places[key] for key in keys]


def _matches(
    results: Results, figures: list[Figure], strict: bool, official: set[int]
) -> Iterator[tuple[dict[str, Any], Published]]:
    """Each figure that the run covers, with its row of the summary."""
    statistics = {(row["scenario"], row["method"], row["metric"]): row for row in results.statistics.to_dict("records")}
    for figure, half_unit in zip(figures, _half_units(figures), strict=True):
        scenario = (
            _find_scenario(results, figure, strict, official) if figure.get("method") in results.methods else None
        )
        if row := statistics.get((scenario, figure.get("method"), figure.get("metric"))):
            replications = float(figure.get("replications", 0)) or row["n_ok"]
            yield row, Published(float(figure["value"]), float(figure.get("mcse", 0)), replications, half_unit)


def _comparison(results: Results, row: dict[str, Any], figure: Published, limit: float) -> tuple[Any, ...]:
    name, method, metric = results.names[row["scenario"]], row["method"], row["metric"]
    judgement = Judgement(math.nan, figure.mcse or math.nan, "discrepancy")
    if row["n_ok"]:
        if math.isnan(row["mcse"]):
            raise UsageError(f"'{name}' has no standard error: it has one replication, or folds")
        record = next(record for record in results.manifest.metrics if record.name == metric)
        values = np.empty(0) if record.across else results.values(row["scenario"], method, metric)
        is_rate = record.bounds == (0, 1)
        judgement = judge(row["mean"], row["mcse"], row["n_ok"], values[~np.isnan(values)], figure, is_rate, limit)
    # The fits that failed could have had any value.
    verdict = "inconclusive" if row["n_failed"] and judgement.verdict != "discrepancy" else judgement.verdict
    return name, method, metric, figure.value, judgement.mcse, row["mean"], row["mcse"], judgement.z, verdict


def verify(results: Results, table: Path | None = None) -> pd.DataFrame:
    """One row for each figure that the run covers, with a ``verdict``.

    That is "ok", "beyond 3 SE", "discrepancy", or "inconclusive" where the figure is too uncertain to test or some of
    its fits failed. One with no usable fit is a discrepancy. ``table`` defaults to the studies' registered figures.
    """
    registry = load_registry()
    studies = () if table else registry.entries["studies"].values()
    paths = [table] if table else list(dict.fromkeys(Path(study.published) for study in studies if study.published))
    figures = [figure for path in paths for figure in read_figures(path)]
    of_study = [figure for figure in figures if figure.get("study") == results.manifest.name]
    official = _papers_own(results, registry) if of_study else set()
    matches = list(_matches(results, of_study or figures, table is None, official))
    if not matches:
        source = str(table) if table else "the published tables"
        raise UsageError(
            f"no figure in {source} has a scenario, method and metric of the study '{results.manifest.name}'"
        )
    limit = threshold(len(matches))
    frame = pd.DataFrame([_comparison(results, row, figure, limit) for row, figure in matches], columns=COLUMNS)
    frame.attrs.update(threshold=limit, not_covered=max(len(of_study or (figures if table else ())) - len(frame), 0))
    return frame
