"""Whole workflows on real files and large samples, timed in five-fold fits of cv.glmnet: one thread, warm.

Each fit runs in a fresh process, so that its memory can be told. It needs Linux, and R with glmnet.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import rsbench
from benchmarks.samples import draw, kilobytes, print_header, print_row, seconds
from rsbench import Array
from rsbench.execution.workers.child_handle import one_thread

_FILES = Path(__file__).parents[2] / "shared" / "data"
_SHAPES = {"wide": (1000, 10_000), "tall": (100_000, 100)}
ROWS = {
    "tecator-fold": ("scad-cv", "screened-d-mm", "auto-d-mm", "auto"),
    "ames": ("huber-cv", "quantile-lasso", "mm-lasso", "robust-subset", "adapense"),
    "wide": ("lasso-cv", "smoothed-quantile", "screened-d-mm", "sparse-lts", "auto"),
    "tall": ("lasso-cv", "smoothed-quantile", "screened-d-mm", "mm-lasso"),
}


def load(name: str, files: Path = _FILES) -> tuple[Array, Array]:
    """A file with its response first, or independent columns with ten slopes of 1 and a tenth of outliers in y."""
    if name not in _SHAPES:
        table = pd.read_csv(files / f"{name}.csv.gz").to_numpy(float)
        return np.ascontiguousarray(table[:, 1:]), table[:, 0].copy()
    n, p = _SHAPES[name]
    rng = np.random.default_rng([n, p])
    X = rng.standard_normal((n, p))
    y = X[:, :10].sum(axis=1) + 2 * rng.standard_t(3, n)
    y[rng.permutation(n)[: n // 10]] += rng.uniform(10, 30, n // 10)
    return X, y


def _least_seconds(model: object, X: Array, y: Array) -> float:
    """The best of three fits, or of as many as begin within five seconds."""
    times = [seconds(model, X, y, 0)]
    while len(times) < 3 and sum(times) < 5:
        times.append(seconds(model, X, y, 0))
    return min(times)


@cache
def _unit(data: str, files: Path) -> float:
    return _least_seconds(rsbench.make_method("r-glmnet"), *load(data, files))


def _measure(name: str, data: str, files: Path) -> tuple[float, float, int, float]:
    """Seconds, the added memory in multiples of X, the number of slopes, and the error."""
    model = rsbench.make_method(name)
    for shape in ((60, 400), (3000, 60)):
        warm_up = draw(*shape, 0)
        seconds(model, warm_up.X, warm_up.y, 0)
    X, y = load(data, files)
    Path("/proc/self/clear_refs").write_text("5")
    before = kilobytes("VmRSS")
    took = _least_seconds(model, X, y)
    added = 1024 * (kilobytes("VmHWM") - before) / X.nbytes
    if data in _SHAPES:
        error = np.sum((model.coef_ - (np.arange(X.shape[1]) < 10)) ** 2)
    else:
        error = np.median(np.abs(y - model.predict(X)))
    return took, added, int(np.count_nonzero(model.coef_)), float(error)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=Path, default=_FILES, help="the folder with the real files")
    parser.add_argument("--only", nargs="+", default=[], help="these methods or data alone")
    options = parser.parse_args()
    os.environ.update(one_thread())
    print_header("Data", "Workflow", "Time", "Seconds", "Memory, in X", "Slopes", "Error")
    for data, names in ROWS.items():
        for name in names:
            if options.only and not {name, data} & set(options.only):
                continue
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                took, added, size, error = pool.submit(_measure, name, data, options.files).result()
            label = "{:,} by {:,}".format(*_SHAPES[data]) if data in _SHAPES else f"`{data}`"
            units = f"**{took / _unit(data, options.files):.1f}**"
            memory = f"{added:.1f}" if data in _SHAPES else ""
            print_row(label, f"`{name}`", units, f"{took:.2f}", memory, size, f"{error:.3g}")


if __name__ == "__main__":
    main()
