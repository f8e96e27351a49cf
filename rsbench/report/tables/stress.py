"""A stress search's conclusions as tables."""

import math
from typing import Any

from rsbench.analysis.breakdown import DIRECTIONS
from rsbench.analysis.frames import Analysis
from rsbench.analysis.scenario_names import constants
from rsbench.core.messages import command
from rsbench.report.tables.table_model import DASH, Table, number, with_error


def _percent(fraction: float) -> str:
    return f"{100 * fraction:g}%"


def _breakdown(breakdown: dict[str, Any] | None, last: float) -> str:
    if not breakdown:
        return DASH
    beyond = f">{_percent(last)}"
    if breakdown["lower"] == last:
        return beyond
    estimate, upper = (
        beyond if breakdown[name] is None else _percent(breakdown[name]) for name in ("fraction", "upper")
    )
    return f"{estimate} ({_percent(breakdown['lower'])}, {upper}]"


def _error(point: dict[str, Any]) -> str:
    text = (
        DASH
        if point["mean"] is None
        else with_error(point["mean"], math.nan if point["mcse"] is None else point["mcse"])
    )
    return f"{text}, {point['failed']} failed" if point["failed"] else text


def _attack(point: dict[str, Any]) -> str:
    distance = f" at {point['distance']:.4g}" if point["distance"] else ""
    used = point.get("used", point["fraction"])
    fewer = f", on {_percent(used)}" if used < point["fraction"] else ""
    return f"{point['direction']}, shift {point['size']:.4g}{distance}{fewer}" if used else "none"


def stress_tables(results: Analysis) -> list[Table]:
    """The breakdown fractions, the worst errors, and the attacks that cause them."""
    methods = (results.manifest.stress or {})["methods"]
    curves = {label: conclusion["curve"] for label, conclusion in methods.items() if conclusion["curve"]}
    fractions = [point["fraction"] for point in next(iter(curves.values()), [{"fraction": 0.0}])]
    rows = [
        [label, *(_breakdown(conclusion["breakdown"].get(name), fractions[-1]) for name in ("any", *DIRECTIONS))]
        for label, conclusion in methods.items()
    ]
    notes = [
        f"{label}: no usable fit with coefficients on the clean design" for label in methods if label not in curves
    ]
    header = ["fraction", *curves]
    errors = [[_percent(share), *(_error(curve[k]) for curve in curves.values())] for k, share in enumerate(fractions)]
    attacks = [
        [_percent(share), *(_attack(curve[k]) for curve in curves.values())] for k, share in enumerate(fractions) if k
    ]
    return [
        Table("Breakdown fraction, with its interval, by direction", ["method", "any", *DIRECTIONS], rows, notes=notes),
        Table("Worst-case MSE on fresh replications: mean (MCSE)", header, errors),
        Table("The worst contamination found", header, attacks),
    ]


def stress_legend(results: Analysis) -> list[str]:
    stress = results.manifest.stress or {}
    files = [
        command(results.directory / conclusion["study"])
        for conclusion in stress["methods"].values()
        if conclusion["study"]
    ]
    return [
        f"Design: {', '.join(constants(results.manifest))}.",
        f"A fit is broken if it fails, or its MSE is over both half the null model's ({number(stress['null_error'])}) "
        "and ten times the method's own median on clean data. A method breaks down where most fits are broken.",
        *([f"Rerun a method's worst cases with rsbench run: {', '.join(files)}"] if files else []),
        *filter(None, [results.mixed]),
    ]
