"""Each built-in method's time and memory at ten times the usual n, and at ten times the usual p."""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.samples import draw, print_header, print_row
from rsbench import NotApplicable, Sample
from rsbench.core.adapters import make_recipe
from rsbench.core.registry import load_registry
from rsbench.execution.one_fit import fit_sample
from rsbench_designs import contamination, curves, datasets, folds

_SIZES = ((200, 12), (2000, 12), (200, 120))


def _kilobytes(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field))


def measure(name: str, params: dict[str, float], samples: list[Sample]) -> list[tuple[float, float, float] | None]:
    """For each sample: seconds, and megabytes at the peak, above the start and in all. It needs Linux."""
    warnings.simplefilter("ignore")
    recipe = make_recipe(load_registry().get("methods", name), params)
    found = list[tuple[float, float, float] | None]()
    with threadpool_limits(1):
        for sample in [samples[0], *samples]:
            Path("/proc/self/clear_refs").write_text("5")
            before = _kilobytes("VmRSS")
            try:
                times = [fit_sample(recipe, sample, 0)[1]]
            except NotApplicable:
                found.append(None)
                continue
            times += [fit_sample(recipe, sample, 0)[1] for _ in range(4 if times[0] < 0.5 else 0)]
            found.append((float(np.median(times)), (_kilobytes("VmHWM") - before) / 1e3, _kilobytes("VmHWM") / 1e3))
    return found[1:]


def _fresh(name: str, samples: list[Sample], **params: float) -> list[tuple[float, float, float] | None]:
    bare = [Sample(sample.X, sample.y, sample.truth) for sample in samples]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, name, params, bare).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the UCI superconductivity archive, to add one of its folds")
    options = parser.parse_args()
    registry = load_registry()
    rng = np.random.default_rng(0)
    print_header("ms (MB added)", *(f"n = {n:,}, p = {p}" for n, p in _SIZES))
    for name, entry in registry.entries["methods"].items():
        if registry.origins["methods", name].package == "rsbench" and not entry.unavailable:
            curved = [contamination.vertical(curves.curve(rng, n), rng) for n in (200, 2000)]
            found = _fresh(
                name, [*curved, draw(200, 120, 0)] if "spline" in name else [draw(*size, 0) for size in _SIZES]
            )
            print_row(
                f"`{name}`",
                *(f"{1e3 * cell[0]:,.{1 if cell[0] < 0.1 else 0}f} ({cell[1]:.0f})" if cell else "" for cell in found),
            )
    print()
    print_header("Large problem", "Seconds", "Process peak, MB")
    large = {
        f"`{name}`, n = 200, p = 20,000": (name, draw(200, 20_000, 0), dict[str, float]())
        for name in ("scad-raw", "screened-d-mm", "auto-d-mm")
    }
    if options.data:
        fold = contamination.vertical(folds.observed(datasets.superconductivity(options.data), 0, 0), rng)
        large["`d-mm`, one superconductivity fold"] = "d-mm", fold, {"n_lambdas": 250, "min_ratio": 1e-6}
    for title, (name, sample, params) in large.items():
        (cell,) = _fresh(name, [sample], **params)
        assert cell is not None
        print_row(title, f"{cell[0]:.2f}", f"{cell[2]:.0f}")


if __name__ == "__main__":
    main()
