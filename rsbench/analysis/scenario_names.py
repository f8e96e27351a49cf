"""Scenarios as a table of their parameters, and as short names for people."""

import json
from collections.abc import Sequence
from typing import Any

from rsbench.storage.manifest import FIT_COLUMNS, Manifest

_RESERVED = {
    *FIT_COLUMNS,
    *("mean", "mcse", "spread", "median", "n_ok", "n_failed", "n_skipped", "capped"),
}


def _cell(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def scenario_settings(manifest: Manifest) -> list[dict[str, Any]]:
    """Each scenario's design, contamination and parameters. A parameter whose name is taken gets a prefix."""
    taken = _RESERVED | {metric.name for metric in manifest.metrics}
    design_names = {name for scenario in manifest.scenarios for name in scenario.design_params}
    settings = []
    for scenario in manifest.scenarios:
        row = {"design": scenario.design, "contamination": scenario.contamination}
        for name, value in scenario.design_params.items():
            row[f"design_{name}" if name in taken else name] = _cell(value)
        for name, value in scenario.contamination_params.items():
            row[f"contamination_{name}" if name in taken or name in design_names else name] = _cell(value)
        settings.append({name: value for name, value in row.items() if value is not None})
    return settings


def swept_settings(manifest: Manifest, settings: Sequence[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Each method's swept parameters. One whose name is taken, also by a scenario's, gets a prefix."""
    taken = _RESERVED | {"lower", "upper", "leader", "tied", "column", "minimum", "sign", "frequency"}
    taken |= {metric.name for metric in manifest.metrics} | {name for setting in settings for name in setting}
    return {
        method.label: {f"method_{name}" if name in taken else name: _cell(v) for name, v in method.swept.items()}
        for method in manifest.methods
    }


def varying(settings: Sequence[dict[str, Any]]) -> list[str]:
    """The names that take more than one value among the scenarios that have them."""
    values: dict[str, set[Any]] = {}
    for setting in settings:
        for name, value in setting.items():
            values.setdefault(name, set()).add(value)
    return [name for name, seen in values.items() if len(seen) > 1]


def _phrase(name: str, value: Any) -> str:
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return f"{name}={text if len(text) <= 40 else text[:37] + '...'}"


def name_parts(manifest: Manifest) -> list[tuple[str, str]]:
    """What sets each scenario's design apart from the others, and its contamination."""
    settings = scenario_settings(manifest)
    shown = {*varying(settings), "fraction"}
    names = []
    for scenario, setting in zip(manifest.scenarios, settings, strict=True):
        of_design = {*scenario.design_params, *(f"design_{name}" for name in scenario.design_params)}
        phrases = {name: _phrase(name, value) for name, value in list(setting.items())[2:] if name in shown}
        design = [scenario.design] if "design" in shown or len(settings) == 1 else []
        design += [phrase for name, phrase in phrases.items() if name in of_design]
        scheme = ["clean" if scenario.contamination == "none" else scenario.contamination]
        for name, phrase in phrases.items():
            if name not in of_design:
                is_share = name == "fraction" and isinstance(setting[name], int | float)
                scheme.append(f"{100 * setting[name]:.4g}%" if is_share else phrase)
        names.append((" ".join(design), " ".join(scheme)))
    return names


def scenario_names(manifest: Manifest) -> list[str]:
    """A distinct short name for each scenario."""
    names = [", ".join(filter(None, parts)) for parts in name_parts(manifest)]
    if len(set(names)) < len(names):
        return [f"{name} (#{index})" for index, name in enumerate(names)]
    return names


def constants(manifest: Manifest) -> list[str]:
    """The parameters that no scenario varies, as phrases."""
    settings = scenario_settings(manifest)
    skipped = {*varying(settings), "fraction", "contamination"}
    fixed = {name: value for setting in settings for name, value in setting.items() if name not in skipped}
    return [_phrase(name, value) for name, value in fixed.items()]
