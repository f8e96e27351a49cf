"""The data behind the report's explorer, in the form that ``templates/explorer.js`` reads."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from rsbench.analysis.frames import Analysis
from rsbench.analysis.scenario_names import varying
from rsbench.core.messages import command
from rsbench.core.samples import FAILED
from rsbench.report.figures.lines import is_numeric
from rsbench.report.figures.style import method_looks
from rsbench.report.names import Namer, namer
from rsbench.storage.fit_table import STATUSES

# A page with more means, or more single values, than these would open too slowly.
_MAX_MEANS, _MAX_VALUES, _MAX_REPLICATIONS = 200_000, 6_000_000, 5000
_FIELDS = ("scenario", "method", "metric", "mean", "error", "median", "lower", "upper", "fits", "gaps")


def _axis(name: str, values: list[Any], naming: Namer, first: tuple[Any, ...] = ()) -> tuple[dict[str, Any], list[Any]]:
    """Its description, and each value's position among its levels."""
    levels = list(dict.fromkeys((*first, *(value for value in values if value is not None))))
    is_number = is_numeric(levels) and all(map(math.isfinite, levels))
    levels = sorted(levels) if is_number else levels
    places = {level: k for k, level in enumerate(levels)}
    texts = [naming.level(name, level) for level in levels]
    axis = {"name": name, "title": naming.title(name), "levels": texts, "values": levels if is_number else None}
    return axis, [places.get(value) for value in values]


def _axes(results: Analysis, count: int, naming: Namer) -> list[dict[str, Any]]:
    """Numeric axes come first, the longest in front. The last has a level for each scenario."""
    records, settings = results.manifest.scenarios[:count], results.settings[:count]
    has_clean = any(record.contamination == "none" for record in records)
    is_shared = has_clean and any("fraction" in setting for setting in settings)
    of_designs = {column for record in records for name in record.design_params for column in (name, f"design_{name}")}
    axes: list[dict[str, Any]] = []
    for name in dict.fromkeys([*varying(settings), *["fraction"] * is_shared]):
        zero = (0,) if name == "fraction" and is_shared else ()
        axis, places = _axis(name, [setting.get(name) for setting in settings], naming, zero)
        axes.append(axis | {"ofScenarios": places, "ofContamination": name not in {*of_designs, "design"}})
    for name in varying(list(results.swept.values())):
        axis, places = _axis(name, [results.swept[label].get(name) for label in results.methods], naming)
        series = [results.series_of(label, name) for label in results.methods]
        axes.append(axis | {"swept": True, "ofMethods": places, "series": series})
    axes.sort(key=lambda axis: (axis["values"] is None, -len(axis["levels"])))
    by_scenario, places = _axis("scenario", results.names[:count], naming)
    return [*axes, by_scenario | {"ofScenarios": places}]


def _packed(results: Analysis, scenario: int, metrics: list[str], kept: int) -> str:
    """Single precision numbers by block, method and replication. The statuses come first, and then each metric."""
    slots = np.array([results.slots(scenario, label)[:kept] for label in results.methods])
    values = [np.where(results.usable[slots], results.table.scores[name][slots], np.nan) for name in metrics]
    with np.errstate(over="ignore"):
        blocks = np.array([results.table.status[slots], *values], "<f4")
    return base64.b64encode(zlib.compress(blocks.tobytes(), 1)).decode()


def _entries(results: Analysis, count: int, metrics: list[str]) -> list[list[float | None]]:
    frame = results.statistics[results.statistics["scenario"] < count]
    is_spread = frame["spread"].notna()
    columns = {
        "scenario": frame["scenario"],
        "method": frame["method"].map(results.methods.index),
        "metric": frame["metric"].map(metrics.index),
        "mean": frame["mean"],
        "error": frame["mcse"].mask(is_spread, frame["spread"]),
        "median": frame["median"],
        "lower": frame["lower"].mask(is_spread, frame["mean"] - frame["spread"]),
        "upper": frame["upper"].mask(is_spread, frame["mean"] + frame["spread"]),
        "fits": frame["n_ok"],
        "gaps": frame["n_failed"] + frame["n_skipped"],
    }
    rows = np.column_stack([columns[name].to_numpy(np.float64) for name in _FIELDS]).tolist()
    return [[_short(value) for value in row] for row in rows]


def _short(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if value.is_integer() and abs(value) < 1e9 else float(f"{value:.7g}")


def explorer_data(results: Analysis) -> dict[str, Any]:
    manifest, naming, looks = results.manifest, namer(results), method_looks(results)
    used = set(results.statistics["metric"])
    records = [record for record in manifest.metrics if record.name in used] or manifest.metrics
    records = sorted(records, key=lambda record: record.name != results.headline[0])
    singles = [record.name for record in records if not record.across]
    count = min(len(manifest.scenarios), max(1, _MAX_MEANS // (len(results.methods) * len(records))))
    kept = int(np.clip(_MAX_VALUES // (count * len(results.methods) * (len(singles) + 1)), 1, _MAX_REPLICATIONS))
    folds = {scenario.folds for scenario in manifest.scenarios}
    bars = {False: "95% intervals", True: "one standard deviation across folds"}
    left_out = f" The page holds the first {count:,} scenarios." * (count < len(manifest.scenarios))
    return {
        "metrics": [
            {"name": record.name, "title": naming.title(record.name), "about": record.about, "better": record.better}
            | {"block": None if record.across else 1 + singles.index(record.name)}
            for record in records
        ],
        "methods": [
            {"label": method.label, "oracle": method.oracle, "colour": looks[method.label]["color"]}
            | {"option": "--method=" + command(method.label)}
            for method in manifest.methods
        ],
        "scenarios": [
            {"number": k, "name": results.names[k], "clean": record.contamination == "none"}
            | {"replications": record.replications, "kept": min(kept, record.replications)}
            | {"values": _packed(results, k, singles, kept)}
            for k, record in enumerate(manifest.scenarios[:count])
        ],
        "axes": _axes(results, count, naming),
        "fields": _FIELDS,
        "entries": _entries(results, count, [record.name for record in records]),
        "statuses": STATUSES,
        "failures": FAILED,
        "errorName": " or ".join("spread" if index else "standard error" for index in sorted(folds)),
        "bars": f"The bars are {' or '.join(bars[index] for index in sorted(folds))}.{left_out}",
    }
