"""What each part of ``auto`` gains: its error without that part, over its error with all of them.

It uses the simulated suite under another seed, and the real data sets that are not held out.
"""

import argparse
import itertools
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.samples import print_header, print_row
from rsbench import Array, Sample
from rsbench.core.registry import load_registry
from rsbench.planning.plan import Overrides, make_plan
from rsbench_designs.public_data import catalogue
from rsbench_methods import Auto
from rsbench_methods.estimators import auto
from rsbench_methods.kernels.auto_sampler import INNER, OUTER, TAIL
from rsbench_methods.solvers import posterior, suspects


def _doubting(change: Callable[[Any, Any], tuple[Any, Any]]) -> AbstractContextManager[Any]:
    return patch.object(
        posterior, "row_kinds_and_suspects", lambda problem: change(*suspects.row_kinds_and_suspects(problem))
    )


def _no_cells(kinds: Any, suspects: Any) -> tuple[Any, Any]:
    return kinds, suspects._replace(
        **{name: getattr(suspects, name)[:0] for name in ("rows", "columns", "values", "excess")}
    )


def _first_starts(count: int) -> AbstractContextManager[Any]:
    starts = posterior._starts
    return patch.object(
        posterior, "_starts", lambda *given: list(itertools.islice(starts(*given), count)) * (4 // count)
    )


PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "Nothing": nullcontext,
    "Rows that are astray": lambda: _doubting(lambda kinds, suspects: (np.full_like(kinds, TAIL), suspects)),
    "A chance of their own for outer rows": lambda: _doubting(
        lambda kinds, suspects: (np.where(kinds == OUTER, INNER, kinds), suspects)
    ),
    "Wrong cells": lambda: _doubting(_no_cells),
    "Trust in long tails": lambda: patch.object(suspects, "long_tails", lambda X: (np.zeros(0, int), np.zeros(0, int))),
    "The robust starts": lambda: _first_starts(2),
    "Pruning": lambda: patch.object(auto, "prune", lambda posterior, slack: posterior.coef),
}


def _error(sample: Sample, seed: int) -> float:
    model = Auto(random_state=seed).fit(sample.X, sample.y)
    if sample.truth is None:
        X, y = sample.held_out
        return float(np.sqrt(np.mean((y - model.predict(X)) ** 2))) * sample.y_unit
    assert sample.truth.beta is not None
    errors = model.coef_ - sample.truth.beta
    return float(errors @ sample.truth.times_cov(errors))


def _groups(count: int) -> dict[str, list[list[Sample]]]:
    groups: dict[str, list[list[Sample]]] = {}
    for suite, seed in (("simulated", 7), ("real", None)):
        plan = make_plan(suite, Overrides(seed=seed, methods=["null"]), load_registry())
        for scenario, source in zip(plan.scenarios, plan.sources, strict=True):
            if suite == "real" and catalogue()[scenario.design_params["dataset"]].get("held_out"):
                continue
            name = "Simulated" if suite != "real" else "Real" if scenario.is_clean else "Real, contaminated"
            groups.setdefault(name, []).append([source.draw(k, plan.library.datasets) for k in range(count)])
    return groups


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=3, help="of each scenario")
    groups = _groups(parser.parse_args().samples)
    warnings.simplefilter("ignore")
    print_header("Left out", *(f"{name}{which}" for name in groups for which in ("", ": worst")))
    whole: dict[str, Array] = {}
    for part, without in PARTS.items():
        cells: list[str] = []
        with without():
            for name, scenarios in groups.items():
                errors = np.array(
                    [np.mean([_error(sample, k) for k, sample in enumerate(drawn)]) for drawn in scenarios]
                )
                logs = np.log(errors / whole.setdefault(name, errors))
                mean = np.exp(logs.mean())
                cells += f"{mean:.2f} ({mean * logs.std(ddof=1) / np.sqrt(logs.size):.2f})", f"{np.exp(logs.max()):.1f}"
        if part != "Nothing":
            print_row(part, *cells)


if __name__ == "__main__":
    main()
