"""New scenarios from the ranges that the simulated suite spans. Nobody can tune a method to them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# Each range is even on a log scale. Half of the scenarios have p > n.
TALL_ROWS, TALL_COLUMNS = (100, 2000), (10, 100)
WIDE_ROWS, MOST_COLUMNS = (40, 100), 1000
SLOPES, SNR = (3, 150), (0.25, 10.0)
# This one is even.
CORRELATION = (0.0, 0.9)

Table = Mapping[str, Any]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _design(rng: np.random.Generator, like: Table, errors: str) -> dict[str, Any]:
    """The kind of columns is that of ``like``. Real columns cannot be more than it has."""
    if rng.random() < 0.5:
        n = round(_between(rng, *TALL_ROWS))
        p = round(_between(rng, TALL_COLUMNS[0], min(TALL_COLUMNS[1], n / 2)))
    else:
        n = round(_between(rng, *WIDE_ROWS))
        p = round(_between(rng, 1.1 * n, MOST_COLUMNS))
    design = {name: like[name] for name in ("name", "columns", "x_df", "block_size") if name in like}
    if "columns" in like:
        p = min(p, like["p"])
    else:
        design["rho"] = round(rng.uniform(*CORRELATION), 2)
    nonzero = round(_between(rng, SLOPES[0], min(SLOPES[1], 0.75 * p)))
    signal = {"signal": "random", "nonzero": nonzero, "snr": round(_between(rng, *SNR), 2)}
    return design | {"n": n, "p": p, **signal, "errors": errors, "shuffle": True}


def _contamination(rng: np.random.Generator, like: Table, known: Sequence[Table]) -> dict[str, Any]:
    """Each size is drawn evenly between the least and the greatest that the suite gives it in this scheme."""
    drawn = dict(like)
    for name in sorted(like.keys() & {"fraction", "shift", "location", "spread", "vary"}):
        values = [other[name] for other in known if other["name"] == like["name"] and name in other]
        drawn[name] = round(rng.uniform(min(values), max(values)), 2)
    return drawn


def fresh_grids(grids: Sequence[Table], seed: int) -> list[dict[str, Any]]:
    """As many as the suite has. Each takes its trouble from one of its scenarios, and its columns from another."""
    rng = np.random.default_rng(seed)
    known = [grid["contamination"] for grid in grids]
    fresh = []
    for troubled, shaped in rng.integers(len(grids), size=(len(grids), 2)):
        errors = grids[troubled]["design"].get("errors", "normal")
        design = _design(rng, grids[shaped]["design"], errors)
        fresh.append({"design": design, "contamination": _contamination(rng, known[troubled], known)})
    return fresh
