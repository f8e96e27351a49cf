"""Each built-in method's time and memory at ten times the usual n, and at ten times the usual p, narrow and wide."""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.samples import draw, draw_wide, kilobytes, print_header, print_row
from benchmarks.wide import ROWS
from rsbench import NotApplicable, Sample
from rsbench.core.adapters import make_recipe
from rsbench.core.registry import load_registry
from rsbench.execution.fitting.one_fit import fit_sample
from rsbench_designs import contamination, curves, datasets, folds

_SIZES = ((200, 12), (2000, 12), (200, 120))
_ALSO_WIDE = (
    *("scad-raw", "scad-cv", "adaptive-lasso", "median-scad", "huber-penalized", "pense", "adaptive-mm-lasso"),
    *("screened-d-mm", "auto-d-mm"),
)


def measure(name: str, params: dict[str, float], samples: list[Sample]) -> list[tuple[float, float, float] | None]:
    """For each sample: seconds, and megabytes at the peak, above the start and in all. It needs Linux."""
    warnings.simplefilter("ignore")
    recipe = make_recipe(load_registry().get("methods", name), params)
    timings = list[tuple[float, float, float] | None]()
    with threadpool_limits(1):
        for sample in [samples[0], *samples]:
            Path("/proc/self/clear_refs").write_text("5")
            before = kilobytes("VmRSS")
            try:
                times = [fit_sample(recipe, sample, 0)[1]]
            except NotApplicable:
                timings.append(None)
                continue
            times += [fit_sample(recipe, sample, 0)[1] for _ in range(2 if times[0] < 0.5 else 0)]
            timings.append((float(np.median(times)), (kilobytes("VmHWM") - before) / 1e3, kilobytes("VmHWM") / 1e3))
    return timings[1:]


def _fresh(name: str, samples: list[Sample], **params: float) -> list[tuple[float, float, float] | None]:
    bare = [Sample(sample.X, sample.y, sample.truth, contaminated=sample.contaminated) for sample in samples]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, name, params, bare).result()


def _cell(timing: tuple[float, float, float] | None) -> str:
    return f"{1e3 * timing[0]:,.{1 if timing[0] < 0.1 else 0}f} ({max(timing[1], 0):.0f})" if timing else ""


def narrow() -> None:
    registry = load_registry()
    rng = np.random.default_rng(0)
    print_header("ms (MB added)", *(f"n = {n:,}, p = {p}" for n, p in _SIZES))
    for name, entry in registry.entries["methods"].items():
        if registry.origins["methods", name].built_in and not entry.unavailable and entry.response != "binary":
            curved = [contamination.vertical(curves.curve(rng, n), rng) for n in (200, 2000)]
            timings = _fresh(
                name, [*curved, draw(200, 120, 0)] if "spline" in name else [draw(*size, 0) for size in _SIZES]
            )
            print_row(f"`{name}`", *map(_cell, timings))


def wide() -> None:
    print_header("ms (MB added)", "n", "p", "At p", "At 10 p", "Ratio of times")
    for name, n, p in (*ROWS, *((name, 100, 1000) for name in _ALSO_WIDE)):
        near, far = _fresh(name, [draw_wide(n, p, 0), draw_wide(n, 10 * p, 0)])
        assert near is not None and far is not None
        print_row(f"`{name}`", n, f"{p:,}", _cell(near), _cell(far), f"{far[0] / near[0]:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["narrow", "wide"])
    parser.add_argument("--data", help="the UCI superconductivity archive, to add one of its folds")
    options = parser.parse_args()
    for table in (narrow, wide):
        if options.only in (None, table.__name__):
            table()
            print()
    if options.data:
        fold = folds.observed(datasets.superconductivity(options.data), 0, 0)
        (timing,) = _fresh(
            "d-mm", [contamination.vertical(fold, np.random.default_rng(0))], n_lambdas=250, min_ratio=1e-6
        )
        print(f"d-mm on one superconductivity fold, ms (MB added): {_cell(timing)}")


if __name__ == "__main__":
    main()
